"""One script for each published table or figure. Run them as `python -m experiments.NAME`."""
