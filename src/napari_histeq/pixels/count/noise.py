"""Estimating the noise at each grey level, for `auto` and `auto_local`.

A pixel's second difference is abs(2 centre - left - right). It is 0 on any even slope, so its
median over the pixels of a level measures their noise. Differences are counted in classes, so that
the counts of blocks add up. Pixels that equal both neighbours are padding, and are left out.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel, numpy_form
from ...methods.automatic import NoiseProfile, curve_at
from ..levels.counts import Histogram
from ..levels.grey import GreyRange
from ..levels.quantize import nearest_levels
from ..levels.types import Array, Floats, Integers
from ..sources.block import Block
from ..sources.stack import Pending, Scanner, Stack

#: Pixels are compared this many columns apart. In a resampled image, adjacent ones share noise.
DISTANCE = 2
#: The noise is estimated in at most this many bins of grey levels.
MOST_BINS = 256
#: A bin with fewer pixels takes its noise from the bins around it.
FEWEST_PIXELS = 20
#: The least second difference of each class: 0, 1, 1.5, 2, 3, 4, 6, 8 and so on.
CLASS_FLOORS = np.append(0.0, np.outer(2.0 ** np.arange(18), [1, 1.5]))
_CLASSES = np.arange(len(CLASS_FLOORS), dtype=float)
#: The median second difference of Gaussian noise, in standard deviations.
MEDIAN_DIFFERENCE = 0.6745 * math.sqrt(6)
#: Rounding to levels is noise too, and shows as bands where there is no other.
LEAST_NOISE = 0.55


@dataclass
class NoiseHistogram(Histogram):
    """A histogram, with the second differences of the pixels in each bin of its levels."""

    #: The bin of each level of the finest grid.
    bins: NDArray[np.uint8]
    #: A row for each bin, and a column for each of `CLASS_FLOORS`.
    table: Integers

    @property
    def noise(self) -> float:
        """The standard deviation of the noise over all bins, in levels."""
        below = self.table.sum(axis=0).cumsum()
        return float(CLASS_FLOORS[below.searchsorted(below[-1] / 2)] + 0.5) / MEDIAN_DIFFERENCE

    def profile(self, grey: GreyRange, whole: Histogram | None) -> NoiseProfile:
        """Return what `auto` needs. `whole` is the histogram of all slices, if that is known."""
        grid = self.finest.grid
        counts = self.finest.counts
        filled = np.flatnonzero(counts > 0)
        bins = self.bins[filled]
        counts = counts[filled]
        starts = np.append(0, np.flatnonzero(bins[1:] != bins[:-1]) + 1)
        if len(starts) < 2:
            starts = np.array([0, len(filled) - 1])
        pixels = np.add.reduceat(counts, starts)
        levels = np.add.reduceat(counts * filled, starts) / pixels
        levels[[0, -1]] = filled[[0, -1]]

        varied, differences = _medians(self.table, bins[starts])
        noise = np.full(len(levels), LEAST_NOISE)
        if (known := varied >= FEWEST_PIXELS).any():
            # On whole levels, a class of differences starts half a level below its least.
            deviations = (
                np.interp(differences[known], _CLASSES, CLASS_FLOORS) - 0.5
            ) / MEDIAN_DIFFERENCE
            noise = np.maximum(np.interp(levels, levels[known], deviations), noise)
        places = grid.offsets(levels) / grey.span
        noise *= _spacing(places) / _spacing(levels)
        own = self.window / grey.span
        if whole is None:
            # Take the whole for this slice, stretched over the range.
            wide = (own - places[0]) / (places[-1] - places[0])
        else:
            wide = whole.window / grey.span
        counts = varied.astype(np.float64) if np.count_nonzero(varied) > 1 else pixels
        return NoiseProfile(places, counts, noise, (own[0], own[1]), (wide[0], wide[1]))

    def on_levels(self, grey: GreyRange, profile: NoiseProfile, curve: Floats) -> Floats:
        """Interpolate a curve from a profile's bins to the finest levels. It runs from 0 to 1."""
        grid = self.finest.grid
        places = grid.offsets(np.arange(grid.size)) / grey.span
        return np.minimum(curve_at(places, profile, curve), 1)


