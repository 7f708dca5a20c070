"""Applying the curves of CLAHE's tiles, blended between the tiles' centres.

Weights go by a pixel's place in the whole histogram, so blocks and chunks leave no seams, and the
curves fit every level of a pyramid.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._jit import kernel
from .grey import GreyRange
from .grid import Grid
from .kernels import Array, Floats, Words
from .region import BLOCK, Region
from .tiles import Indices, Singles, are_levels, places_of, runs_of
from .transfer import Painter

#: For each column: the tiles to its left and right, and the right one's share. Then the bounds of
#: the runs of columns between the same tiles.
Columns = tuple[Indices, Indices, Singles, Indices]


@kernel
def _blend_row(
    levels: Words,
    curves: Singles,
    tiles: Indices,
    weights: Singles,
    columns: Columns,
    scratch: Singles,
    sums: Singles,
) -> None:
    """Blend the curves at a row's levels. `tiles` are the first of each row of tiles around it."""
    lefts, rights, shares, runs = columns
    left, right = scratch[0], scratch[1]
    sums[:] = 0
    for c in range(0, len(tiles), 2):
        upper, lower, upper_weight, lower_weight = (
            tiles[c],
            tiles[c + 1],
            weights[c],
            weights[c + 1],
        )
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
        for x in range(len(sums)):  # Kept apart from the look-ups, this vectorizes.
            sums[x] += left[x] + (right[x] - left[x]) * shares[x]


@kernel
def _blend_values(
    values: Array,
    low: int,
    curves: Singles,
    tiles: Indices,
    weights: Singles,
    columns: Columns,
    out: Array,
) -> None:
    """Adjust integers that are levels once `low` is taken off. Those outside the range stay."""
    width, first, top = values.shape[1], np.int32(low), np.int32(curves.shape[1] - 1)
    levels, sums = np.empty(width, np.uint16), np.empty(width, np.float32)
    scratch = np.empty((2, width), np.float32)
    for y in range(len(values)):
        row, target = values[y], out[y]
        for x in range(width):
            levels[x] = min(max(np.int32(row[x] - first), np.int32(0)), top)
        _blend_row(levels, curves, tiles[y], weights[y], columns, scratch, sums)
        for x in range(width):
            value, rounded = np.int32(row[x]), np.int32(first + np.int32(sums[x] + 0.5))
            target[x] = rounded if np.int32(levels[x] + first) == value else value


@kernel
def _blend_positions(
    positions: Singles,
    curves: Singles,
    tiles: Indices,
    weights: Singles,
    columns: Columns,
    origin: float,
    step: float,
) -> Floats:
    """Return the new offsets for positions on or between levels, and NaN for negative ones."""
    width, offsets = positions.shape[1], np.empty(positions.shape)
    floors, ceilings = np.empty(width, np.uint16), np.empty(width, np.uint16)
    below, above = np.zeros(width, np.float32), np.zeros(width, np.float32)
    scratch = np.empty((2, width), np.float32)
    for y in range(len(positions)):
        row, target, between = positions[y], offsets[y], False
        for x in range(width):
            level = max(np.int32(row[x]), np.int32(0))
            beyond = row[x] > np.float32(level)
            floors[x], ceilings[x] = level, level + beyond
            between |= bool(beyond)
        _blend_row(floors, curves, tiles[y], weights[y], columns, scratch, below)
        if between:  # Otherwise what `above` holds has no weight.
            _blend_row(ceilings, curves, tiles[y], weights[y], columns, scratch, above)
        for x in range(width):
            blended = below[x] + (row[x] - np.float32(floors[x])) * (above[x] - below[x])
            target[x] = blended * step + origin if row[x] >= 0 else np.nan
    return offsets


def _surroundings(block: Region, layout: tuple[int, ...]) -> tuple[Indices, Singles, Columns]:
    """Return the rows of tiles around each of a block's rows, their weights, and the columns."""
    around = []
    for place, count in zip(places_of(block, layout), layout, strict=True):
        centred = np.clip(place - 0.5, 0, count - 1)
        before = centred.astype(np.int64)
        around.append((before, np.minimum(before + 1, count - 1), centred - before))
    *leading, (lefts, rights, shares) = around

    # Each row blends 2, 4, 8... rows of tiles. A lone axis has one, taken twice.
    tiles = np.zeros((1, 1 if leading else 2), np.int64)
    weights = np.full(tiles.shape, 1 / tiles.size)
    for (before, after, share), count in zip(leading, layout[1:], strict=True):
        shape = len(tiles) * len(before), -1
        pair, both = np.stack([before, after], 1), np.stack([1 - share, share], 1)
        tiles = ((tiles[:, None, :, None] + pair[:, None]) * count).reshape(shape)
        weights = (weights[:, None, :, None] * both[:, None]).reshape(shape)
    columns = lefts, rights, shares.astype(np.float32), runs_of(lefts)
    return tiles, weights.astype(np.float32), columns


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

    def _paint(self, block: Region, values: Array, out: Array) -> None:
        grey, grid, curves = self.source, self.grid, self.curves
        tiles, weights, columns = _surroundings(block, self.layout)
        values, out = values.reshape(len(tiles), -1), out.reshape(len(tiles), -1)
        if out.dtype == values.dtype and are_levels(values, grey, grid):
            _blend_values(values, grey.low, curves, tiles, weights, columns, out)
            return
        # Narrow integers come in blocks too large for float temporaries.
        height = max(BLOCK // values.shape[1], 1)
        for start in range(0, len(values), height):
            rows = slice(start, start + height)
            flat = values[rows].ravel()
            positions = grid.locate(flat, grey, np.float32).reshape(-1, values.shape[1])
            offsets = _blend_positions(
                positions, curves, tiles[rows], weights[rows], columns, grid.origin, grid.step
            )
            grey.restore(offsets.ravel(), flat, out[rows].reshape(-1))

    def painter(self, given: np.dtype[Any], wanted: np.dtype[Any], pixels: int) -> Painter:
        return self._paint
