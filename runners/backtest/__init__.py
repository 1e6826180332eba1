"""`walk_forward`: one pair, out of sample."""

from ...moved import forward_moved_names

forward_moved_names(__name__)
