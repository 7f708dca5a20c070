"""Counts of pixels that add up to the same histogram however the pixels were divided."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..methods.shaping import MOST_LEVELS
from ..methods.steps import SATURATED, Counts, occupied, saturating
from . import kernels
from .grey import GreyRange, is_narrow, type_limits
from .grid import CONTINUOUS_LEVELS, Grid, find_grid
from .kernels import Array, Floats

#: Two values in one slot are too close for any grid of up to 65,536 levels.
SLOTS = 2**17
#: From this many bytes on, handling them in pairs repays the larger table.
PAIRS_FROM = 2**18


@dataclass
class Histogram:
    """Counts on levels. Methods that need more keep it here too."""

    grid: Grid
    counts: Counts
    #: For `nmhe`: the counts of the pixels at edges.
    detail: Counts | None = None
    #: The same pixels on warped levels, where one of these bins holds too many.
    zoom: "Histogram | None" = None

    @property
    def finest(self) -> "Histogram":
        return self.zoom or self

    def on(self, grid: Grid) -> "Histogram":
        """Return the counts that a curve on some levels was shaped from."""
        return self.finest if grid.warp else self

    @cached_property
    def window(self) -> Floats:
        """The two offsets that a plain stretch takes to black and white."""
        grid, counts = self.finest.grid, self.finest.counts
        first, last = saturating(counts, SATURATED)
        return grid.offsets(np.array((first, last) if first < last else occupied(counts)))

    def quantile(self, share: float) -> float:
        """Return the offset that a share of the pixels lie at or below."""
        grid, counts = self.finest.grid, self.finest.counts
        cumulative = np.cumsum(counts)
        rank = max(share * cumulative[-1], 1e-9)
        level = int(np.searchsorted(cumulative, rank * (1 - 1e-12)))
        within = 0.0 if grid.exact else 0.5 - (cumulative[level] - rank) / counts[level]
        return float(grid.offsets(np.array([level + within]))[0])


@dataclass(slots=True)
class Window:
    """Counts along a stretch of whole numbers, from `first` on."""

    first: int
    counts: Array
    #: Whether the numbers are uint8 values, which are never put on a coarser grid.
    eight_bit: bool = False

    @property
    def stop(self) -> int:
        return self.first + len(self.counts)

    def __add__(self, other: "Window") -> "Window":
        if not (len(self.counts) and len(other.counts)):
            return self if len(self.counts) else other
        if (self.first, self.stop) == (other.first, other.stop):
            return Window(self.first, self.counts + other.counts, self.eight_bit)
        first = min(self.first, other.first)
        counts = np.zeros(max(self.stop, other.stop) - first, self.counts.dtype)
        counts[self.first - first : self.stop - first] = self.counts
        counts[other.first - first : other.stop - first] += other.counts
        return Window(first, counts, self.eight_bit)

    def within(self, grey: GreyRange) -> tuple[Floats, bool]:
        """Return a count for each number in a range, and whether two neighbours are present."""
        return kernels.to_levels(self.counts, self.first - grey.low, int(grey.span) + 1)

    def histogram(self, grey: GreyRange) -> Histogram:
        every_value, (counts, dense) = Grid.of_values(grey.span), self.within(grey)
        if dense or self.eight_bit:
            return Histogram(every_value, counts)
        filled = counts.nonzero()[0]
        offsets = filled.astype(np.float64)
        grid = find_grid(offsets, grey) or every_value
        return Histogram(grid, grid.pool(offsets, counts[filled]))


@dataclass(slots=True)
class Binned:
    """Counts of values that lie too close together to sit on a grid."""

    bins: Grid
    counts: Floats

    def binned(self) -> "Binned":
        return self

    def __add__(self, other: "Binned | Distinct") -> "Binned":
        return Binned(self.bins, self.counts + other.binned().counts)

    def histogram(self, grey: GreyRange) -> Histogram:
        return Histogram(self.bins, self.counts)


@dataclass(slots=True)
class Distinct:
    """Each distinct offset with its count, for as long as they may yet sit on a grid."""

    bins: Grid
    per_slot: float
    offsets: Floats
    counts: Array

    def binned(self) -> Binned:
        return Binned(self.bins, self.bins.pool(self.offsets, self.counts))

    def __add__(self, other: "Binned | Distinct") -> "Binned | Distinct":
        if isinstance(other, Binned):
            return other + self
        offsets, where = np.unique(np.append(self.offsets, other.offsets), return_inverse=True)
        counts = np.bincount(where, np.append(self.counts, other.counts), len(offsets))
        merged = replace(self, offsets=offsets, counts=counts)
        return merged.binned() if merged.is_crowded() else merged

    def is_crowded(self) -> bool:
        slots = np.floor(self.offsets * self.per_slot + 0.5)
        return bool((slots[1:] == slots[:-1]).any())

    def histogram(self, grey: GreyRange) -> Histogram:
        if grid := find_grid(self.offsets, grey):
            return Histogram(grid, grid.pool(self.offsets, self.counts))
        counts = self.binned().counts
        # A value alone in its bin takes the bin's whole step, wherever in the bin it lies.
        alone = np.count_nonzero(counts) == len(self.offsets)
        return Histogram(self.bins._replace(snap=0.5) if alone else self.bins, counts)


class Unique(Distinct):
    """Each distinct offset with its count, however close they lie, until there are too many."""

    def binned(self) -> Binned:
        held = (self.offsets >= 0) & (self.offsets <= self.bins.step * (self.bins.size - 0.5))
        return Binned(self.bins, self.bins.pool(self.offsets[held], self.counts[held]))

    def is_crowded(self) -> bool:
        return len(self.offsets) > SLOTS

    def histogram(self, grey: GreyRange) -> Histogram:
        return self.binned().histogram(grey)


Tally = Window | Binned | Distinct


def bits_of(values: Array) -> Array:
    """View narrow integers as unsigned, which is how they index a table."""
    return values if values.dtype.kind == "u" else values.view(f"u{values.itemsize}")


def tally_values(values: Array) -> Window:
    """Count 8- or 16-bit integers, which needs no range."""
    eight_bit = values.dtype == np.uint8
    if not len(values):
        return Window(0, np.zeros(0, np.int64), eight_bit)
    if eight_bit and len(values) >= PAIRS_FROM:
        counts = kernels.count_pairs(values[: len(values) & ~1].view(np.uint16))
        counts[values[-1]] += len(values) % 2
        return Window(0, counts, eight_bit)
    first, counts = kernels.count_values(values, bits_of(values), *type_limits(values.dtype))
    return Window(first, counts, eight_bit)


def tally(values: Array, grey: GreyRange, bins: int | None = None) -> Tally:
    """Count values. Those on no grid get 4,096 bins, or `bins` if that is more."""
    if is_narrow(values.dtype):
        return tally_values(values)
    grid = Grid.of_bins(grey.span, max(bins or 0, CONTINUOUS_LEVELS))
    per_slot = SLOTS / grey.span if grey.span else 0.0
    offsets, counts, apart = kernels.count_distinct(*grey.framed(values), per_slot, SLOTS)
    if not apart:
        return Binned(grid, grid.counts_of(values, grey).astype(np.float64))
    order = offsets.argsort()
    return Distinct(grid, per_slot, offsets[order], counts[order])


def tally_unique(values: Array, grey: GreyRange) -> Tally:
    """Count floats that are the unrounded images of a few levels, keeping all of them apart."""
    offsets, counts = np.unique(grey.distances(values), return_counts=True)
    found = Unique(Grid.of_bins(grey.span, MOST_LEVELS), 0.0, offsets, counts)
    return found.binned() if found.is_crowded() else found
