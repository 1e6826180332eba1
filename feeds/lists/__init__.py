"""Readers of lists of symbols: groups, pairs, and terms by symbol."""
