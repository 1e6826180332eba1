"""What is known exactly under constant volatility."""
