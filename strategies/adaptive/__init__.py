"""Forecasts that are renewed on every bar: GARCH risk, and a bank of Kalman filters."""
