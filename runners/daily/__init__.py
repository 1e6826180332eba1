"""`signal`: what the backtest would do on the latest bar, for an account that you describe."""
