"""Tests and posterior probabilities of cointegration."""

from ...feeds.common.moved import forward_moved_names

forward_moved_names(__name__)
