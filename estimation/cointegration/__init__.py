"""Tests and posterior probabilities of cointegration."""

from ...moved import forward_moved_names

forward_moved_names(__name__)
