"""Every choice that a result depends on, and the values that each may take."""

from ...feeds.common.moved import forward_moved_names

forward_moved_names(__name__)
