"""`sweep`: one pair under a grid of settings."""
