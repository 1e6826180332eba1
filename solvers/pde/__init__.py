"""Numerical schemes for the value function's partial differential equation."""
