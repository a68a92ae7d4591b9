"""The page's four tabs. Each turns its controls into a command's settings, and runs that job."""
