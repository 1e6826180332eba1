"""Every choice that a result depends on, and the values that each may take."""

from ...moved import forward_moved_names

forward_moved_names(__name__)
