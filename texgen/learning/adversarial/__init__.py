"""Learning the cascade's generator against a critic."""
