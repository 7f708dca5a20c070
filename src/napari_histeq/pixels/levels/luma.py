"""The grey value of RGB pixels: their luma, or their greatest colour, which is HSV's value.

Pixels are rows. The grey value is NaN where a colour is not finite.
"""

from collections.abc import Callable

import numpy as np

from ..._jit import kernel, numpy_form
from .types import Array, Floats

#: The number of channels, given as a tuple's length. numba knows a length when it compiles, which
#: lets it vectorize the loop.
Channels = tuple[int, ...]


def as_samples(pixels: Array) -> tuple[Array, Channels]:
    """Return pixels as kernels take them: flat, with their number of channels."""
    return pixels.reshape(-1), (0,) * pixels.shape[1]


def _by_samples(loop: Callable[[Array, Channels, bool], Array]) -> Callable[[Array, bool], Array]:
    return lambda pixels, by_value: loop(*as_samples(pixels), by_value)


@kernel
def compiled_grey(red: float, green: float, blue: float, by_value: bool) -> float:
    """Return one pixel's grey value, in the colours' type of float, within another kernel."""
    real = type(red)
    mixed = real(0.299) * red + real(0.587) * green + real(0.114) * blue
    most = max(red, green, blue)
    # Clamping makes the luma of a grey pixel exact.
    luma = min(max(mixed, min(red, green, blue)), most)
    grey = most if by_value else luma
    is_finite = mixed - mixed == 0
    return grey if is_finite else real(np.nan)


@kernel
def _greys(samples: Array, channels: Channels, by_value: bool) -> Floats:
    n = len(channels)
    greys = np.empty(len(samples) // n)
    for i in range(len(greys)):
        red, green, blue = samples[n * i], samples[n * i + 1], samples[n * i + 2]
        greys[i] = compiled_grey(np.float64(red), np.float64(green), np.float64(blue), by_value)
    return greys


def grey_of_colours(colours: Array, by_value: bool) -> Array:
    """Do `compiled_grey` for a row of floats for each colour."""
    red, green, blue = colours
    mixed = 0.299 * red + 0.587 * green + 0.114 * blue
    least = np.minimum(np.minimum(red, green), blue)
    most = np.maximum(np.maximum(red, green), blue)
    return np.where(np.isfinite(mixed), most if by_value else mixed.clip(least, most), np.nan)


@numpy_form(of=_by_samples(_greys))
def greys_of(pixels: Array, by_value: bool, /) -> Floats:
    """Return the Rec. 601 luma of each pixel, or its greatest colour."""
    return grey_of_colours(pixels.T[:3].astype(np.float64, order="C"), by_value)


@kernel
def _byte_greys(samples: Array, channels: Channels, by_value: bool) -> Array:
    n = len(channels)
    greys = np.empty(len(samples) // n, np.uint8)
    for i in range(len(greys)):
        red, green, blue = samples[n * i], samples[n * i + 1], samples[n * i + 2]
        luma = np.uint32(299 * red + 587 * green + 114 * blue + 500) // np.uint32(1000)
        greys[i] = max(red, green, blue) if by_value else luma
    return greys


@numpy_form(of=_by_samples(_byte_greys))
def byte_greys_of(pixels: Array, by_value: bool, /) -> Array:
    """Return the rounded grey value of 8-bit pixels, which a 256-entry LUT can then adjust."""
    red, green, blue = pixels.T[:3].astype(np.int32, order="C")
    most = np.maximum(np.maximum(red, green), blue)
    luma = 299 * red + 587 * green + 114 * blue
    return np.asarray(most if by_value else (luma + 500) // 1000, np.uint8)
