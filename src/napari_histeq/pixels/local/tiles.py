"""Tiles, over any number of axes: counting into them, and giving each a curve.

A pixel's tile goes by its place in the whole histogram, so blocks and chunks leave no seams.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ..._jit import kernel, numpy_form
from ..count.histograms import grid_of
from ..levels.counts import Histogram
from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.quantize import nearest_levels
from ..levels.types import Array, Flags, Floats32, Integers, fits_lut, type_limits
from ..sources.block import BLOCK, Block, Index
from ..sources.stack import Pending, Scanner
from ..sources.threads import thread_map
from .tile_layout import Layout, Pieces, place

#: Entries in all the curves of one histogram. With many tiles, this limits their levels.
MOST_ENTRIES = 2**22
#: Entries in the tiles that are added up, and shaped, together.
BATCH = 2**16
#: With more levels, the tiles that a row of pixels needs do not stay in the cache.
CACHED_LEVELS = 4096


def tile_grid(grid: Grid, layout: Layout, bins: int | None) -> Grid:
    """Return the levels that tiles are counted on."""
    most = MOST_ENTRIES // math.prod(axis.pieces for axis in layout)
    return grid.coarsened(min(bins or grid.size, max(most, 256)))


@dataclass(slots=True)
class TileCounts:
    """The counts of some tiles, a row for each, and their total.

    Rows come in batches, keyed by their first tile, so that adding copies only what overlaps.
    """

    batches: dict[int, Array]
    total: Array

    def __add__(self, other: "TileCounts") -> "TileCounts":
        ours = self.batches
        theirs = other.batches
        shared = {first: ours[first] + theirs[first] for first in ours.keys() & theirs.keys()}
        return TileCounts(ours | theirs | shared, self.total + other.total)

    def as_array(self, layout: Layout) -> Array:
        """Return the counts of all pieces, with an axis for each of the layout's and the levels."""
        counts = np.concatenate([self.batches[first] for first in sorted(self.batches)])
        return counts.reshape(*(axis.pieces for axis in layout), -1)


@kernel
def _count(
    values: Array,
    low: int,
    table: Array | None,
    rows: Integers,
    bands: Integers,
    columns: Integers,
    runs: Integers,
    counts: Array,
) -> None:
    """Work on a run of columns in a band of rows at a time."""
    # Zeroing a tile only when it is needed also brings it to the cache.
    zeroed = np.zeros(len(counts), np.bool_)
    for band in range(len(bands) - 1):
        for run in range(len(runs) - 1):
            index = rows[bands[band]] + columns[runs[run]]
            tile = counts[index]
            if not zeroed[index]:
                tile[:] = 0
                zeroed[index] = True
            for y in range(bands[band], bands[band + 1]):
                row = values[y, runs[run] : runs[run + 1]]
                for x in range(len(row)):
                    level = np.uint64(np.int64(row[x]) - low)  # Values below the range wrap around.
                    if table is not None:
                        level = np.uint64(table[level])
                    if level < np.uint64(len(tile)):
                        tile[level] += 1
    for index in range(len(counts)):
        if not zeroed[index]:
            counts[index] = 0


@numpy_form(of=_count)
def _count_in_tiles(
    values: Array,
    low: int,
    table: Array | None,
    rows: Integers,
    bands: Integers,
    columns: Integers,
    runs: Integers,
    counts: Array,
) -> None:
    """Fill in the counts. A value less `low` is its level, or else its place in the table."""
    levels = np.subtract(values, low, dtype=np.intp)
    size = counts.shape[1]
    levels = levels if table is None else table[levels]
    cells = ((rows[:, None] + columns) * size + levels)[(levels >= 0) & (levels < size)]
    counts[:] = np.bincount(cells, minlength=counts.size).reshape(counts.shape)


def _to_levels(
    values: Array, counted: Flags | None, grey: GreyRange, grid: Grid
) -> tuple[Array, int, Array | None]:
    """Return the values, low end and table for counting, converting as few values as can be."""
    if counted is None and grid.is_indexed_by(values, grey):
        return values, int(grey.low), None
    if counted is None and fits_lut(values.dtype) and len(values) > BLOCK:
        least, greatest = map(int, type_limits(values.dtype))
        every = np.arange(least, greatest + 1, dtype=values.dtype)
        return values, least, nearest_levels(*grey.with_bounds(every), grid.spacing)
    levels = nearest_levels(*grey.with_bounds(values), grid.spacing)
    if counted is not None:
        levels[~counted] = -1
    return levels, 0, None


