"""Walk-forward backtests, sweeps, screens and many-pair studies."""

from ..install import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
