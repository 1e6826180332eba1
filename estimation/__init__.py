"""The pair model, its estimation by GMM, and tests of cointegration."""

from ..install import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
