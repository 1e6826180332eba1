"""Many pairs in one account, netted by symbol."""
