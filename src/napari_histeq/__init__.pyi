from .engine import equalize, fit
from .layers.result import equalize_layer
from .methods.shaping import curve
from .methods.table import METHODS
from .metrics.comparing import compare
from .metrics.measuring import measure

__all__ = ["METHODS", "compare", "curve", "equalize", "equalize_layer", "fit", "measure"]
