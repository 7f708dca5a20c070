"""The default grey range: the extent of the values, less hot pixels and filler.

Outliers lie beyond a gap several times as wide as the bulk. At each end they are a few pixels of
any values, and any number of one value.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._jit import kernel, numpy_form
from ..levels.counts import IntegerCounts, count_integers
from ..levels.grey import GreyRange
from ..levels.grid import CONTINUOUS_LEVELS, Grid
from ..levels.quantize import STRIP
from ..levels.types import Array, Floats, UInt16s, fits_lut, type_limits
from ..sources.block import Block
from ..sources.per_histogram import PerHistogram, map_values
from ..sources.stack import Stack
from .histograms import count_small_integers

#: One pixel in so many is sampled; a prime, so that it does not keep to a few columns.
SAMPLE_STEP = 17

#: Outliers lie beyond a gap this many times as wide as the bulk.
GAP = 4
#: Outliers can squeeze the rest into fewer bins than this, and so hide less extreme ones.
SQUEEZED = 256
MOST_ROUNDS = 4


@kernel
def _finite_extremes(values: Array) -> tuple[float, float, int]:
    # A running minimum of floats does not vectorize, but one for each place in a strip does.
    lows, highs = np.full(STRIP, np.inf, values.dtype), np.full(STRIP, -np.inf, values.dtype)
    found = np.zeros(STRIP, np.uint32)
    for start in range(0, len(values), STRIP):
        strip = values[start : start + STRIP]
        for i in range(len(strip)):
            value = strip[i]
            low, high = lows[i], highs[i]
            finite = value - value == 0
            lows[i] = value if finite & (value < low) else low
            highs[i] = value if finite & (value > high) else high
            found[i] += finite
    return lows.min(), highs.max(), int(found.sum())


@numpy_form(of=_finite_extremes)
def finite_extremes(values: Array) -> tuple[float, float, int]:
    """Return the least and the greatest of the finite values, and their number."""
    finite = values[np.isfinite(values)]
    return float(finite.min(initial=np.inf)), float(finite.max(initial=-np.inf)), len(finite)


def top_bits(values: Array) -> UInt16s:
    """Return the upper half of the float32 form of every so many values, where they are finite."""
    sample = values[::SAMPLE_STEP]
    if values.dtype.kind == "f":
        sample = sample[np.isfinite(sample)]
    with np.errstate(over="ignore"):
        bits = sample.astype(np.float32).view(np.uint32)
    bits >>= 16  # A second array of this size would cost more to allocate than all the rest.
    return bits.astype(np.uint16)


@dataclass(frozen=True)
class Extent:
    """The ends and number of some finite values, and roughly how a sample of them is spread."""

    low: float
    high: float
    pixels: int
    #: Counts of the sample by the top 16 bits of its float32 form.
    sample: IntegerCounts

    def __add__(self, other: "Extent") -> "Extent":
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Extent(low, high, self.pixels + other.pixels, self.sample + other.sample)

    def sampled(self) -> tuple[Floats, Floats, Array]:
        """Return the sample's bins in rising order: their floors, ceilings and counts."""
        present = self.sample.counts.nonzero()[0]
        bits = (present + self.sample.first).astype(np.uint32) << 16
        ends = np.stack([bits, bits + np.uint32(0x10000)]).view(np.float32).astype(np.float64)
        order = np.argsort(ends.sum(axis=0))
        floors, ceilings = np.sort(ends[:, order], axis=0)
        return floors, ceilings, self.sample.counts[present][order]


def extent_of(block: Block) -> Extent:
    """Return the extent of a block's stored values."""
    values = block.counted_samples()
    if not len(values):
        return Extent(math.inf, -math.inf, 0, IntegerCounts(0, np.zeros(0, np.int64)))
    if values.dtype.kind == "f":
        low, high, pixels = finite_extremes(values)
    else:
        low, high = int(values.min()), int(values.max())
        pixels = len(values)
    return Extent(low, high, pixels, count_integers(top_bits(values)))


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


