"""SciPy's LAPACK without the rest of `scipy.linalg`, whose import would be a fifteenth of a backtest."""

import functools
import importlib
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

_COMPILED = "scipy.linalg._flapack"


@functools.cache
def lapack() -> ModuleType:
    """The routines of `scipy.linalg.lapack`. They come from there if it is loaded, or SciPy has moved their file."""
    import scipy  # it tells the system where its libraries are

    spec = PathFinder.find_spec(_COMPILED, [str(Path(folder, "linalg")) for folder in scipy.__path__])
    if _COMPILED in sys.modules or spec is None or spec.loader is None:
        return importlib.import_module("scipy.linalg.lapack")
    spec.loader.exec_module(routines := module_from_spec(spec))
    sys.modules.pop(_COMPILED, None)  # so that SciPy's own import finds nothing half done
    return routines
