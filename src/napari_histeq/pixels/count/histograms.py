"""The pipelines that turn pixels into histograms.

Where values span many decades, one bin of 4,096 can hold much of the picture. They are then counted
again, in a *zoom*: on levels that widen with the distance from that bin.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..levels.bincount import GLANCE
from ..levels.counts import (
    Histogram,
    IntegerCounts,
    RawCounts,
    count_integers,
    count_raw,
    has_neighbours,
)
from ..levels.grey import GreyRange
from ..levels.grid import NEAREST, Grid
from ..levels.types import Array, Floats, Integers, fits_lut
from ..sources.block import Block
from ..sources.stack import Pending, Scanner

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


def count_small_integers(block: Block) -> IntegerCounts:
    """Count a block of 8- or 16-bit integers, which needs no range."""
    return count_integers(block.counted_samples())


def _raw_counts(block: Block, grey: GreyRange) -> RawCounts:
    return count_raw(block.counted_samples(), grey, block.options.bins)


def _zoomed(
    scanner: Scanner,
    grey: Pending[GreyRange],
    found: Pending[Histogram],
    values: Callable[[Block], Array],
) -> Pending[Histogram]:
    """Count some values again, where their histogram has a crowded bin."""
    if fits_lut(scanner.options.dtype):
        return found
    grid = scanner.map(closer_grid, found, grey)
    if scanner.is_surely_none(grid):
        return found

    def count(block: Block, grey: GreyRange, grid: Grid | None) -> Integers:
        return grid.counts_of(values(block), grey) if grid else np.zeros(0, np.int64)

    return scanner.map(with_zoom, found, grid, scanner.sum_blocks(count, grey, grid))


def count_samples(scanner: Scanner, grey: Pending[GreyRange]) -> Pending[Histogram]:
    """Count the stored values: with colour, those of all three channels."""
    raw = scanner.sum_blocks(_raw_counts, grey)
    found = scanner.map(lambda raw, grey: raw.histogram(grey), raw, grey)
    return _zoomed(scanner, grey, found, Block.counted_samples)


def _counts_for_grid(block: Block, grey: GreyRange) -> RawCounts:
    """Count enough to tell the levels: two neighbouring integers rule out any coarser grid."""
    values = block.counted_samples()
    if fits_lut(values.dtype):
        glance = count_integers(values[:GLANCE])
        if has_neighbours(glance.within(grey)):
            return glance
    return count_raw(values, grey, block.options.bins)


def grid_of(scanner: Scanner, grey: Pending[GreyRange]) -> Pending[Grid]:
    """Find the levels. Luma falls between the channels' levels, and takes the nearest."""
    rgb = scanner.options.rgb

    def snapping(grid: Grid) -> Grid:
        return grid._replace(snap=NEAREST) if rgb and grid.exact else grid

    if scanner.options.dtype == np.uint8:
        return scanner.map(lambda grey: snapping(Grid.of_values(grey.span)), grey)
    raw = scanner.sum_blocks(_counts_for_grid, grey)
    return scanner.map(lambda raw, grey: snapping(raw.histogram(grey).grid), raw, grey)


def _counts_on(block: Block, grey: GreyRange, grid: Grid) -> Floats:
    flat, counted = block.read()
    values = block.greys_on(flat, grey, grid)
    if counted is not None:
        values = values[counted]
    if grid.is_indexed_by(values, grey):
        return count_integers(values).within(grey)
    return grid.counts_of(values, grey).astype(np.float64)


def count_greys(scanner: Scanner, grey: Pending[GreyRange]) -> Pending[Histogram]:
    """Count the grey values."""
    if not scanner.options.rgb:
        return count_samples(scanner, grey)
    grid = grid_of(scanner, grey)
    found = scanner.map(Histogram, grid, scanner.sum_blocks(_counts_on, grey, grid))
    return _zoomed(scanner, grey, found, Block.counted_greys)
