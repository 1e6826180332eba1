"""Optimal policies: closed forms and finite-difference grids."""

from ..install import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
