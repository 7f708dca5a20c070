from .adjustment.api import equalize, fit
from .adjustment.fitted import load_fit
from .files.batch import equalize_files
from .methods.shaping import curve
from .methods.table import METHODS
from .metrics.comparing import compare
from .metrics.measuring import measure
from .viewer.layers.result import equalize_layer

__all__ = [
    "METHODS",
    "compare",
    "curve",
    "equalize",
    "equalize_files",
    "equalize_layer",
    "fit",
    "load_fit",
    "measure",
]
