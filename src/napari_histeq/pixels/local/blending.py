"""The kernels that blend the tiles' curves, and their NumPy forms.

A cell is the rectangle of pixels between the centres of four tiles. For a large cell, the four
lookup tables are first interleaved, so that a pixel reads one place in memory, not four. In 3D
there are four tiles above a cell and four below, and each four are interleaved. Curves
with few levels are instead blended as a whole for each row, so that a pixel reads two places.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel, numpy_form
from ..levels.types import Array, Floats32, Integers, UInt16s
from .tile_layout import Columns

#: Entries of curves, taken two at a time, which halves the loads and stores that copy them.
EntryPairs = NDArray[np.uint64]
#: Room for four entries for each pixel of a row, as floats and as `EntryPairs`.
Scratch = tuple[Floats32, EntryPairs]


class CurveRow(NamedTuple):
    """Room for a row of curves, blended from those above and below. Empty if that would not pay."""

    blended: Floats32
    #: For each column, where the curves to its left and right start.
    lefts: NDArray[np.uint32]
    rights: NDArray[np.uint32]


class BlendPlan(NamedTuple):
    """Which curves the pixels of a block take, and how much of each."""

    curves: Floats32
    #: For each row of pixels: the first tile of each row of tiles around it, and their weights.
    tiles: Integers
    weights: Floats32
    columns: Columns
    #: The rectangles to work through, as top, bottom, first run and last run.
    cells: Integers
    #: Room for a cell's interleaved curves, a row for every four. Empty if they stay separate.
    interleaved: Floats32
    row: CurveRow


@kernel
def _scratch(width: int) -> Scratch:
    singles = np.empty(4 * width, np.float32)
    return singles, singles.view(np.uint64)


@kernel
def _prepare_cell(plan: BlendPlan, cell: Integers) -> tuple[int, int, Columns]:
    """Interleave a cell's curves if the plan says so, and return its start, stop and columns."""
    lefts, rights, shares, runs = plan.columns
    runs = runs[cell[2] : cell[3] + 2]
    start, stop = runs[0], runs[-1]
    for pair in range(len(plan.interleaved)):
        upper, lower = plan.tiles[cell[0], 2 * pair], plan.tiles[cell[0], 2 * pair + 1]
        upper_left = plan.curves[upper + lefts[start]]
        upper_right = plan.curves[upper + rights[start]]
        lower_left = plan.curves[lower + lefts[start]]
        lower_right = plan.curves[lower + rights[start]]
        table = plan.interleaved[pair]
        for k in range(len(upper_left)):
            # Reading all four before writing any lets the compiler write them at once.
            entries = upper_left[k], upper_right[k], lower_left[k], lower_right[k]
            table[4 * k], table[4 * k + 1], table[4 * k + 2], table[4 * k + 3] = entries
    here = slice(start, stop)
    return start, stop, Columns(lefts[here], rights[here], shares[here], runs - start)


