"""The pipelines that turn pixels into histograms."""

from collections.abc import Callable

import numpy as np

from ..levels.bincount import GLANCE
from ..levels.counts import IntegerCounts, RawCounts, count_integers, count_raw, has_neighbours
from ..levels.grey import GreyRange
from ..levels.grid import NEAREST, Grid
from ..levels.histogram import Histogram
from ..levels.types import Array, Floats, Integers, fits_lut
from ..sources.block import Block
from ..sources.scanner import Pending, Scanner
from .zoom import closer_grid, with_zoom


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
