"""The grey value of RGB pixels, and giving them a new one while hue and alpha stay.

Pixels are rows. The grey value is their luma, or their greatest colour, which is HSV's value. It is
NaN where a colour is not finite.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._jit import kernel, numpy_form
from ...methods.spec import Colour
from .grey import GreyRange
from .types import Array, DType, Floats, fits_lut, type_limits

#: The number of channels, given as a tuple's length. numba knows a length when it compiles, which
#: lets it vectorize the loop.
Channels = tuple[int, ...]

#: With "chroma", the most that a pixel's distance from grey grows as it darkens. More would
#: colour the glass, where little light is absorbed, and turn the hue that the eye sees.
DEEPEST = 1.5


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


class Gamut(NamedTuple):
    """The limits of the new colours, in the type of float that the work is done in."""

    #: Black and white, multiplied by `GreyRange.unit` so that the arithmetic cannot overflow.
    black: float
    white: float
    unit: float
    #: The limits of the result's type, and whether it holds only whole numbers.
    least: float
    greatest: float
    rounds: bool
    #: `DEEPEST`, or 0 if colours only fade as they darken.
    deepest: float


@kernel
def _lit(colour: float, was: float, now: float, gain: float, gamut: Gamut) -> float:
    """Return one colour of a pixel whose grey value goes from `was` to `now`."""
    real = type(now)
    lit = (now + (colour * gamut.unit - was) * gain) * (real(1) / gamut.unit)
    lit = np.floor(lit + real(0.5)) if gamut.rounds else lit
    return min(max(lit, gamut.least), gamut.greatest)


@kernel
def _relight_in_one_loop(
    samples: Array, channels: Channels, by_value: bool, new: Array, gamut: Gamut, out: Array
) -> None:
    n = len(channels)
    unit = gamut.unit
    real = new.dtype.type
    for i in range(len(new)):
        r, g, b = samples[n * i], samples[n * i + 1], samples[n * i + 2]
        red, green, blue = real(r), real(g), real(b)
        old = compiled_grey(red, green, blue, by_value)
        was = old * unit
        now = new[i] * unit
        most = max(red, green, blue) * unit
        least = min(red, green, blue) * unit
        black, white = min(gamut.black, least), max(gamut.white, most)
        gain = (now - black) / (was - black) if was > black else real(1)
        if gamut.deepest > 0:
            # A stain is the light that it absorbs, so its colour deepens as it gets darker.
            deeper = min((white - now) / (white - was), gamut.deepest)
            deeper = min(deeper, (now - black) / (was - least))
            gain = deeper if (now < was) & (least < was) & (was < white) else gain
        would_clip = (most - was) * gain > white - now
        gain = (white - now) / (most - was) if would_clip else gain
        if abs(new[i] - old) > 0:
            out[n * i] = _lit(red, was, now, gain, gamut)
            out[n * i + 1] = _lit(green, was, now, gain, gamut)
            out[n * i + 2] = _lit(blue, was, now, gain, gamut)
        else:
            out[n * i], out[n * i + 1], out[n * i + 2] = r, g, b
        if n > 3:
            out[n * i + 3] = samples[n * i + 3]


@numpy_form(of=_relight_in_one_loop)
def _relight(
    samples: Array, channels: Channels, by_value: bool, new: Array, gamut: Gamut, out: Array
) -> None:
    pixels = samples.reshape(-1, len(channels))
    unit = gamut.unit
    colours = pixels.T[:3].astype(new.dtype, order="C")
    old = grey_of_colours(colours, by_value)
    colours *= unit
    was = old * unit
    now = new * unit
    most = colours.max(axis=0)
    least = colours.min(axis=0)
    black, white = np.minimum(gamut.black, least), np.maximum(gamut.white, most)
    gain = np.where(was > black, (now - black) / (was - black), 1.0)
    if gamut.deepest > 0:
        deeper = np.minimum((white - now) / (white - was), gamut.deepest)
        deeper = np.minimum(deeper, (now - black) / (was - least))
        gain = np.where((now < was) & (least < was) & (was < white), deeper, gain)
    would_clip = (most - was) * gain > white - now
    gain = np.where(would_clip, (white - now) / (most - was), gain)
    lit = (now + (colours - was) * gain) * (1 / unit)
    lit = (np.floor(lit + 0.5) if gamut.rounds else lit).clip(gamut.least, gamut.greatest)
    has_changed = np.abs(new - old) > 0
    out[:] = samples
    np.copyto(out.reshape(pixels.shape).T[:3], lit, casting="unsafe", where=has_changed)


def lighting_type(wanted: DType, source: GreyRange, target: GreyRange) -> DType:
    """Return the type for `relight`'s new values. float32 is enough for 8 bits, and faster."""
    is_small = all(grey.low >= 0 and grey.high <= 255 for grey in (source, target))
    return np.dtype(np.float32 if is_small and fits_lut(wanted) else np.float64)


def gamut_of(colour: Colour | None, source: GreyRange, target: GreyRange, wanted: DType) -> Gamut:
    """Return the limits of the colours that a curve between two ranges gives, in some type."""
    both = GreyRange(float(min(source.low, target.low)), float(max(source.high, target.high)))
    least, greatest = type_limits(wanted)
    # The greatest 64-bit integers round up as floats, out of their type.
    top = float(greatest) if float(greatest) <= greatest else np.nextafter(float(greatest), 0)
    deepest = DEEPEST if colour == "chroma" else 0
    numbers = [both.low * both.unit, both.high * both.unit, both.unit, least, top, deepest]
    real = lighting_type(wanted, source, target)
    black, white, unit, least, top, deepest = np.array(numbers, real)
    return Gamut(black, white, unit, least, top, wanted.kind != "f", deepest)


def relight(pixels: Array, by_value: bool, new: Array, gamut: Gamut, out: Array) -> None:
    """Scale pixels from black to a new grey value, with only as much white as the gamut forces.

    With "chroma", those that get darker are scaled from white instead, as far as the gamut allows.
    Black and white are the ends of the range, or a pixel's own colours where those lie beyond.
    """
    _relight(*as_samples(pixels), by_value, new, gamut, out.reshape(-1))
