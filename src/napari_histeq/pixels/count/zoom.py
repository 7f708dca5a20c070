"""Values that span many decades, where one bin of 4,096 can hold much of the picture.

They are counted again on levels that widen with the distance from that bin.
"""

from dataclasses import replace

import numpy as np

from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.histogram import Histogram
from ..levels.types import Floats, Integers

#: A bin is crowded if it holds this share of the pixels, and this many.
CROWDED_SHARE = 1 / 32
CROWDED_PIXELS = 32
#: A curve that rises by less than this share of the range across a bin shows nothing of it.
VISIBLE = 1 / 256


def _is_crowd(pixels: float, found: Histogram) -> bool:
    return bool(pixels >= max(CROWDED_SHARE * found.counts.sum(), CROWDED_PIXELS))


def closer_grid(found: Histogram, grey: GreyRange) -> Grid | None:
    """Return levels that resolve the fullest bin, if that is crowded."""
    grid = found.grid
    fullest = int(found.counts.argmax())
    if grid.exact or grid.snap or not _is_crowd(found.counts[fullest], found):
        return None
    centre = fullest * grid.step
    zero = -grey.low * grey.unit
    about_zero = 0 < zero < grey.span and abs(zero - centre) <= grid.step
    return Grid.around(zero if about_zero else centre, grey.span)


def with_zoom(found: Histogram, grid: Grid | None, counts: Integers) -> Histogram:
    """Add the closer counts to a histogram, unless its crowd is one value, such as a background."""
    if grid is None:
        return found
    fullest = found.counts.argmax()
    bins = np.rint(grid.offsets(np.arange(grid.size)) / found.grid.step)
    others = found.counts[fullest] - counts[bins == fullest].max(initial=0)
    if not _is_crowd(others, found):
        return found
    return replace(found, zoom=Histogram(grid, counts.astype(np.float64)))


def refined(found: Histogram, knots: Floats) -> Floats | None:
    """Return a curve on the zoomed levels, if that shows more: within a bin, it rises by rank."""
    starts = np.append(0.0, knots[:-1])
    fullest = found.counts.argmax()
    rises = knots - starts
    if found.zoom is None or rises[fullest] < VISIBLE * found.grid.step * found.grid.size:
        return None
    offsets = found.zoom.grid.offsets(np.arange(found.zoom.grid.size))
    bins = np.minimum(np.rint(offsets / found.grid.step).astype(np.intp), len(knots) - 1)
    ahead = np.cumsum(found.counts)[bins] - np.cumsum(found.zoom.counts)
    shares = np.clip(1 - ahead / np.maximum(found.counts[bins], 1), 0, 1)
    finer: Floats = np.minimum(starts[bins] + shares * rises[bins], knots[bins])
    return finer
