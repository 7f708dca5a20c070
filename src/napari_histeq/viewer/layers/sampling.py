"""Quick looks at a layer's pixels, which read no storage."""

from typing import TYPE_CHECKING

import numpy as np

from ...pixels import Array
from .colormap import own_limits
from .compat import has_auto_contrast, pixels_in_view

if TYPE_CHECKING:
    from napari.layers import Image, Layer

SAMPLED_PIXELS = 2**14
#: Contrast limits that clip more than this share of the pixels are a window that the user chose.
MOST_CLIPPED = 0.05


def pixels_in_memory(layer: "Layer") -> Array:
    """Return a layer's finest array, or an empty one if its pixels are in storage."""
    data = layer.data[0] if layer.multiscale else layer.data
    is_in_memory = isinstance(data, np.ndarray) and not isinstance(data, np.memmap)
    return np.asarray(data) if is_in_memory else np.empty(0)


def thinned(pixels: Array) -> Array:
    """Return some evenly spaced pixels. The step is odd, so that it meets all columns."""
    return pixels.flat[:: pixels.size // SAMPLED_PIXELS | 1]


def sample_of(layer: "Image", *, in_view: bool = False) -> Array:
    """Return some pixels of the whole layer, or of the slice that napari has loaded."""
    pixels = pixels_in_memory(layer)
    return thinned(pixels_in_view(layer) if in_view or not pixels.size else pixels)


def may_be_hounsfield(layer: "Image") -> bool:
    """Tell whether a layer can be a CT: it has air, lung or fat, and little denser than teeth."""
    if layer.rgb or np.dtype(layer.dtype).kind not in "if" or np.dtype(layer.dtype).itemsize == 1:
        return False
    sample = sample_of(layer)
    below_water = np.count_nonzero((sample >= -1100) & (sample <= -50))
    too_dense = np.count_nonzero(sample > 4000)
    return bool(below_water > 0.02 * sample.size >= too_dense)


def has_window(layer: "Image") -> bool:
    """Tell whether a layer's contrast limits hide enough of it to have been set on purpose."""
    if has_auto_contrast(layer):
        return False
    sample = sample_of(layer)
    low, high = own_limits(layer)
    clipped = np.isfinite(sample) & ((sample < low) | (sample > high))
    return bool(np.count_nonzero(clipped) > MOST_CLIPPED * sample.size)
