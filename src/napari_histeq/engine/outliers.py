"""The default grey range: the extent of the values, less hot pixels and filler.

Outliers lie beyond a gap several times as wide as the bulk. At each end they are a few pixels of
any values, and any number of one value.
"""

import math
from dataclasses import dataclass

import numpy as np

from . import kernels
from .counting import tally_narrow
from .grey import GreyRange, is_narrow, type_limits
from .grid import CONTINUOUS_LEVELS, Grid
from .kernels import Array, Floats
from .region import Region
from .stack import Objects, Stack, elementwise, gathering
from .tally import Window, tally_values

#: Outliers lie beyond a gap this many times as wide as the bulk.
GAP = 4
#: Outliers can squeeze the rest into fewer bins than this, and so hide less extreme ones.
SQUEEZED = 256
MOST_ROUNDS = 4
#: One pixel in so many is sampled; a prime, so that it does not keep to a few columns.
SAMPLE_STEP = 17


def _few(pixels: float) -> float:
    """Return how many pixels at each end may be outliers, whatever their values."""
    return max(pixels // 200, min(pixels // 8, 8))


def _core(counts: Array, low_filler: Array, high_filler: Array, few: float) -> tuple[int, int]:
    """Return, from each end, the first bin past the few pixels and the largest possible filler."""

    def first(counts: Array, filler: Array) -> int:
        return int(np.count_nonzero(np.cumsum(counts) - np.maximum.accumulate(filler) <= few))

    return first(counts, low_filler), len(counts) - 1 - first(counts[::-1], high_filler[::-1])


def _grow(lows: Floats, highs: Floats, first: int, last: int, gap: float) -> tuple[int, int]:
    """Widen a run of bins until a gap of so many times its width lies on both sides."""
    while True:
        reach = gap * max(highs[last] - lows[first], 0)
        start = min(int(np.searchsorted(highs, lows[first] - reach)), first)
        stop = max(int(np.searchsorted(lows, highs[last] + reach, "right")) - 1, last)
        if (start, stop) == (first, last):
            return first, last
        first, last = start, stop


@dataclass(frozen=True)
class Extent:
    """The ends and number of some finite values, and roughly how a sample of them is spread."""

    low: float
    high: float
    pixels: int
    #: Counts of the sample by the top 16 bits of its float32 form.
    sample: Window

    def __add__(self, other: "Extent") -> "Extent":
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Extent(low, high, self.pixels + other.pixels, self.sample + other.sample)

    def surely_without_outliers(self) -> bool:
        """Tell whether the sample proves that the bulk reaches both ends.

        That spares most images the pass that looks for outliers, and never changes a result.
        """
        if not -1e38 < self.low < self.high < 1e38:
            return not self.low < self.high
        present = self.sample.counts.nonzero()[0]
        bits = (present + self.sample.first).astype(np.uint32) << 16
        ends = np.stack([bits, bits + np.uint32(0x10000)]).view(np.float32).astype(np.float64)
        order = np.argsort(ends.sum(axis=0))
        counts = self.sample.counts[present][order]
        first, last = _core(counts, counts, counts, _few(self.pixels))
        if first >= last:
            return False
        # With its ends swapped, a bin is as far away and as narrow as its values can be.
        floors, ceilings = np.sort(ends[:, order], axis=0)
        first, last = _grow(ceilings, floors, first, last, GAP - 0.1)
        beyond = max(ceilings[first] - self.low, self.high - floors[last])
        return bool(beyond <= (GAP - 0.1) * (floors[last] - ceilings[first]))


def extent_of(block: Region) -> Extent:
    """Return the extent of a block's stored values."""
    values = block.counted_samples()
    if not len(values):
        return Extent(math.inf, -math.inf, 0, Window(0, np.zeros(0, np.int64)))
    if values.dtype.kind == "f":
        low, high, pixels = kernels.finite_extremes(values)
    else:
        (low, high), pixels = kernels.extremes(values), len(values)
    return Extent(low, high, pixels, tally_values(kernels.top_bits(values, SAMPLE_STEP)))


@dataclass(frozen=True)
class Clusters:
    """For each of some rising bins, its least and greatest value and its pixels."""

    lows: Array
    highs: Array
    counts: Array

    def __add__(self, other: "Clusters") -> "Clusters":
        lows, highs = np.minimum(self.lows, other.lows), np.maximum(self.highs, other.highs)
        return Clusters(lows, highs, self.counts + other.counts)

    def bulk(self, grey: GreyRange, fillers: tuple[bool, bool]) -> GreyRange:
        """Return the range without outliers. `fillers` tells which ends may have filler."""
        used = self.counts > 0
        least, greatest, counts = self.lows[used], self.highs[used], self.counts[used]
        if len(counts) < 2:
            return grey
        lows, highs, few = grey.distances(least), grey.distances(greatest), _few(counts.sum())
        one_value = counts * (least == greatest)
        first, last = _core(counts, one_value * fillers[0], one_value * fillers[1], few)
        if first == len(counts) or last < 0:  # Nearly all is one value, so that is no filler.
            first, last = _core(counts, 0 * counts, 0 * counts, few)
        first, last = sorted((first, last))
        if first == last and one_value[first]:  # One value is no picture: take the nearest too.
            gaps = np.concatenate([[np.inf], lows[1:] - highs[:-1], [np.inf]])
            first, last = (first - 1, last) if gaps[first] < gaps[last + 1] else (first, last + 1)
        first, last = _grow(lows, highs, first, last, GAP)
        return GreyRange(least[first].item(), greatest[last].item())


def _clusters(block: Region, grey: GreyRange) -> Clusters:
    values = block.counted_samples()
    values = values[grey.holds(values)]
    bins = (Grid.of_bins(grey.span, CONTINUOUS_LEVELS).locate(values, grey) + 0.5).astype(np.intp)
    highs, lows = (np.full(CONTINUOUS_LEVELS, e, values.dtype) for e in type_limits(values.dtype))
    np.minimum.at(lows, bins, values)
    np.maximum.at(highs, bins, values)
    return Clusters(lows, highs, np.bincount(bins, minlength=CONTINUOUS_LEVELS))


def default_ranges(whole: Stack, windows: Objects | None, fillers: tuple[bool, bool]) -> Objects:
    """Return the range of each of a stack's histograms. Their `windows` spare the reading."""
    nothing = GreyRange(0, 0).within(whole.options.dtype)

    def of_window(window: Window) -> GreyRange:
        present = window.counts.nonzero()[0]
        if not len(present):
            return nothing
        values = present + window.first
        extent = GreyRange(int(values[0]), int(values[-1]))
        return Clusters(values, values, window.counts[present]).bulk(extent, fillers)

    if windows is not None:
        return elementwise(of_window, windows)
    extents = whole.solve(gathering(extent_of))
    greys = elementwise(lambda e: GreyRange(e.low, e.high) if e.pixels else nothing, extents)
    if all(extent.surely_without_outliers() for extent in extents.flat):
        return greys
    if is_narrow(whole.options.dtype):
        return elementwise(of_window, whole.solve(gathering(tally_narrow)))

    # A channel is settled by the first round that resolves its bulk, whatever the others need.
    settled = np.zeros(greys.shape, np.bool_)
    for _ in range(MOST_ROUNDS):
        found = whole.solve(gathering(_clusters), greys)
        for at in zip(*np.nonzero(~settled), strict=True):
            wide, greys[at] = greys[at], found[at].bulk(greys[at], fillers)
            ends = wide.distances(np.array([greys[at].low, greys[at].high], found[at].lows.dtype))
            settled[at] = ends[1] - ends[0] >= wide.span * SQUEEZED / CONTINUOUS_LEVELS
        if settled.all():
            break
    return greys
