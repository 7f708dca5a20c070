"""Rescaling adjusted pixels to 8 bits, as the result's layer would show them."""

import functools

import numpy as np

from ..levels.grey import GreyRange
from ..levels.types import Array, DType, bits_of, fits_lut, opacity_limits, working_type
from .lut import look_up


def display_range(source: GreyRange, target: GreyRange) -> GreyRange:
    """Return the values that become 0 and 255, for a curve from one range to another."""
    shown = source.shown
    if shown is None:
        return target
    if source.low == source.high:
        return shown
    low = min(target.low, shown.low) if shown.low < source.low else target.low
    high = max(target.high, shown.high) if shown.high > source.high else target.high
    if shown.whole and target.whole:
        return GreyRange(low, high)
    return GreyRange(float(low), float(high))


def _rescaled(values: Array, window: GreyRange) -> Array:
    levels = window.distances(values)
    if window.span == 0:
        return np.where(levels > 0, np.uint8(255), np.uint8(0))
    # Unlike clip, fmax also turns NaN into 0.
    np.fmax(levels, 0, out=levels)
    np.minimum(levels, window.span, out=levels)
    levels *= 255
    levels /= window.span
    levels += 0.5
    return levels.astype(np.uint8)


@functools.lru_cache(maxsize=16)
def _lookup_table(dtype: DType, window: GreyRange) -> Array:
    every_value = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)
    return _rescaled(every_value, window)


def to_uint8(pixels: Array, window: GreyRange) -> Array:
    """Rescale flat pixels linearly from a window to 0..255, clipping those outside it.

    RGB pixels have a column for each colour. Alpha keeps its opacity, whatever the window.
    """
    values = np.ascontiguousarray(pixels, working_type(pixels.dtype)).reshape(-1)
    if fits_lut(values.dtype):
        rescaled: Array = np.empty(len(values), np.uint8)
        look_up(bits_of(values), _lookup_table(values.dtype, window), rescaled)
    else:
        rescaled = _rescaled(values, window)
    rescaled = rescaled.reshape(pixels.shape)
    if pixels.shape[1:] == (4,):
        rescaled[:, 3] = to_uint8(pixels[:, 3], GreyRange(*opacity_limits(pixels.dtype)))
    return rescaled