def surely_no_outliers(extent: Extent) -> bool:
    """Tell whether the sample proves that the bulk reaches both ends.

    That spares most images the pass that looks for outliers, and never changes a result.
    """
    if not -1e38 < extent.low < extent.high < 1e38:
        return not extent.low < extent.high
    floors, ceilings, counts = extent.sampled()
    first, last = _core(counts, counts, counts, _few(extent.pixels))
    if first >= last:
        return False
    # With its ends swapped, a bin is as far away and as narrow as its values can be.
    first, last = _grow(ceilings, floors, first, last, GAP - 0.1)
    beyond = max(ceilings[first] - extent.low, extent.high - floors[last])
    return bool(beyond <= (GAP - 0.1) * (floors[last] - ceilings[first]))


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
        least = self.lows[used]
        greatest = self.highs[used]
        counts = self.counts[used]
        if len(counts) < 2:
            return grey
        lows = grey.distances(least)
        highs = grey.distances(greatest)
        few = _few(counts.sum())
        no_filler = np.zeros_like(counts)
        one_value = np.where(least == greatest, counts, 0)
        low_filler = one_value if fillers[0] else no_filler
        high_filler = one_value if fillers[1] else no_filler
        first, last = _core(counts, low_filler, high_filler, few)
        if first == len(counts) or last < 0:  # Nearly all is one value, so that is no filler.
            first, last = _core(counts, no_filler, no_filler, few)
        first, last = sorted((first, last))
        if first == last and one_value[first]:  # One value is no picture: take the nearest too.
            gaps = np.concatenate([[np.inf], lows[1:] - highs[:-1], [np.inf]])
            if gaps[first] < gaps[last + 1]:
                first -= 1
            else:
                last += 1
        first, last = _grow(lows, highs, first, last, GAP)
        return GreyRange(least[first].item(), greatest[last].item())


def _clusters(block: Block, grey: GreyRange) -> Clusters:
    values = block.counted_samples()
    values = values[grey.holds(values)]
    bins = (Grid.of_bins(grey.span, CONTINUOUS_LEVELS).locate(values, grey) + 0.5).astype(np.intp)
    highs, lows = (np.full(CONTINUOUS_LEVELS, e, values.dtype) for e in type_limits(values.dtype))
    np.minimum.at(lows, bins, values)
    np.maximum.at(highs, bins, values)
    return Clusters(lows, highs, np.bincount(bins, minlength=CONTINUOUS_LEVELS))


def _bulk_of_integers(counted: IntegerCounts, fillers: tuple[bool, bool]) -> GreyRange:
    present = counted.counts.nonzero()[0]
    if not len(present):
        return GreyRange(0, 0)
    values = present + counted.first
    extent = GreyRange(int(values[0]), int(values[-1]))
    return Clusters(values, values, counted.counts[present]).bulk(extent, fillers)


def default_ranges(
    whole: Stack, integers: PerHistogram[IntegerCounts] | None, fillers: tuple[bool, bool]
) -> PerHistogram[GreyRange]:
    """Return the range of each of a stack's histograms. Their `integers` spare the reading."""
    if integers is not None:
        return map_values(partial(_bulk_of_integers, fillers=fillers), integers)
    nothing = GreyRange(0, 0).within(whole.options.dtype)
    extents = whole.sum_blocks(extent_of)
    grey_ranges = map_values(lambda e: GreyRange(e.low, e.high) if e.pixels else nothing, extents)
    if all(map(surely_no_outliers, extents)):
        return grey_ranges
    if fits_lut(whole.options.dtype):
        return default_ranges(whole, whole.sum_blocks(count_small_integers), fillers)

    def narrowed(found: Clusters, wide: GreyRange, settled: bool) -> tuple[GreyRange, bool]:
        """Return the bulk, and whether the bins resolved it. Other channels may need more."""
        bulk = wide if settled else found.bulk(wide, fillers)
        low, high = wide.distances(np.array([bulk.low, bulk.high], found.lows.dtype))
        return bulk, bool(high - low >= wide.span * SQUEEZED / CONTINUOUS_LEVELS)

    settled = PerHistogram.filled(grey_ranges.shape, False)
    for _ in range(MOST_ROUNDS):
        found = map_values(narrowed, whole.sum_blocks(_clusters, grey_ranges), grey_ranges, settled)
        grey_ranges = map_values(lambda pair: pair[0], found)
        settled = map_values(lambda pair: pair[1], found)
        if all(settled):
            break
    return grey_ranges