@kernel
def _blend_four_tiles(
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
def _blend_interleaved(
    levels: UInt16s,
    interleaved: EntryPairs,
    weights: Floats32,
    shares: Floats32,
    scratch: Scratch,
    sums: Floats32,
) -> None:
    """Blend a cell's interleaved curves at the levels of a row."""
    found, pairs = scratch
    for pair in range(len(interleaved)):
        for x in range(len(levels)):
            k = 2 * levels[x]
            pairs[2 * x], pairs[2 * x + 1] = interleaved[pair, k], interleaved[pair, k + 1]
        _blend_four_tiles(found, pair, weights, shares, sums)


@kernel
def _blend_interleaved_and_next(
    levels: UInt16s,
    interleaved: EntryPairs,
    weights: Floats32,
    shares: Floats32,
    scratch: Scratch,
    sums: Floats32,
) -> None:
    """Blend at each level and at the next. A pixel has two entries in `shares` and `sums`."""
    found, pairs = scratch
    for pair in range(len(interleaved)):
        curves = interleaved[pair]
        for x in range(len(levels)):
            k = 2 * levels[x]
            entries = curves[k], curves[k + 1], curves[k + 2], curves[k + 3]
            pairs[4 * x], pairs[4 * x + 1], pairs[4 * x + 2], pairs[4 * x + 3] = entries
        _blend_four_tiles(found, pair, weights, shares, sums)


@kernel
def _blend_separate(
    levels: UInt16s,
    curves: Floats32,
    tiles: Integers,
    weights: Floats32,
    columns: Columns,
    scratch: Floats32,
    sums: Floats32,
) -> None:
    """Blend separate curves at the levels of a row."""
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
def _blend_few_levels(
    levels: UInt16s, plan: BlendPlan, y: int, found: Floats32, below: Floats32, above: Floats32
) -> None:
    """Blend whole curves for a row first, and then at each pixel's level and at the next."""
    blended, lefts, rights = plan.row
    tiles, weights, shares = plan.tiles[y], plan.weights[y], plan.columns.shares
    size = plan.curves.shape[1]
    entries = plan.curves.reshape(-1)[plan.columns.lefts[0] * size :]
    one = np.uint64(1)
    for c in range(0, len(tiles), 2):
        upper, lower = entries[tiles[c] * size :], entries[tiles[c + 1] * size :]
        upper_weight, lower_weight = weights[c], weights[c + 1]
        for k in range(len(blended) - 1):
            blended[k] = upper[k] * upper_weight + lower[k] * lower_weight
        for x in range(len(levels)):
            left, right = np.uint64(lefts[x] + levels[x]), np.uint64(rights[x] + levels[x])
            four = blended[left], blended[left + one], blended[right], blended[right + one]
            found[4 * x], found[4 * x + 1], found[4 * x + 2], found[4 * x + 3] = four
        for x in range(len(levels)):
            at_level = found[4 * x] + (found[4 * x + 2] - found[4 * x]) * shares[x]
            at_next = found[4 * x + 1] + (found[4 * x + 3] - found[4 * x + 1]) * shares[x]
            below[x] = below[x] + at_level if c else at_level
            above[x] = above[x] + at_next if c else at_next


@kernel
def _blend_levels(values: Array, low: int, plan: BlendPlan, out: Array) -> None:
    first = np.int32(low)
    top = np.int32(plan.curves.shape[1] - 1)
    curves = plan.curves
    tiles = plan.tiles
    weights = plan.weights
    interleaved = plan.interleaved.view(np.uint64)
    scratch = _scratch(values.shape[1])
    for cell in plan.cells:
        start, stop, columns = _prepare_cell(plan, cell)
        shares = columns.shares
        levels = np.empty(stop - start, np.uint16)
        sums = np.empty(stop - start, np.float32)
        for y in range(cell[0], cell[1]):
            row = values[y, start:stop]
            target = out[y, start:stop]
            for x in range(len(row)):
                levels[x] = min(max(np.int32(row[x] - first), np.int32(0)), top)
            if len(interleaved):
                _blend_interleaved(levels, interleaved, weights[y], shares, scratch, sums)
            else:
                _blend_separate(levels, curves, tiles[y], weights[y], columns, scratch[0], sums)
            for x in range(len(row)):
                value = np.int32(row[x])
                rounded = np.int32(first + np.int32(sums[x] + 0.5))
                target[x] = rounded if np.int32(levels[x] + first) == value else value


@kernel
def _blend_between(positions: Floats32, plan: BlendPlan) -> None:
    curves = plan.curves
    tiles = plan.tiles
    weights = plan.weights
    interleaved = plan.interleaved.view(np.uint64)
    scratch = _scratch(2 * positions.shape[1])
    for cell in plan.cells:
        start, stop, columns = _prepare_cell(plan, cell)
        width = stop - start
        floors, ceilings = np.empty(width, np.uint16), np.empty(width, np.uint16)
        below, above = np.zeros(width, np.float32), np.zeros(width, np.float32)
        shares = np.empty(2 * width, np.float32)
        both = np.empty(2 * width, np.float32)
        for x in range(2 * width):
            shares[x] = columns.shares[x // 2]
        for y in range(cell[0], cell[1]):
            row = positions[y, start:stop]
            for x in range(width):
                floors[x] = np.int32(row[x] if row[x] > 0 else np.float32(0))
            if len(interleaved):
                _blend_interleaved_and_next(floors, interleaved, weights[y], shares, scratch, both)
                for x in range(width):
                    below[x] = both[2 * x]
                    above[x] = both[2 * x + 1]
            elif len(plan.row.blended):
                _blend_few_levels(floors, plan, y, scratch[0], below, above)
            else:
                between = False
                for x in range(width):
                    beyond = row[x] > np.float32(floors[x])
                    ceilings[x] = floors[x] + beyond
                    between |= bool(beyond)
                # If no pixel lies between two levels, `above` has no weight.
                for upper in range(2 if between else 1):
                    levels, sums = (ceilings, above) if upper else (floors, below)
                    _blend_separate(levels, curves, tiles[y], weights[y], columns, scratch[0], sums)
            for x in range(width):
                blended = below[x] + (row[x] - np.float32(floors[x])) * (above[x] - below[x])
                row[x] = blended if row[x] >= 0 else np.float32(np.nan)


def _blended(levels: Array, plan: BlendPlan) -> Floats32:
    """Blend the curves at the level of each pixel."""
    lefts, rights, shares, _ = plan.columns
    entries = plan.curves.ravel()
    size = plan.curves.shape[1]

    def side(columns: Integers, upper: int) -> Floats32:
        places = levels + columns * size
        above, below = (
            entries.take(places + plan.tiles[:, [row]] * size) * plan.weights[:, [row]]
            for row in (upper, upper + 1)
        )
        return np.asarray(above + below)

    sums = np.zeros(levels.shape, np.float32)
    for upper in range(0, plan.tiles.shape[1], 2):
        left = side(lefts, upper)
        sums += left + (side(rights, upper) - left) * shares
    return sums


@numpy_form(of=_blend_levels)
def blend_levels(values: Array, low: int, plan: BlendPlan, out: Array) -> None:
    """Adjust integers that are levels once `low` is taken off. Those outside the range stay."""
    levels = np.subtract(values, low, dtype=np.intp)
    held = levels.clip(0, plan.curves.shape[1] - 1)
    rounded = (_blended(held, plan) + np.float64(0.5)).astype(np.int32) + low
    out[:] = np.where(held == levels, rounded, values)


@numpy_form(of=_blend_between)
def blend_between(positions: Floats32, plan: BlendPlan) -> None:
    """Adjust positions that may lie between levels, in place. Those below 0 become NaN."""
    held = np.fmax(positions, 0)
    floors = np.floor(held)
    below = _blended(floors.astype(np.intp), plan)
    above = _blended(np.ceil(held).astype(np.intp), plan)
    positions[:] = np.where(positions >= 0, below + (held - floors) * (above - below), np.nan)
