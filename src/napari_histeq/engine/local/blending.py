"""The kernels that blend the tiles' curves, and their NumPy forms.

A cell is the pixels between the same tiles. For a large one, its curves are first woven: their
entries go side by side in fours, so that a pixel reads one place in memory, not four.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel, numpy_form
from ..levels.quantize import (
    Bounds,
    Rounding,
    Spacing,
    compiled_locate,
    compiled_restore,
    locate,
    restore,
)
from ..levels.types import Array, Floats32, Integers, UInt16s

#: Entries of curves, taken two at a time, which halves the loads and stores that copy them.
Twos = NDArray[np.uint64]
#: Room for four entries for each pixel of a row, seen singly and in twos.
Scratch = tuple[Floats32, Twos]


class Columns(NamedTuple):
    """For each column, the tiles to its left and right, and the right one's share."""

    lefts: Integers
    rights: Integers
    shares: Floats32
    #: The bounds of the runs of columns between the same tiles.
    runs: Integers


class Mix(NamedTuple):
    """Which curves the pixels of a block take, and how much of each."""

    curves: Floats32
    #: For each row of pixels: the first tile of each row of tiles around it, and their weights.
    tiles: Integers
    weights: Floats32
    columns: Columns
    #: The rectangles to work through, as top, bottom, first run and last run.
    cells: Integers
    #: Room to weave a cell's curves in, a row for every four. Without rows, they are not woven.
    woven: Floats32


@kernel
def _scratch(width: int) -> Scratch:
    singles = np.empty(4 * width, np.float32)
    return singles, singles.view(np.uint64)


@kernel
def _enter(mix: Mix, cell: Integers) -> tuple[int, int, Columns]:
    """Weave a cell's curves, if any are, and return the ends of its columns and those columns."""
    lefts, rights, shares, runs = mix.columns
    runs = runs[cell[2] : cell[3] + 2]
    start, stop = runs[0], runs[-1]
    for pair in range(len(mix.woven)):
        upper, lower = mix.tiles[cell[0], 2 * pair], mix.tiles[cell[0], 2 * pair + 1]
        a, b = mix.curves[upper + lefts[start]], mix.curves[upper + rights[start]]
        c, d = mix.curves[lower + lefts[start]], mix.curves[lower + rights[start]]
        woven = mix.woven[pair]
        for k in range(len(a)):
            fours = a[k], b[k], c[k], d[k]
            woven[4 * k], woven[4 * k + 1], woven[4 * k + 2], woven[4 * k + 3] = fours
    here = slice(start, stop)
    return start, stop, Columns(lefts[here], rights[here], shares[here], runs - start)


@kernel
def _add_fours(
    found: Floats32, pair: int, weights: Floats32, shares: Floats32, sums: Floats32
) -> None:
    """Blend what was found in a pair of tile rows into the sums, which the first pair starts."""
    upper, lower = weights[2 * pair], weights[2 * pair + 1]
    for x in range(len(sums)):  # Kept apart from the look-ups, this vectorizes.
        left = found[4 * x] * upper + found[4 * x + 2] * lower
        right = found[4 * x + 1] * upper + found[4 * x + 3] * lower
        blended = left + (right - left) * shares[x]
        sums[x] = sums[x] + blended if pair else blended


@kernel
def _blend_woven(
    levels: UInt16s,
    woven: Twos,
    weights: Floats32,
    shares: Floats32,
    scratch: Scratch,
    sums: Floats32,
) -> None:
    """Blend a cell's woven curves at the levels of a row."""
    found, twos = scratch
    for pair in range(len(woven)):
        for x in range(len(levels)):
            k = 2 * levels[x]
            twos[2 * x], twos[2 * x + 1] = woven[pair, k], woven[pair, k + 1]
        _add_fours(found, pair, weights, shares, sums)


@kernel
def _blend_woven_and_next(
    levels: UInt16s,
    woven: Twos,
    weights: Floats32,
    shares: Floats32,
    scratch: Scratch,
    sums: Floats32,
) -> None:
    """Do `_blend_woven` at each level and at the next, with two shares and sums for a pixel."""
    found, twos = scratch
    for pair in range(len(woven)):
        curves = woven[pair]
        for x in range(len(levels)):
            k = 2 * levels[x]
            entries = curves[k], curves[k + 1], curves[k + 2], curves[k + 3]
            twos[4 * x], twos[4 * x + 1], twos[4 * x + 2], twos[4 * x + 3] = entries
        _add_fours(found, pair, weights, shares, sums)


@kernel
def _blend_apart(
    levels: UInt16s,
    curves: Floats32,
    tiles: Integers,
    weights: Floats32,
    columns: Columns,
    scratch: Floats32,
    sums: Floats32,
) -> None:
    """Blend unwoven curves at the levels of a row."""
    lefts, rights, shares, runs = columns
    left, right = scratch, scratch[len(sums) :]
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
        for x in range(len(sums)):
            sums[x] += left[x] + (right[x] - left[x]) * shares[x]


