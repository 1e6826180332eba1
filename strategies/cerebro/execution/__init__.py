"""Between a strategy and any broker: instruments, positions and orders, for any number of legs."""
