"""The pipelines that turn pixels into histograms."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import kernels
from .grey import GreyRange, is_narrow
from .grid import NEAREST, Grid
from .kernels import Tallies
from .region import Region
from .stack import Source
from .tally import Histogram, Tally, Window, tally, tally_values
from .tiles import TileCounts, count_tiles, tile_grid

#: `nmhe` compares pixels this many columns apart, against this share of the range.
EDGE_DISTANCE, EDGE_CONTRAST = 2, 6.001 / 255


def tally_narrow(block: Region) -> Window:
    """Count a block of 8- or 16-bit integers."""
    return tally_values(block.counted_samples())


def _tally(block: Region, grey: GreyRange) -> Tally:
    return tally(block.counted_samples(), grey, block.options.bins)


def to_histogram(counted: Tally, grey: GreyRange) -> Histogram:
    """Put a finished tally on the levels that suit it."""
    return counted.histogram(grey)


def sample_histogram(source: Source, grey: Any) -> Any:
    """Count the stored values: with colour, those of all three channels."""
    return source.each(to_histogram, source.gather(_tally, grey), grey)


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
    return source.each(
        lambda grid, counts: Histogram(grid, counts.astype(np.float64)), grid, counts
    )


def _count_edges(block: Region, grey: GreyRange, found: Histogram) -> Tallies:
    assert block.other is not None
    (flat, counted), beside = block.read(), block.flat(block.other)
    if (kept := block.kept(block.other, beside)) is not None:
        counted = ~kept if counted is None else counted & ~kept
    pair, grid = [block.greys(flat), block.greys(beside)], found.grid
    if counted is not None:
        pair = [values[counted] for values in pair]
    low = grey.low
    if not (grid.is_unit and is_narrow(pair[0].dtype)):
        pair, low = [grid.locate(values, grey) for values in pair], 0
    contrast = EDGE_CONTRAST * grey.span / grid.step
    return kernels.count_edges(pair[0], pair[1], float(low), low + grid.size - 1.0, contrast)


def histogram_with_detail(source: Source, grey: Any) -> Any:
    """Count the grey values, and apart from them those that differ from their left neighbours."""
    found = histogram(source, grey)
    if source.options.pooled_shape[-1] <= EDGE_DISTANCE:
        return source.each(lambda found: replace(found, detail=found.counts), found)
    edges = source.with_left_neighbours(EDGE_DISTANCE).gather(_count_edges, grey, found)
    return source.each(
        lambda found, edges: replace(found, detail=edges.astype(np.float64)), found, edges
    )


def _with_total(grid: Grid, tiles: TileCounts) -> tuple[Histogram, TileCounts]:
    return Histogram(grid, tiles.total.astype(np.float64)), tiles


def tile_histograms(layout: tuple[int, ...], source: Source, grey: Any) -> Any:
    """Count the grey values of each tile, as the `Histogram` of all and their `TileCounts`."""
    coarsen = partial(tile_grid, layout=layout, bins=source.options.bins)
    grid = source.each(coarsen, grid_of(source, grey))
    tiles = source.gather(partial(count_tiles, layout=layout), grey, grid)
    return source.each(_with_total, grid, tiles)
