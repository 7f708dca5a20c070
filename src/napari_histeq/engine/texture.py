"""Counting pixels by how they differ from their neighbours: the noise of `auto`, and edges."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from ..methods.automatic import Texture
from . import kernels
from .counting import histogram
from .grey import GreyRange, is_narrow
from .kernels import Array, Floats, Tallies
from .region import Region
from .stack import Source
from .tally import Histogram
from .tiles import are_levels, nearest_levels

#: Pixels are compared this many columns apart, where interpolation has not tied their noise.
DISTANCE = 2
#: `nmhe` takes a difference of this share of the range for an edge.
EDGE_CONTRAST = 6.001 / 255
#: `auto` works on at most this many bins, and tells a bin's noise from at least so many pixels.
MOST_BINS, FEWEST_PIXELS = 256, 20
#: The least bend, abs(2 centre - left - right), of each class: 0, 1, 1.5, 2, 3, 4, 6, 8 and so on.
BENDS = np.append(0.0, np.outer(2.0 ** np.arange(18), [1, 1.5]))
#: The median bend of Gaussian noise, in standard deviations.
MEDIAN_BEND = 0.6745 * math.sqrt(6)
#: Rounding to levels is noise too, and shows as bands where there is no other.
LEAST_NOISE = 0.55


def _count_edges(block: Region, grey: GreyRange, found: Histogram) -> Tallies:
    (flat, counted), grid = block.read(), found.grid
    values, low, kept = block.greys(flat), grey.low, block.kept(block.image, flat)
    if not (grid.is_unit and is_narrow(values.dtype)):
        values, low = grid.locate(values, grey), 0
    rows = block.rows(values)
    pair = [rows[:, DISTANCE:].ravel(), rows[:, :-DISTANCE].ravel()]
    if counted is not None:
        counted = block.rows(counted)[:, DISTANCE:]
        if kept is not None:
            counted = counted & ~block.rows(kept)[:, :-DISTANCE]
        pair = [each[counted.ravel()] for each in pair]
    contrast = EDGE_CONTRAST * grey.span / grid.step
    return kernels.count_edges(pair[0], pair[1], float(low), low + grid.size - 1.0, contrast)


def histogram_with_edges(source: Source, grey: Any) -> Any:
    """Count the grey values, and apart from them those that differ from their left neighbours."""
    found = histogram(source, grey)
    edges = source.overlapping(DISTANCE).gather(_count_edges, grey, found)
    return source.each(
        lambda found, edges: replace(found, detail=edges.astype(np.float64)), found, edges
    )


@dataclass(slots=True)
class Bends:
    """A histogram, its levels in bins that follow the data, and each bin's pixels by bend."""

    histogram: Histogram
    #: The bin of each level of the finest grid.
    bins: NDArray[np.uint8]
    #: A row for each bin, and a column for each of `BENDS`.
    table: Tallies | None = None

    @classmethod
    def of(cls, found: Histogram, most: int | None) -> "Bends":
        """Lay out bins that hold few pixels and few levels."""
        counts = found.finest.counts
        filled = counts > 0
        rank, taken = np.cumsum(counts) - counts / 2, np.cumsum(filled)
        along = rank / (counts.sum() or 1) + taken / (taken[-1] + 1)
        last = min(most or MOST_BINS, MOST_BINS) - 1
        return cls(found, (along * (last / 2) + 0.5).astype(np.uint8))

    def texture(self, grey: GreyRange, whole: Histogram | None) -> Texture:
        """Return what `auto` needs. `whole` is the histogram of all slices, if that is known."""
        assert self.table is not None
        grid, counts = self.histogram.finest.grid, self.histogram.finest.counts
        filled = np.flatnonzero(counts > 0)
        bins, counts = self.bins[filled], counts[filled]
        starts = np.append(0, np.flatnonzero(bins[1:] != bins[:-1]) + 1)
        if len(starts) < 2:
            starts = np.array([0, len(filled) - 1])
        pixels = np.add.reduceat(counts, starts)
        levels = np.add.reduceat(counts * filled, starts) / pixels
        levels[[0, -1]] = filled[[0, -1]]

        below = self.table[bins[starts]].cumsum(axis=1)
        moving, noise = below[:, -1], np.full(len(levels), LEAST_NOISE)
        if (known := moving >= FEWEST_PIXELS).any():
            # On whole levels, a class of bends starts half a level below its least.
            deviations = (_median_bends(below[known]) - 0.5) / MEDIAN_BEND
            noise = np.maximum(np.interp(levels, levels[known], deviations), noise)
        places = grid.offsets(levels) / grey.span
        noise *= np.gradient(places) / np.gradient(levels)
        varied = np.count_nonzero(moving) > 1
        own = self.histogram.window / grey.span
        # With nothing known of the whole, take it for this slice, stretched over the range.
        wide = (
            (own - places[0]) / (places[-1] - places[0])
            if whole is None
            else whole.window / grey.span
        )
        counts = moving.astype(np.float64) if varied else pixels
        return Texture(places, counts, noise, (own[0], own[1]), (wide[0], wide[1]))


def _median_bends(below: Tallies) -> Floats:
    """Return the median of each row of cumulative counts, interpolated within its class."""
    half, rows = below[:, -1] / 2, np.arange(len(below))
    middle = (below >= half[:, None]).argmax(axis=1)
    before = np.where(middle > 0, below[rows, middle - 1], 0)
    within = (half - before) / (below[rows, middle] - before)
    return np.asarray(np.interp(middle + within, np.arange(len(BENDS)), BENDS))


@kernel
def _count_bends(rows: Array, low: int, bins: Array, distance: int, table: Array) -> None:
    """Count the levels, which are the values less `low`, that differ from those to either side."""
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


def _bends_of(block: Region, grey: GreyRange, laid_out: Bends) -> Tallies:
    (flat, counted), grid = block.read(), laid_out.histogram.finest.grid
    values, low = block.greys(flat), grey.low
    if counted is not None or not are_levels(values, grey, grid):
        values, low = nearest_levels(*grid.framed(values, grey), grid.ruler), 0
        if counted is not None:
            values[~counted] = -1
    # The last column takes the pixels that do not count.
    rows, table = block.rows(values), np.zeros((MOST_BINS, len(BENDS) + 1), np.uint32)
    if rows.shape[1] > 2 * DISTANCE:
        _count_bends(rows, low, laid_out.bins, DISTANCE, table)
    return table[:, :-1].astype(np.int64)


def histogram_with_bends(source: Source, grey: Any) -> Any:
    """Count the grey values, and how far each lies from the mean of its neighbours."""
    most = source.options.bins
    laid_out = source.each(lambda found: Bends.of(found, most), histogram(source, grey))
    table = source.overlapping(2 * DISTANCE).gather(_bends_of, grey, laid_out)
    return source.each(lambda laid_out, table: replace(laid_out, table=table), laid_out, table)
