"""Giving RGB pixels a new grey value, while hue and alpha stay."""

import numpy as np

from ..._jit import kernel
from ..levels.grey import GreyRange
from ..levels.types import Array, Floats, type_limits


@kernel
def _relight(
    pixels: Array,
    old: Floats,
    new: Floats,
    counted: tuple[float, float],
    gamut: tuple[float, float, float],
    limits: tuple[float, float],
    rounds: bool,
    out: Array,
) -> None:
    low, high, unit = gamut
    for i in range(len(pixels)):
        for c in range(pixels.shape[1]):
            out[i, c] = pixels[i, c]
        if counted[0] <= old[i] <= counted[1] and new[i] != old[i]:
            was, now = old[i] * unit, new[i] * unit
            least = min(pixels[i, 0], pixels[i, 1], pixels[i, 2]) * unit
            most = max(pixels[i, 0], pixels[i, 1], pixels[i, 2]) * unit
            black, white = min(low * unit, least), max(high * unit, most)
            gain = (now - black) / (was - black) if was > black else 1.0
            if (most - was) * gain > white - now:
                gain = (white - now) / (most - was)
            for c in range(3):
                lit = (now + (pixels[i, c] * unit - was) * gain) * (1 / unit)
                out[i, c] = min(max(np.floor(lit + 0.5) if rounds else lit, limits[0]), limits[1])


def relight(
    pixels: Array, old: Floats, new: Floats, source: GreyRange, target: GreyRange, out: Array
) -> None:
    """Scale pixels from black to a new grey value, with only as much white as the gamut forces.

    Black and white are the ends of the range, or a pixel's own colours where those lie beyond.
    """
    gamut = GreyRange(float(min(source.low, target.low)), float(max(source.high, target.high)))
    least, greatest = type_limits(out.dtype)
    # The greatest 64-bit integers round up as floats, out of their type.
    top = float(greatest) if float(greatest) <= greatest else np.nextafter(float(greatest), 0)
    _relight(
        pixels,
        old,
        new,
        (float(source.low), float(source.high)),
        (gamut.low, gamut.high, gamut.unit),
        (float(least), float(top)),
        out.dtype.kind != "f",
        out,
    )