def _count_type(pixels: int) -> type[np.integer]:
    """Return a narrow type that counts so far: filling the tables is most of the work."""
    return np.uint16 if pixels < 2**16 else np.int32 if pixels < 2**31 else np.int64


#: Adds up a block's pixels in the counts of their pieces, which are not yet zeroed.
Fill = Callable[[Block, Pieces, Array], None]


def count_in_batches(
    block: Block, layout: Layout, levels: int, fill: Fill, weight: int = 1
) -> TileCounts:
    """Count a block's pixels in its tiles. `fill` adds `weight` for each pixel."""
    block = block.upright()

    def count(index: Index) -> TileCounts:
        return _count_part(block[index] if index else block, layout, levels, fill, weight)

    return reduce(operator.add, thread_map(count, block.parts(has_tiles=True)))


def _count_part(block: Block, layout: Layout, levels: int, fill: Fill, weight: int) -> TileCounts:
    """Count the batches from the first tile that a block touches to the last."""
    shape = block.options.pooled_shape
    total = np.zeros(levels, np.int32 if weight * math.prod(shape) < 2**31 else np.int64)
    if not math.prod(block.shape):
        return TileCounts({}, total)
    rows, columns, bands, runs = place(block, layout).pieces
    step = max(BATCH // levels, 1)
    starts = range((rows[0] + columns[0]) // step * step, rows[-1] + columns[-1] + 1, step)
    first = starts[0]
    stop = min(starts[-1] + step, math.prod(axis.pieces for axis in layout))
    widest = math.prod(axis.widest_piece(n) for axis, n in zip(layout, shape, strict=True))
    counts = np.empty((stop - first, levels), _count_type(weight * widest))
    fill(block, Pieces(rows - first, columns, bands, runs), counts)
    counts.sum(axis=0, out=total)
    return TileCounts({i: counts[i - first :][:step] for i in starts}, total)


def _count_block(block: Block, grey: GreyRange, grid: Grid, layout: Layout) -> TileCounts:
    """Count each of a block's pixels on its nearest level."""

    def fill(block: Block, pieces: Pieces, counts: Array) -> None:
        rows, columns, bands, runs = pieces
        flat, counted = block.read()
        levels, low, table = _to_levels(block.greys_on(flat, grey, grid), counted, grey, grid)
        levels = levels.reshape(len(rows), -1)
        if grid.size <= CACHED_LEVELS:
            bands = np.arange(len(rows) + 1)
        _count_in_tiles(levels, low, table, rows, bands, columns, runs, counts)

    return count_in_batches(block, layout, grid.size, fill)


@dataclass
class TileHistogram(Histogram):
    """A histogram, with the counts of its tiles."""

    tiles: TileCounts

    def curves(self, shape: Callable[[Array, Floats32], object]) -> Floats32:
        """Return a curve for each tile, which `shape(counts, curves)` fills in by the batch."""
        batches = self.tiles.batches
        curves = np.empty((sum(map(len, batches.values())), self.grid.size), np.float32)
        thread_map(lambda i: shape(batches[i], curves[i : i + len(batches[i])]), sorted(batches))
        return curves


def _of_tiles(grid: Grid, pieces: TileCounts, layout: Layout) -> TileHistogram:
    """Add up the pieces of the tiles that have several."""
    total = pieces.total.astype(np.float64)
    if all(axis.pieces == axis.tiles for axis in layout) or not total.any():
        return TileHistogram(grid, total, pieces)
    counts = pieces.as_array(layout)
    for number, axis in enumerate(layout):
        counts = axis.add_pieces(counts, number)
    rows = counts.reshape(-1, grid.size).astype(np.int64)
    step = max(BATCH // grid.size, 1)
    batches = {first: rows[first : first + step] for first in range(0, len(rows), step)}
    return TileHistogram(grid, total, TileCounts(batches, pieces.total))


def count_tiles(
    scanner: Scanner, grey: Pending[GreyRange], layout: Layout
) -> Pending[TileHistogram]:
    """Count the grey values of each tile; a pipeline."""
    coarsen = partial(tile_grid, layout=layout, bins=scanner.options.bins)
    grid = scanner.map(coarsen, grid_of(scanner, grey))
    tiles = scanner.sum_blocks(partial(_count_block, layout=layout), grey, grid)
    return scanner.map(partial(_of_tiles, layout=layout), grid, tiles)
