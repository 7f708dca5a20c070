"""Leaving room for colour, which `colour="chroma"` does for every curve.

Black and white have no colour, so a curve that spreads luma over the whole range drains the darkest
stain and bleaches the brightest dye. A plain stretch of red, green and blue together does neither.
The luma that it gives is the *room* that a curve has to stay in.
"""

from dataclasses import replace

import numpy as np

from ...methods.steps import is_varied
from ..levels.counts import H, Histogram
from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.types import Array, Floats
from ..sources.stack import Pending, Scanner
from .histograms import count_samples


def _with_room(luma: H, samples: Histogram, grey: GreyRange) -> H:
    if not (is_varied(luma.finest.counts) and is_varied(samples.finest.counts)):
        return luma
    black, white = samples.window
    low, high = np.clip((luma.window - black) / (white - black), 0, 1)
    # The luma that the image has already is always allowed, so a gentle curve stays as it is.
    own_low, own_high = luma.window / grey.span
    return replace(luma, room=(min(low, own_low), max(high, own_high)))


def count_room(scanner: Scanner, grey: Pending[GreyRange], luma: Pending[H]) -> Pending[H]:
    """Add the room to a histogram of luma, if the colour mode asks for it; a pipeline."""
    if scanner.options.colour != "chroma":
        return luma
    return scanner.map(_with_room, luma, count_samples(scanner, grey), grey)


def reach_of(curves: Array, grid: Grid, found: Histogram) -> Floats:
    """Return the least and the most that some curves make of the luma, but for its extremes."""
    offsets = grid.offsets(np.arange(grid.size))
    first, last = np.searchsorted(offsets, found.window).clip(max=grid.size - 1)
    return np.array([curves[..., first].min(), curves[..., last].max()])


def keep_in_room(curves: Array, reach: Floats, room: tuple[float, float], top: float) -> Array:
    """Flatten curves that run from 0 to `top`, evenly, and only as far as they leave the room."""
    low, high = float(room[0] * top), float(room[1] * top)
    least, most = min(float(reach[0]), low), max(float(reach[1]), high)
    if (least, most) == (low, high):
        return curves
    slope = (high - low) / (most - least)
    return np.clip(low + (curves - least) * slope, 0, top)
