"""CLAHE's tiles: counting into them, and blending their curves, over any number of axes.

Both go by a pixel's place in the whole histogram, so blocks and chunks leave no seams, and the
curves fit every level of a pyramid.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .grey import GreyRange, is_narrow
from .grid import Grid
from .kernels import Array, Tallies
from .region import BLOCK, Region
from .tally import Window
from .threads import run_all
from .transfer import Painter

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


def _places(block: Region, layout: tuple[int, ...]) -> list[NDArray[np.float64]]:
    """Return, for each axis, where the block's pixel centres lie, in tiles."""
    axes = zip(block.origin, block.shape, layout, block.options.pooled_shape, strict=True)
    return [(np.arange(start, start + n) + 0.5) * tiles / whole for start, n, tiles, whole in axes]


def _runs(tiles: Indices) -> Indices:
    """Return the bounds of the runs of equal entries."""
    return np.concatenate([[0], np.flatnonzero(tiles[1:] != tiles[:-1]) + 1, [len(tiles)]])


def _are_levels(values: Array, grey: GreyRange, grid: Grid) -> bool:
    """Tell whether values, less the low end of the range, index the curves."""
    return is_narrow(values.dtype) and grey.whole and grid.is_unit and grid.size == grey.span + 1


@kernel
def _count(
    values: Array, low: int, rows: Indices, columns: Indices, runs: Indices, counts: Tallies
) -> None:
    for y in range(len(rows)):
        for run in range(len(runs) - 1):
            tile = counts[rows[y] + columns[runs[run]]]
            for value in values[y, runs[run] : runs[run + 1]]:
                if low <= value < low + len(tile):
                    tile[np.uint32(value - low)] += 1


def count_tiles(block: Region, grey: GreyRange, grid: Grid, layout: tuple[int, ...]) -> Window:
    """Count a block's pixels, in a row for each tile from the first it touches to the last."""
    flat, counted = block.read()
    if not len(flat):
        return Window(0, np.zeros((0, grid.size), np.int64))
    levels, low = block.greys(flat), grey.low
    if counted is not None or not _are_levels(levels, grey, grid):
        levels, low = grid.locate(levels, grey, np.float32), 0
        levels += np.float32(0.5)
        if counted is not None:
            levels[~counted] = -1
    *leading, columns = (place.astype(np.int64) for place in _places(block, layout))
    rows = np.zeros(1, np.int64)
    for tiles, count in zip(leading, layout[1:], strict=True):
        rows = ((rows[:, None] + tiles) * count).ravel()
    first, last = int(rows[0] + columns[0]), int(rows[-1] + columns[-1])
    counts = np.zeros((last + 1 - first, grid.size), np.int64)
    _count(levels.reshape(len(rows), -1), low, rows - first, columns, _runs(columns), counts)
    return Window(first, counts)


