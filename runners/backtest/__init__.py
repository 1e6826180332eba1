"""`walk_forward`: one pair, out of sample."""

from ...feeds.common.moved import forward_moved_names

forward_moved_names(__name__)
