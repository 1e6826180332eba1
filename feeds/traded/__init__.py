"""Loaded prices, as an account trades them under its settings."""