@kernel
def _blend_levels(values: Array, low: int, mix: Mix, out: Array) -> None:
    first, top = np.int32(low), np.int32(mix.curves.shape[1] - 1)
    curves, tiles, weights = mix.curves, mix.tiles, mix.weights
    woven, scratch = mix.woven.view(np.uint64), _scratch(values.shape[1])
    for cell in mix.cells:
        start, stop, columns = _enter(mix, cell)
        shares = columns.shares
        levels, sums = np.empty(stop - start, np.uint16), np.empty(stop - start, np.float32)
        for y in range(cell[0], cell[1]):
            row, target = values[y, start:stop], out[y, start:stop]
            for x in range(len(row)):
                levels[x] = min(max(np.int32(row[x] - first), np.int32(0)), top)
            if len(woven):
                _blend_woven(levels, woven, weights[y], shares, scratch, sums)
            else:
                _blend_apart(levels, curves, tiles[y], weights[y], columns, scratch[0], sums)
            for x in range(len(row)):
                value, rounded = np.int32(row[x]), np.int32(first + np.int32(sums[x] + 0.5))
                target[x] = rounded if np.int32(levels[x] + first) == value else value


@kernel
def _blend_between(
    numbers: Array,
    bounds: Bounds,
    spacing: Spacing,
    step: float,
    mix: Mix,
    target: Bounds,
    rounding: Rounding | None,
    values: Array,
    out: Array,
) -> None:
    curves, tiles, weights = mix.curves, mix.tiles, mix.weights
    woven, scratch = mix.woven.view(np.uint64), _scratch(2 * values.shape[1])
    for cell in mix.cells:
        start, stop, columns = _enter(mix, cell)
        width = stop - start
        positions, offsets = np.empty(width, np.float32), np.empty(width)
        floors, ceilings = np.empty(width, np.uint16), np.empty(width, np.uint16)
        below, above = np.zeros(width, np.float32), np.zeros(width, np.float32)
        shares, both = np.empty(2 * width, np.float32), np.empty(2 * width, np.float32)
        for x in range(2 * width):
            shares[x] = columns.shares[x // 2]
        for y in range(cell[0], cell[1]):
            compiled_locate(numbers[y, start:stop], bounds, spacing, positions)
            for x in range(width):
                floors[x] = max(np.int32(positions[x]), np.int32(0))
            if len(woven):
                _blend_woven_and_next(floors, woven, weights[y], shares, scratch, both)
                for x in range(width):
                    below[x], above[x] = both[2 * x], both[2 * x + 1]
            else:
                between = False
                for x in range(width):
                    beyond = positions[x] > np.float32(floors[x])
                    ceilings[x] = floors[x] + beyond
                    between |= bool(beyond)
                for upper in range(1 + between):  # If none is between, `above` has no weight.
                    levels, sums = (ceilings, above) if upper else (floors, below)
                    _blend_apart(levels, curves, tiles[y], weights[y], columns, scratch[0], sums)
            for x in range(width):
                blended = below[x] + (positions[x] - np.float32(floors[x])) * (above[x] - below[x])
                offsets[x] = blended * step + spacing[0] if positions[x] >= 0 else np.nan
            compiled_restore(offsets, target, rounding, values[y, start:stop], out[y, start:stop])


def _blended(levels: Array, mix: Mix) -> Floats32:
    """Blend the curves at the level of each pixel."""
    lefts, rights, shares, _ = mix.columns
    entries, size = mix.curves.ravel(), mix.curves.shape[1]

    def side(columns: Integers, upper: int) -> Floats32:
        places = levels + columns * size
        above, below = (
            entries.take(places + mix.tiles[:, [row]] * size) * mix.weights[:, [row]]
            for row in (upper, upper + 1)
        )
        return np.asarray(above + below)

    sums = np.zeros(levels.shape, np.float32)
    for upper in range(0, mix.tiles.shape[1], 2):
        left = side(lefts, upper)
        sums += left + (side(rights, upper) - left) * shares
    return sums


@numpy_form(of=_blend_levels)
def blend_levels(values: Array, low: int, mix: Mix, out: Array) -> None:
    """Adjust integers that are levels once `low` is taken off. Those outside the range stay."""
    levels = np.subtract(values, low, dtype=np.intp)
    held = levels.clip(0, mix.curves.shape[1] - 1)
    rounded = (_blended(held, mix) + np.float64(0.5)).astype(np.int32) + low
    out[:] = np.where(held == levels, rounded, values)


@numpy_form(of=_blend_between)
def blend_between(
    numbers: Array,
    bounds: Bounds,
    spacing: Spacing,
    step: float,
    mix: Mix,
    target: Bounds,
    rounding: Rounding | None,
    values: Array,
    out: Array,
) -> None:
    """Adjust values that may lie between levels. `numbers` are the same values, for `bounds`."""
    positions = np.empty(values.shape, np.float32)
    locate(numbers, bounds, spacing, positions)
    floors, ceilings = (to(positions).clip(0).astype(np.intp) for to in (np.floor, np.ceil))
    below, above = _blended(floors, mix), _blended(ceilings, mix)
    blended = (below + (positions - floors.astype(np.float32)) * (above - below)).astype(float)
    offsets = np.where(positions >= 0, blended * step + spacing[0], np.nan)
    restore(offsets, target, rounding, values, out)
