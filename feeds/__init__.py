"""Files, frames and Yahoo in; one aligned, checked pair out."""

import lazy_loader

from .common.moved import forward_moved_names

forward_moved_names(__name__)

# The public names are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