def _spacing(values: Floats) -> Floats:
    """Return the distance between each value's neighbours. np.gradient takes far longer."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return padded[2:] - padded[:-2]


def _medians(table: Integers, rows: Array) -> tuple[Integers, Floats]:
    """Return the total of some rows, and their median class, interpolated within it."""
    below = table[rows].cumsum(axis=1)
    half = below[:, -1] / 2
    middle = (below >= half[:, None]).argmax(axis=1)
    before = below[np.arange(len(rows)), middle] - table[rows, middle]
    return below[:, -1], middle + (half - before) / np.maximum(table[rows, middle], 1)


@kernel
def _count_differences_in_one_loop(
    rows: Array, low: int, bins: Array, distance: int, table: Array
) -> None:
    width = rows.shape[1] - 2 * distance
    top = np.uint32(len(bins) - 1)
    classes = table.shape[1]
    differences = np.empty(width, np.float32)
    levels = np.empty(width, np.uint32)
    bits = differences.view(np.int32)
    first = np.int32(low)
    cells = table.reshape(-1)
    for y in range(len(rows)):
        lefts = rows[y]
        centres = rows[y, distance:]
        rights = rows[y, 2 * distance :]
        for x in range(width):
            left, right = np.uint32(lefts[x] - first), np.uint32(rights[x] - first)
            centre = np.uint32(centres[x] - first)
            is_counted = (max(left, centre, right) <= top) & ((left != centre) | (right != centre))
            levels[x] = centre if is_counted else 0
            difference = np.float32(abs(np.int32(centre + centre - left - right)))
            differences[x] = difference if is_counted else np.float32(np.inf)
        for x in range(width):  # A float's exponent and first mantissa bit give its class.
            bits[x] = min(max((bits[x] >> 22) - 253, 0), classes - 1)
        for x in range(width):
            cells[np.uint32(bins[levels[x]] * classes + bits[x])] += 1


@numpy_form(of=_count_differences_in_one_loop)
def _count_differences(rows: Array, low: int, bins: Array, distance: int, table: Array) -> None:
    """Count the levels, which are the values less `low`, that differ from those to either side."""
    levels = np.subtract(rows, low, dtype=np.int32)
    parts = np.s_[:, : -2 * distance], np.s_[:, distance:-distance], np.s_[:, 2 * distance :]
    left, centre, right = (levels[at] for at in parts)
    inside = (levels >= 0) & (levels < len(bins))
    is_counted = (left != centre) | (right != centre)
    for at in parts:
        is_counted &= inside[at]
    differences = np.abs(2 * centre - left - right)[is_counted].astype(np.float32)
    classes = np.maximum((differences.view(np.int32) >> 22) - 253, 0)
    cells = bins[centre[is_counted]].astype(np.intp) * table.shape[1] + classes
    table[:] = np.bincount(cells, minlength=table.size).reshape(table.shape)


def _noise_table(block: Block, grey: GreyRange, binned: NoiseHistogram) -> Integers:
    flat, counted = block.read()
    grid = binned.finest.grid
    values = block.greys_on(flat, grey, grid)
    low = grey.low
    if counted is not None or not grid.is_indexed_by(values, grey):
        values = nearest_levels(*grid.with_bounds(values, grey), grid.spacing)
        low = 0
        if counted is not None:
            values[~counted] = -1
    rows = block.rows(values)
    # The last column takes the pixels that do not count.
    table = np.zeros((MOST_BINS, len(CLASS_FLOORS) + 1), np.uint32)
    if rows.shape[1] > 2 * (apart := DISTANCE * block.column_step):
        _count_differences(rows, int(low), binned.bins, apart, table)
    return table[:, :-1].astype(np.int64)


def _choose_bins(found: Histogram, most: int | None) -> NoiseHistogram:
    """Lay out bins that hold few pixels and few levels. Their table is yet to be counted."""
    counts = found.finest.counts
    most = min(most or MOST_BINS, MOST_BINS)
    # A level's bin goes half by the pixels below it, and half by the levels in use.
    used = np.cumsum(counts > 0)
    along = (np.cumsum(counts) - counts / 2) / (counts.sum() or 1.0) + used / (used[-1] + 1)
    bins = np.asarray(along * ((most - 1) / 2) + 0.5, np.uint8)
    return NoiseHistogram(found.grid, found.counts, bins, np.zeros(0, np.int64), zoom=found.zoom)


def count_with_noise(
    scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
) -> Pending[NoiseHistogram]:
    """Add the second differences to a histogram; a pipeline."""
    most = scanner.options.bins
    binned = scanner.map(lambda found: _choose_bins(found, most), greys)
    table = scanner.overlapping(2 * DISTANCE).sum_blocks(_noise_table, grey, binned)
    return scanner.map(lambda binned, table: replace(binned, table=table), binned, table)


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
