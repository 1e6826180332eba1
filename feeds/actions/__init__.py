"""Dividends and splits: as a file lists them, and as an account of real shares lives through them."""
