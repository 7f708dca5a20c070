"""The pipelines that turn pixels into histograms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import kernels
from .grey import GreyRange, is_narrow
from .grid import NEAREST, Grid
from .kernels import Array, Tallies
from .region import Region
from .stack import Source
from .tally import Histogram, Tally, Window, tally, tally_values
from .tiles import TileCounts, count_tiles, tile_grid
from .zoom import closer_grid, with_zoom


def tally_narrow(block: Region) -> Window:
    """Count a block of 8- or 16-bit integers."""
    return tally_values(block.counted_samples())


def _tally(block: Region, grey: GreyRange) -> Tally:
    return tally(block.counted_samples(), grey, block.options.bins)


def to_histogram(counted: Tally, grey: GreyRange) -> Histogram:
    """Put a finished tally on the levels that suit it."""
    return counted.histogram(grey)


def _zoomed(source: Source, grey: Any, found: Any, values: Callable[[Region], Array]) -> Any:
    """Count some values again, where their histogram has a crowded bin."""
    if is_narrow(source.options.dtype):
        return found
    grid = source.each(closer_grid, found, grey)
    if source.is_surely_none(grid):
        return found

    def count(block: Region, grey: GreyRange, grid: Grid | None) -> Tallies:
        return grid.counts_of(values(block), grey) if grid else np.zeros(0, np.int64)

    return source.each(with_zoom, found, grid, source.gather(count, grey, grid))


def sample_histogram(source: Source, grey: Any) -> Any:
    """Count the stored values: with colour, those of all three channels."""
    found = source.each(to_histogram, source.gather(_tally, grey), grey)
    return _zoomed(source, grey, found, Region.counted_samples)


def _tally_for_grid(block: Region, grey: GreyRange) -> Tally:
    """Count enough to tell the levels: two neighbouring integers rule out any coarser grid."""
    values = block.counted_samples()
    if is_narrow(values.dtype):
        glance = tally_values(values[: kernels.GLANCE])
        if glance.within(grey)[1]:
            return glance
    return tally(values, grey, block.options.bins)


def grid_of(source: Source, grey: Any) -> Any:
    """Find the levels. Luma falls between the channels' levels, and takes the nearest."""
    rgb = source.options.rgb

    def snapping(grid: Grid) -> Grid:
        return grid._replace(snap=NEAREST) if rgb and grid.exact else grid

    if source.options.dtype == np.uint8:
        return source.each(lambda grey: snapping(Grid.of_values(grey.span)), grey)
    counted = source.gather(_tally_for_grid, grey)
    return source.each(lambda counted, grey: snapping(counted.histogram(grey).grid), counted, grey)


def _count_greys(block: Region, grey: GreyRange, grid: Grid) -> Tallies:
    return grid.counts_of(block.counted_greys(), grey)


def histogram(source: Source, grey: Any) -> Any:
    """Count the grey values."""
    if not source.options.rgb:
        return sample_histogram(source, grey)
    grid = grid_of(source, grey)
    counts = source.gather(_count_greys, grey, grid)
    found = source.each(lambda grid, counts: Histogram(grid, counts * 1.0), grid, counts)
    return _zoomed(source, grey, found, Region.counted_greys)


def _with_total(grid: Grid, tiles: TileCounts) -> tuple[Histogram, TileCounts]:
    return Histogram(grid, tiles.total.astype(np.float64)), tiles


def tile_histograms(layout: tuple[int, ...], source: Source, grey: Any) -> Any:
    """Count the grey values of each tile, as the `Histogram` of all and their `TileCounts`."""
    coarsen = partial(tile_grid, layout=layout, bins=source.options.bins)
    grid = source.each(coarsen, grid_of(source, grey))
    tiles = source.gather(partial(count_tiles, layout=layout), grey, grid)
    return source.each(_with_total, grid, tiles)
