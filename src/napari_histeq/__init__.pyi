from .engine import equalize, fit, load_fit
from .files.batch import equalize_files
from .layers.result import equalize_layer
from .methods.shaping import curve
from .methods.table import METHODS
from .metrics.comparing import compare
from .metrics.measuring import measure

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
