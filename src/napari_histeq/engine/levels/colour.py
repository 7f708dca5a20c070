"""The grey value of RGB pixels."""

import numpy as np

from ..._jit import kernel
from .types import Array, Floats


@kernel
def luma(pixels: Array) -> Floats:
    """Return the Rec. 601 luma of each row; NaN where a channel is not finite."""
    lumas = np.empty(len(pixels))
    for i in range(len(pixels)):
        red, green, blue = (
            np.float64(pixels[i, 0]),
            np.float64(pixels[i, 1]),
            np.float64(pixels[i, 2]),
        )
        mixed = 0.299 * red + 0.587 * green + 0.114 * blue
        # Clamping makes the luma of a grey pixel exact.
        clamped = min(max(mixed, min(red, green, blue)), max(red, green, blue))
        lumas[i] = clamped if np.isfinite(mixed) else np.nan
    return lumas


@kernel
def value(pixels: Array) -> Floats:
    """Return the greatest colour of each row; NaN where one is not finite."""
    values = np.empty(len(pixels))
    for i in range(len(pixels)):
        red, green, blue = pixels[i, 0], pixels[i, 1], pixels[i, 2]
        finite = np.isfinite(red) & np.isfinite(green) & np.isfinite(blue)
        values[i] = max(red, green, blue) if finite else np.nan
    return values


#: What the curve acts on, for each choice of `colour`.
GREYS = {"luma": luma, "value": value}
