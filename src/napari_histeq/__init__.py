"""Contrast enhancement by histogram equalization, for napari and for scripts."""

import lazy_loader

# The public names are listed in __init__.pyi and load on first use, so that finding the plugin
# costs napari nothing.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