def shape_tiles(shape: Callable[[Tallies, Singles], object], counts: Tallies) -> Singles:
    """Return a curve for each row of counts, from a function that fills in some of the rows."""
    curves, step = np.empty(counts.shape, np.float32), max(BLOCK // counts.shape[1], 1)
    starts = range(0, len(counts), step)
    run_all(lambda i: shape(counts[i : i + step], curves[i : i + step]), starts)
    return curves


@kernel
def _add_row(
    levels: Array,
    curves: Singles,
    upper: int,
    lower: int,
    weights: Singles,
    columns: tuple[Indices, Indices, Singles, Indices],
    sides: Singles,
    sums: Singles,
) -> None:
    """Add to a row's sums the blend of two rows of tiles, for whole levels."""
    lefts, rights, shares, runs = columns
    upper_weight, lower_weight, left, right = weights[0], weights[1], sides[0], sides[1]
    for run in range(len(runs) - 1):
        start, stop = runs[run], runs[run + 1]
        upper_left, upper_right = curves[upper + lefts[start]], curves[upper + rights[start]]
        lower_left, lower_right = curves[lower + lefts[start]], curves[lower + rights[start]]
        for x in range(np.uint32(start), np.uint32(stop)):
            level = levels[x]
            left[x], right[x] = (
                upper_left[level] * upper_weight + lower_left[level] * lower_weight,
                upper_right[level] * upper_weight + lower_right[level] * lower_weight,
            )
    for x in range(len(sums)):  # Apart from the look-ups, this vectorizes.
        sums[x] += left[x] + (right[x] - left[x]) * shares[x]


@kernel
def _blend(
    values: Array,
    low: int,
    curves: Singles,
    rows: Indices,
    weights: Singles,
    columns: tuple[Indices, Indices, Singles, Indices],
    rounds: bool,
    out: Array,
) -> None:
    sums, levels = np.empty(values.shape[1], np.float32), np.empty(values.shape[1], np.uint16)
    sides = np.empty((2, len(sums)), np.float32)
    first, top = np.int32(low), np.int32(curves.shape[1] - 1)
    for y in range(len(rows)):
        row, target = values[y], out[y]
        for x in range(len(sums)):
            levels[x], sums[x] = min(max(np.int32(row[x] - first), np.int32(0)), top), 0
        for c in range(0, rows.shape[1], 2):
            upper, lower = rows[y, c], rows[y, c + 1]
            _add_row(levels, curves, upper, lower, weights[y, c : c + 2], columns, sides, sums)
        if rounds:
            for x in range(len(sums)):
                value, rounded = np.int32(row[x]), np.int32(first + np.int32(sums[x] + 0.5))
                target[x] = rounded if np.int32(levels[x] + first) == value else value
        else:
            for x in range(len(sums)):
                target[x] = sums[x]


@dataclass(frozen=True)
class TileCurves:
    """A curve for each tile, in levels of a grid."""

    source: GreyRange
    grid: Grid
    layout: tuple[int, ...]
    curves: Singles

    @property
    def target(self) -> GreyRange:
        return self.source

    def _blend(self, block: Region, values: Array, low: int, out: Array) -> None:
        """Blend the nearest tiles' curves at `values - low`: as levels, or for integers, values."""
        around = []
        for place, count in zip(_places(block, self.layout), self.layout, strict=True):
            centred = np.clip(place - 0.5, 0, count - 1)
            before = centred.astype(np.int64)
            around.append((before, np.minimum(before + 1, count - 1), centred - before))
        *leading, (lefts, rights, shares) = around

        # Each row blends 2, 4, 8... rows of tiles. A lone axis has one, taken twice.
        rows = np.zeros((1, 1 if leading else 2), np.int64)
        weights = np.full(rows.shape, 1 / rows.size)
        for (before, after, share), count in zip(leading, self.layout[1:], strict=True):
            shape = len(rows) * len(before), -1
            pair, both = np.stack([before, after], 1), np.stack([1 - share, share], 1)
            rows = ((rows[:, None, :, None] + pair[:, None]) * count).reshape(shape)
            weights = (weights[:, None, :, None] * both[:, None]).reshape(shape)
        _blend(
            values.reshape(len(rows), -1),
            low,
            self.curves,
            rows,
            weights.astype(np.float32),
            (lefts, rights, shares.astype(np.float32), _runs(lefts)),
            out.dtype.kind != "f",
            out.reshape(len(rows), -1),
        )

    def _paint(self, block: Region, values: Array, out: Array) -> None:
        if out.dtype == values.dtype and _are_levels(values, self.source, self.grid):
            self._blend(block, values, self.source.low, out)
            return
        positions = self.grid.locate(values, self.source, np.float32)
        levels, blended = np.maximum(positions, 0).astype(np.uint16), np.empty_like(positions)
        self._blend(block, levels, 0, blended)
        fractions = positions - levels
        if fractions.max() > 0:
            above = np.empty_like(blended)
            self._blend(block, levels + (fractions > 0), 0, above)
            blended += fractions * (above - blended)
        blended[positions < 0] = np.nan
        self.source.restore(self.grid.offsets(blended), values, out)

    def painter(self, given: np.dtype[Any], wanted: np.dtype[Any], pixels: int) -> Painter:
        return self._paint
