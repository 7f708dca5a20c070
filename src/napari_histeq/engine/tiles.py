"""CLAHE's tiles, over any number of axes: counting into them, and giving each a curve.

A pixel's tile goes by its place in the whole histogram, so blocks and chunks leave no seams.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .grey import GreyRange, is_narrow
from .grid import Grid
from .kernels import STRIP, Array, Frame, Ruler, locate
from .region import BLOCK, Region
from .tally import Window
from .threads import run_all

Indices = NDArray[np.int64]
Singles = NDArray[np.float32]

MOST_TILES = 2**16
#: Entries in all the curves of one histogram. With many tiles, this limits their levels.
MOST_ENTRIES = 2**22


def tile_layout(tiles: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the number of tiles along each axis: no more than it has pixels."""
    layout = tuple(max(min(tiles, n), 1) for n in shape)
    if math.prod(layout) > MOST_TILES:
        raise ValueError(
            f"tiles={tiles} over {len(shape)} axes makes {math.prod(layout)} tiles: "
            f"at most {MOST_TILES} are allowed."
        )
    return layout


def tile_grid(grid: Grid, layout: tuple[int, ...], bins: int | None) -> Grid:
    """Return the levels that tiles are counted on."""
    return grid.coarsened(min(bins or grid.size, max(MOST_ENTRIES // math.prod(layout), 256)))


def places_of(block: Region, layout: tuple[int, ...]) -> list[NDArray[np.float64]]:
    """Return, for each axis, where the block's pixel centres lie, in tiles."""
    axes = zip(block.origin, block.shape, layout, block.options.pooled_shape, strict=True)
    return [(np.arange(start, start + n) + 0.5) * tiles / whole for start, n, tiles, whole in axes]


def runs_of(tiles: Indices) -> Indices:
    """Return the bounds of the runs of equal entries."""
    return np.concatenate([[0], np.flatnonzero(tiles[1:] != tiles[:-1]) + 1, [len(tiles)]])


def are_levels(values: Array, grey: GreyRange, grid: Grid) -> bool:
    """Tell whether values, less the low end of the range, index the curves."""
    return is_narrow(values.dtype) and grey.whole and grid.is_unit and grid.size == grey.span + 1


@kernel
def _count(
    values: Array, low: int, rows: Indices, columns: Indices, runs: Indices, counts: Array
) -> None:
    for y in range(len(rows)):
        for run in range(len(runs) - 1):
            tile = counts[rows[y] + columns[runs[run]]]
            row = values[y, runs[run] : runs[run + 1]]
            for x in range(len(row)):
                level = np.uint64(np.int64(row[x]) - low)  # Values below the range wrap around.
                if level < np.uint64(len(tile)):
                    tile[level] += 1


@kernel
def _nearest_levels(values: Array, frame: Frame, ruler: Ruler) -> NDArray[np.int32]:
    """Return each value's nearest level, and -1 outside the frame."""
    levels, positions = np.empty(len(values), np.int32), np.empty(STRIP, np.float32)
    for start in range(0, len(values), STRIP):
        strip = levels[start : start + STRIP]
        locate(values[start : start + STRIP], frame, ruler, positions)
        for i in range(len(strip)):
            strip[i] = np.int32(np.floor(positions[i] + np.float32(0.5)))
    return levels


def count_tiles(block: Region, grey: GreyRange, grid: Grid, layout: tuple[int, ...]) -> Window:
    """Count a block's pixels, in a row for each tile from the first it touches to the last."""
    flat, counted = block.read()
    # The tables are large, and filling them is most of the work.
    dtype = np.int32 if math.prod(block.options.pooled_shape) < 2**31 else np.int64
    if not len(flat):
        return Window(0, np.zeros((0, grid.size), dtype))
    levels, low = block.greys(flat), grey.low
    if counted is not None or not are_levels(levels, grey, grid):
        levels, low = _nearest_levels(*grey.framed(levels), grid.ruler), 0
        if counted is not None:
            levels[~counted] = -1
    *leading, columns = (place.astype(np.int64) for place in places_of(block, layout))
    rows = np.zeros(1, np.int64)
    for tiles, count in zip(leading, layout[1:], strict=True):
        rows = ((rows[:, None] + tiles) * count).ravel()
    first, last = int(rows[0] + columns[0]), int(rows[-1] + columns[-1])
    counts = np.zeros((last + 1 - first, grid.size), dtype)
    _count(levels.reshape(len(rows), -1), low, rows - first, columns, runs_of(columns), counts)
    return Window(first, counts)


def shape_tiles(shape: Callable[[Array, Singles], object], counts: Array) -> Singles:
    """Return a curve for each row of counts, from a function that fills in some of the rows."""
    curves, step = np.empty(counts.shape, np.float32), max(BLOCK // counts.shape[1], 1)
    starts = range(0, len(counts), step)
    run_all(lambda i: shape(counts[i : i + step], curves[i : i + step]), starts)
    return curves
