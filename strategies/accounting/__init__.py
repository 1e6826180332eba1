"""Accounts, their fills and their performance, apart from backtrader."""
