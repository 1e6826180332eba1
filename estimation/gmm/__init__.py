"""The generalised method of moments, with its standard errors and its bootstrap."""

from ...moved import forward_moved_names

forward_moved_names(__name__)
