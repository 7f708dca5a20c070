"""Counting how far pixels lie from the mean of their neighbours, which tells `auto` the noise."""

import math
import operator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel, numpy_form
from ...methods.automatic import Texture, curve_at
from ..levels.grey import GreyRange
from ..levels.histogram import Histogram
from ..levels.quantize import nearest_levels
from ..levels.types import Array, Floats, Integers
from ..sources.block import Block
from ..sources.scanner import Pending, Scanner
from ..sources.stack import Stack
from .histograms import count_greys

#: Pixels are compared this many columns apart, where interpolation has not tied their noise.
DISTANCE = 2
#: `auto` works on at most this many bins, and tells a bin's noise from at least so many pixels.
MOST_BINS, FEWEST_PIXELS = 256, 20
#: The least bend, abs(2 centre - left - right), of each class: 0, 1, 1.5, 2, 3, 4, 6, 8 and so on.
BENDS = np.append(0.0, np.outer(2.0 ** np.arange(18), [1, 1.5]))
_CLASSES = np.arange(len(BENDS), dtype=float)
#: The median bend of Gaussian noise, in standard deviations.
MEDIAN_BEND = 0.6745 * math.sqrt(6)
#: Rounding to levels is noise too, and shows as bands where there is no other.
LEAST_NOISE = 0.55


@dataclass
class BendHistogram(Histogram):
    """A histogram, its levels in bins that follow the data, and each bin's pixels by bend."""

    #: The bin of each level of the finest grid.
    bins: NDArray[np.uint8]
    #: A row for each bin, and a column for each of `BENDS`.
    table: Integers

    def texture(self, grey: GreyRange, whole: Histogram | None) -> Texture:
        """Return what `auto` needs. `whole` is the histogram of all slices, if that is known."""
        grid, counts = self.finest.grid, self.finest.counts
        filled = np.flatnonzero(counts > 0)
        bins, counts = self.bins[filled], counts[filled]
        starts = np.append(0, np.flatnonzero(bins[1:] != bins[:-1]) + 1)
        if len(starts) < 2:
            starts = np.array([0, len(filled) - 1])
        pixels = np.add.reduceat(counts, starts)
        levels = np.add.reduceat(counts * filled, starts) / pixels
        levels[[0, -1]] = filled[[0, -1]]

        moving, bends = _medians(self.table, bins[starts])
        noise = np.full(len(levels), LEAST_NOISE)
        if (known := moving >= FEWEST_PIXELS).any():
            # On whole levels, a class of bends starts half a level below its least.
            deviations = (np.interp(bends[known], _CLASSES, BENDS) - 0.5) / MEDIAN_BEND
            noise = np.maximum(np.interp(levels, levels[known], deviations), noise)
        places = grid.offsets(levels) / grey.span
        noise *= _around(places) / _around(levels)
        varied = np.count_nonzero(moving) > 1
        own = self.window / grey.span
        # With nothing known of the whole, take it for this slice, stretched over the range.
        wide = (
            (own - places[0]) / (places[-1] - places[0])
            if whole is None
            else whole.window / grey.span
        )
        counts = moving.astype(np.float64) if varied else pixels
        return Texture(places, counts, noise, (own[0], own[1]), (wide[0], wide[1]))

    def on_levels(self, grey: GreyRange, texture: Texture, curve: Floats) -> Floats:
        """Interpolate a curve from a texture's bins to the finest levels. It runs from 0 to 1."""
        grid = self.finest.grid
        places = grid.offsets(np.arange(grid.size)) / grey.span
        return np.minimum(curve_at(places, texture, curve), 1)


