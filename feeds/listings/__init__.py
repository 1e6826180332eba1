"""Which security a series is, and when it stopped being listed."""
