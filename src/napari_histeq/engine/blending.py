"""Applying the curves of CLAHE's tiles, blended between the tiles' centres.

Weights go by a pixel's place in the whole histogram, so blocks and chunks leave no seams, and the
curves fit every level of a pyramid.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._jit import kernel
from .grey import GreyRange
from .grid import Grid
from .kernels import Array, Frame, Rounding, Ruler, Words, locate, restore
from .region import Region
from .tiles import Indices, Singles, are_levels, places_of, runs_of
from .transfer import Painter

#: With more levels, the curves that a row of pixels needs do not stay in the cache.
CACHED_LEVELS = 4096
#: Entries of a curve in one line of the cache.
LINE = 16


class Columns(NamedTuple):
    """For each column, the tiles to its left and right, and the right one's share."""

    lefts: Indices
    rights: Indices
    shares: Singles
    #: The bounds of the runs of columns between the same tiles.
    runs: Indices


class Mix(NamedTuple):
    """Which curves the pixels of a block take, and how much of each."""

    curves: Singles
    #: For each row of pixels: the first tile of each row of tiles around it, and their weights.
    tiles: Indices
    weights: Singles
    columns: Columns
    #: The rectangles to work through, as top, bottom, first run and last run.
    cells: Indices


@kernel
def _enter(mix: Mix, cell: Indices, scratch: Singles) -> tuple[int, int, Columns]:
    """Return the ends of a cell's columns, and those columns. Bring its new curves to the cache."""
    lefts, rights, shares, runs = mix.columns
    runs = runs[cell[2] : cell[3] + 2]
    start, stop = runs[0], runs[-1]
    if len(mix.cells) > 1:  # Reading a curve in order is far quicker than missing it at random.
        touched = np.float32(0)
        for tile in mix.tiles[cell[0]]:
            for entry in mix.curves[tile + rights[start], ::LINE]:
                touched += entry
        scratch[0, 0] = touched
    here = slice(start, stop)
    return start, stop, Columns(lefts[here], rights[here], shares[here], runs - start)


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
    """Blend the curves at the levels of a row."""
    lefts, rights, shares, runs = columns
    left, right = scratch[0], scratch[1]
    sums[:] = 0
    for c in range(0, len(tiles), 2):
        upper, lower = tiles[c], tiles[c + 1]
        upper_weight, lower_weight = weights[c], weights[c + 1]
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
def _blend_levels(values: Array, low: int, mix: Mix, out: Array) -> None:
    """Adjust integers that are levels once `low` is taken off. Those outside the range stay."""
    curves, tiles, weights = mix.curves, mix.tiles, mix.weights
    first, top = np.int32(low), np.int32(curves.shape[1] - 1)
    scratch = np.empty((2, values.shape[1]), np.float32)
    for cell in mix.cells:
        start, stop, columns = _enter(mix, cell, scratch)
        levels, sums = np.empty(stop - start, np.uint16), np.empty(stop - start, np.float32)
        for y in range(cell[0], cell[1]):
            row, target = values[y, start:stop], out[y, start:stop]
            for x in range(len(row)):
                levels[x] = min(max(np.int32(row[x] - first), np.int32(0)), top)
            _blend_row(levels, curves, tiles[y], weights[y], columns, scratch, sums)
            for x in range(len(row)):
                value, rounded = np.int32(row[x]), np.int32(first + np.int32(sums[x] + 0.5))
                target[x] = rounded if np.int32(levels[x] + first) == value else value


@kernel
def _blend_between(
    numbers: Array,
    frame: Frame,
    ruler: Ruler,
    step: float,
    mix: Mix,
    target: Frame,
    rounding: Rounding | None,
    values: Array,
    out: Array,
) -> None:
    """Adjust values that may lie between levels. `numbers` are the same values, in the frame."""
    curves, tiles, weights = mix.curves, mix.tiles, mix.weights
    scratch = np.empty((2, values.shape[1]), np.float32)
    for cell in mix.cells:
        start, stop, columns = _enter(mix, cell, scratch)
        width = stop - start
        positions, offsets = np.empty(width, np.float32), np.empty(width)
        floors, ceilings = np.empty(width, np.uint16), np.empty(width, np.uint16)
        below, above = np.zeros(width, np.float32), np.zeros(width, np.float32)
        for y in range(cell[0], cell[1]):
            locate(numbers[y, start:stop], frame, ruler, positions)
            between = False
            for x in range(width):
                level = max(np.int32(positions[x]), np.int32(0))
                beyond = positions[x] > np.float32(level)
                floors[x], ceilings[x] = level, level + beyond
                between |= bool(beyond)
            _blend_row(floors, curves, tiles[y], weights[y], columns, scratch, below)
            if between:  # Otherwise what `above` holds has no weight.
                _blend_row(ceilings, curves, tiles[y], weights[y], columns, scratch, above)
            for x in range(width):
                blended = below[x] + (positions[x] - np.float32(floors[x])) * (above[x] - below[x])
                offsets[x] = blended * step + ruler[0] if positions[x] >= 0 else np.nan
            restore(offsets, target, rounding, values[y, start:stop], out[y, start:stop])


def _mix(block: Region, layout: tuple[int, ...], curves: Singles) -> Mix:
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
    columns = Columns(lefts, rights, shares.astype(np.float32), runs_of(lefts))

    # Long curves are used up one after another, where there are pixels enough to repay that.
    bands, runs, levels = runs_of(tiles[:, 0]), len(columns.runs) - 1, curves.shape[1]
    if CACHED_LEVELS < levels <= 4 * len(tiles) * len(lefts) / ((len(bands) - 1) * runs):
        cells = [(*band, run, run) for band in pairwise(bands.tolist()) for run in range(runs)]
    else:
        cells = [(0, len(tiles), 0, runs - 1)]
    return Mix(curves, tiles, weights.astype(np.float32), columns, np.array(cells, np.int64))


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
        grey, grid, mix = self.source, self.grid, _mix(block, self.layout, self.curves)
        shape = len(mix.tiles), -1
        if out.dtype == values.dtype and are_levels(values, grey, grid):
            _blend_levels(values.reshape(shape), grey.low, mix, out.reshape(shape))
            return
        numbers, frame = grey.framed(values)
        _blend_between(
            numbers.reshape(shape),
            frame,
            grid.ruler,
            grid.step,
            mix,
            grey.frame,
            grey.rounding(out.dtype),
            values.reshape(shape),
            out.reshape(shape),
        )

    def painter(self, given: np.dtype[Any], wanted: np.dtype[Any], pixels: int) -> Painter:
        return self._paint