def _around(values: Floats) -> Floats:
    """Return the distance between each value's neighbours. np.gradient takes far longer."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return padded[2:] - padded[:-2]


@kernel
def _medians_in_one_loop(table: Integers, rows: Array) -> tuple[Integers, Floats]:
    totals, medians = np.zeros(len(rows), np.int64), np.empty(len(rows))
    for i, row in enumerate(rows):
        for count in table[row]:
            totals[i] += count
        middle = before = 0
        while before + table[row, middle] < totals[i] / 2:
            middle, before = middle + 1, before + table[row, middle]
        medians[i] = middle + (totals[i] / 2 - before) / table[row, middle]
    return totals, medians


@numpy_form(of=_medians_in_one_loop)
def _medians(table: Integers, rows: Array) -> tuple[Integers, Floats]:
    """Return the total of some rows, and their median class, interpolated within it."""
    below = table[rows].cumsum(axis=1)
    half = below[:, -1] / 2
    middle = (below >= half[:, None]).argmax(axis=1)
    before = below[np.arange(len(rows)), middle] - table[rows, middle]
    return below[:, -1], middle + (half - before) / table[rows, middle]


@kernel
def _count_bends(rows: Array, low: int, bins: Array, distance: int, table: Array) -> None:
    width, top, classes = rows.shape[1] - 2 * distance, np.uint32(len(bins) - 1), table.shape[1]
    bends, levels = np.empty(width, np.float32), np.empty(width, np.uint32)
    bits, first, cells = bends.view(np.int32), np.int32(low), table.reshape(-1)
    for y in range(len(rows)):
        lefts, centres, rights = rows[y], rows[y, distance:], rows[y, 2 * distance :]
        for x in range(width):
            left, right = np.uint32(lefts[x] - first), np.uint32(rights[x] - first)
            centre = np.uint32(centres[x] - first)
            counts = (max(left, centre, right) <= top) & ((left != centre) | (right != centre))
            levels[x] = centre if counts else 0
            bend = np.float32(abs(np.int32(centre + centre - left - right)))
            bends[x] = bend if counts else np.float32(np.inf)
        for x in range(width):  # A float's exponent and first bit are its class.
            bits[x] = min(max((bits[x] >> 22) - 253, 0), classes - 1)
        for x in range(width):
            cells[np.uint32(bins[levels[x]] * classes + bits[x])] += 1


@numpy_form(of=_count_bends)
def _bends(rows: Array, low: int, bins: Array, distance: int, table: Array) -> None:
    """Count the levels, which are the values less `low`, that differ from those to either side."""
    levels = np.subtract(rows, low, dtype=np.int32)
    parts = np.s_[:, : -2 * distance], np.s_[:, distance:-distance], np.s_[:, 2 * distance :]
    (left, centre, right), inside = (
        (levels[at] for at in parts),
        (levels >= 0) & (levels < len(bins)),
    )
    counts = reduce(
        operator.and_, (inside[at] for at in parts), (left != centre) | (right != centre)
    )
    bends = np.abs(2 * centre - left - right)[counts].astype(np.float32)
    classes = np.maximum((bends.view(np.int32) >> 22) - 253, 0)
    cells = bins[centre[counts]].astype(np.intp) * table.shape[1] + classes
    table[:] = np.bincount(cells, minlength=table.size).reshape(table.shape)


def _bends_of(block: Block, grey: GreyRange, laid_out: BendHistogram) -> Integers:
    (flat, counted), grid = block.read(), laid_out.finest.grid
    values, low = block.greys_on(flat, grey, grid), grey.low
    if counted is not None or not grid.is_indexed_by(values, grey):
        values, low = nearest_levels(*grid.with_bounds(values, grey), grid.spacing), 0
        if counted is not None:
            values[~counted] = -1
    # The last column takes the pixels that do not count.
    rows, table = block.rows(values), np.zeros((MOST_BINS, len(BENDS) + 1), np.uint32)
    if rows.shape[1] > 2 * (apart := DISTANCE * block.column_step):
        _bends(rows, int(low), laid_out.bins, apart, table)
    return table[:, :-1].astype(np.int64)


@kernel
def _bins_in_one_loop(counts: Floats, pixels: float, used: int, most: int) -> NDArray[np.uint8]:
    bins, below, taken = np.empty(len(counts), np.uint8), 0.0, 0
    for k, count in enumerate(counts):
        below, taken = below + count, taken + (count > 0)
        bins[k] = ((below - count / 2) / pixels + taken / (used + 1)) * ((most - 1) / 2) + 0.5
    return bins


@numpy_form(of=_bins_in_one_loop)
def _bins(counts: Floats, pixels: float, used: int, most: int) -> NDArray[np.uint8]:
    """Return the bin of each level, half by the pixels below it and half by the levels in use."""
    along = (np.cumsum(counts) - counts / 2) / pixels + np.cumsum(counts > 0) / (used + 1)
    return np.asarray(along * ((most - 1) / 2) + 0.5, np.uint8)


def _lay_out(found: Histogram, most: int | None) -> BendHistogram:
    """Lay out bins that hold few pixels and few levels. Their table is yet to be counted."""
    counts, most = found.finest.counts, min(most or MOST_BINS, MOST_BINS)
    bins = _bins(counts, counts.sum() or 1.0, int(np.count_nonzero(counts)), most)
    return BendHistogram(found.grid, found.counts, bins, np.zeros(0, np.int64), zoom=found.zoom)


def count_with_bends(scanner: Scanner, grey: Pending[GreyRange]) -> Pending[BendHistogram]:
    """Count the grey values, and then their bends; a pipeline."""
    most = scanner.options.bins
    laid_out = scanner.map(lambda found: _lay_out(found, most), count_greys(scanner, grey))
    table = scanner.overlapping(2 * DISTANCE).sum_blocks(_bends_of, grey, laid_out)
    return scanner.map(lambda laid_out, table: replace(laid_out, table=table), laid_out, table)


def pool_slices(stack: Stack) -> Stack:
    """Return a stack with one histogram for each channel, whose noise is that within the slices.

    Neighbours are compared along the last axis, so the last axis of a slice goes there.
    """
    options = stack.options
    swapped = options.axes[-1], options.image_axes[-1]
    image = stack.image.swapaxes(*swapped)
    mask = None if stack.mask is None else stack.mask.swapaxes(*swapped)
    options = replace(options, shape=image.shape[: len(options.shape)])
    return replace(stack, options=options, image=image, mask=mask, other=None).by_channel()
