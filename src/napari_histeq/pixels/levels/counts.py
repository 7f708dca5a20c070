"""The histogram, and raw counts, which add up to the same one however pixels were divided."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...methods.shaping import MOST_LEVELS
from ...methods.steps import SATURATED, Counts, occupied, saturating
from .bincount import count_distinct, count_values
from .grey import GreyRange
from .grid import CONTINUOUS_LEVELS, Grid, find_grid
from .types import Array, Floats, fits_lut

H = TypeVar("H", bound="Histogram")

#: To find out whether values are evenly spaced, the range is cut into this many slots. Two
#: different values in one slot are too close for any grid of up to 65,536 levels.
SLOTS = 2**17


@dataclass
class Histogram:
    """Counts on levels. A method that needs more has a subclass."""

    grid: Grid
    counts: Counts
    #: The same pixels on logarithmic levels, if one of the even bins holds too many of them.
    zoom: "Histogram | None" = field(default=None, kw_only=True)
    #: With colour="chroma", the shares of the grey range that the new luma must lie between.
    room: tuple[float, float] | None = field(default=None, kw_only=True)
    #: Whether it is that of a whole channel, in which the automatic methods found only noise.
    is_noise: bool = field(default=False, kw_only=True)

    @property
    def finest(self) -> "Histogram":
        return self.zoom or self

    def on(self, grid: Grid) -> "Histogram":
        """Return this histogram or its zoom, whichever a curve with that grid came from."""
        return self.finest if grid.log_scale else self

    @cached_property
    def window(self) -> Floats:
        """The two offsets that a plain stretch takes to black and white."""
        grid = self.finest.grid
        counts = self.finest.counts
        first, last = saturating(counts, SATURATED)
        return grid.offsets(np.array((first, last) if first < last else occupied(counts)))

    def quantile(self, share: float) -> float:
        """Return the offset that a share of the pixels lie at or below."""
        grid = self.finest.grid
        counts = self.finest.counts
        cdf = np.cumsum(counts)
        rank = max(share * cdf[-1], 1e-9)
        level = int(np.searchsorted(cdf, rank * (1 - 1e-12)))
        within = 0.0 if grid.exact else 0.5 - (cdf[level] - rank) / counts[level]
        return float(grid.offsets(np.array([level + within]))[0])


def has_neighbours(counts: Floats) -> bool:
    """Tell whether two neighbouring levels hold pixels, which rules out any coarser grid."""
    filled = counts > 0
    return bool(np.count_nonzero(filled[1:] & filled[:-1]))


@dataclass(slots=True)
class IntegerCounts:
    """A count for each whole number from `first` on."""

    first: int
    counts: Array
    #: Whether the numbers are uint8 values, which are never put on a coarser grid.
    eight_bit: bool = False

    @property
    def stop(self) -> int:
        return self.first + len(self.counts)

    def __add__(self, other: "IntegerCounts") -> "IntegerCounts":
        if not (len(self.counts) and len(other.counts)):
            return self if len(self.counts) else other
        if (self.first, self.stop) == (other.first, other.stop):
            return IntegerCounts(self.first, self.counts + other.counts, self.eight_bit)
        first = min(self.first, other.first)
        counts = np.zeros(max(self.stop, other.stop) - first, self.counts.dtype)
        counts[self.first - first : self.stop - first] = self.counts
        counts[other.first - first : other.stop - first] += other.counts
        return IntegerCounts(first, counts, self.eight_bit)

    def within(self, grey: GreyRange) -> Floats:
        """Return a count for each number in a range."""
        levels = np.zeros(int(grey.span) + 1)
        shift = int(self.first - grey.low)
        own = self.counts[max(-shift, 0) : max(len(levels) - shift, 0)]
        levels[max(shift, 0) :][: len(own)] = own
        return levels

    def histogram(self, grey: GreyRange) -> Histogram:
        every_value = Grid.of_values(grey.span)
        counts = self.within(grey)
        if self.eight_bit or has_neighbours(counts):
            return Histogram(every_value, counts)
        filled = counts.nonzero()[0]
        offsets = filled.astype(np.float64)
        grid = find_grid(offsets, grey) or every_value
        return Histogram(grid, grid.pool(offsets, counts[filled]))


@dataclass(slots=True)
class BinCounts:
    """Counts in equal bins, for values that are not evenly spaced."""

    bins: Grid
    counts: Floats

    def binned(self) -> "BinCounts":
        return self

    def __add__(self, other: "BinCounts | ValueCounts") -> "BinCounts":
        return BinCounts(self.bins, self.counts + other.binned().counts)

    def histogram(self, grey: GreyRange) -> Histogram:
        return Histogram(self.bins, self.counts)


@dataclass(slots=True)
class ValueCounts:
    """Each distinct offset with its count, kept for as long as they may be evenly spaced."""

    bins: Grid
    per_slot: float
    offsets: Floats
    counts: Array

    def binned(self) -> BinCounts:
        return BinCounts(self.bins, self.bins.pool(self.offsets, self.counts))

    def __add__(self, other: "BinCounts | ValueCounts") -> "BinCounts | ValueCounts":
        if isinstance(other, BinCounts):
            return other + self
        offsets, where = np.unique(np.append(self.offsets, other.offsets), return_inverse=True)
        counts = np.bincount(where, np.append(self.counts, other.counts), len(offsets))
        merged = replace(self, offsets=offsets, counts=counts)
        return merged.binned() if merged.is_crowded() else merged

    def is_crowded(self) -> bool:
        """Tell whether the values have to be binned, because two of them share a slot."""
        slots = np.floor(self.offsets * self.per_slot + 0.5)
        return bool((slots[1:] == slots[:-1]).any())

    def histogram(self, grey: GreyRange) -> Histogram:
        if grid := find_grid(self.offsets, grey):
            return Histogram(grid, grid.pool(self.offsets, self.counts))
        counts = self.binned().counts
        # A value alone in its bin takes the bin's whole step, wherever in the bin it lies.
        alone = np.count_nonzero(counts) == len(self.offsets)
        return Histogram(self.bins._replace(snap=0.5) if alone else self.bins, counts)


class UnroundedCounts(ValueCounts):
    """Each distinct offset with its count, however close they lie, until there are too many."""

    def binned(self) -> BinCounts:
        held = (self.offsets >= 0) & (self.offsets <= self.bins.step * (self.bins.size - 0.5))
        return BinCounts(self.bins, self.bins.pool(self.offsets[held], self.counts[held]))

    def is_crowded(self) -> bool:
        return len(self.offsets) > SLOTS

    def histogram(self, grey: GreyRange) -> Histogram:
        return self.binned().histogram(grey)


RawCounts = IntegerCounts | BinCounts | ValueCounts


def count_integers(values: Array) -> IntegerCounts:
    """Count 8- or 16-bit integers, which needs no range."""
    eight_bit = values.dtype == np.uint8
    if not len(values):
        return IntegerCounts(0, np.zeros(0, np.int64), eight_bit)
    return IntegerCounts(*count_values(values), eight_bit)


def count_raw(values: Array, grey: GreyRange, bins: int | None = None) -> RawCounts:
    """Count values. Those on no grid get 4,096 bins, or `bins` if that is more."""
    if fits_lut(values.dtype):
        return count_integers(values)
    grid = Grid.of_bins(grey.span, max(bins or 0, CONTINUOUS_LEVELS))
    per_slot = SLOTS / grey.span if grey.span else 0.0
    offsets, counts, apart = count_distinct(*grey.with_bounds(values), per_slot, SLOTS)
    if not apart:
        return BinCounts(grid, grid.counts_of(values, grey).astype(np.float64))
    order = offsets.argsort()
    return ValueCounts(grid, per_slot, offsets[order], counts[order])


def count_unrounded(values: Array, grey: GreyRange) -> RawCounts:
    """Count the float result of a curve, keeping apart all the levels that it came from."""
    offsets, counts = np.unique(grey.distances(values), return_counts=True)
    found = UnroundedCounts(Grid.of_bins(grey.span, MOST_LEVELS), 0.0, offsets, counts)
    return found.binned() if found.is_crowded() else found
