"""The levels of a histogram, which form a grid, and finding the grid that the data sits on.

8-bit data that was stretched to 16 bits has a value only every 257 steps. Its histogram gets 256
levels, since the empty ones between them would change what the methods do.
"""

import math
from typing import NamedTuple

import numpy as np

from ...methods.shaping import MOST_LEVELS
from .bincount import count_nearest
from .grey import GreyRange
from .quantize import Bounds, Spacing, locate
from .types import Array, Floats, Integers, fits_lut

#: The levels for data that sits on no grid.
CONTINUOUS_LEVELS = 4096
#: Fewer distinct values than this are evenly spaced too easily by chance.
FEWEST_ON_GRID = 10
#: How far from a level, in steps, a float may lie: float16 holds n/255 to 0.06 of a step.
TOLERANCE = 0.1
#: Snapping this far takes the nearest level, with halves up despite float32's errors.
NEAREST = 0.5001
#: The number of logarithmic levels, and the octaves of distance that they resolve.
LOG_LEVELS = 2**15
OCTAVES = 40


class LogScale(NamedTuple):
    """A scale that is linear near a centre, and logarithmic on both sides of it.

    The logarithm is a float's bits read as an integer, which keeps order exactly and can be undone.
    """

    centre: float
    #: The distance from the centre up to which it is linear.
    reach: float

    def octaves(self, offsets: Floats) -> Floats:
        away = offsets - self.centre
        base = np.float64(self.reach).view(np.int64)
        return np.copysign(((np.abs(away) + self.reach).view(np.int64) - base) / 2**52, away)

    def offsets(self, octaves: Floats) -> Floats:
        bits = (np.abs(octaves) * 2**52).astype(np.int64) + np.float64(self.reach).view(np.int64)
        offsets: Floats = self.centre + np.copysign(bits.view(np.float64) - self.reach, octaves)
        return np.maximum(offsets, 0.0)


class Grid(NamedTuple):
    """Evenly spaced levels, in offsets of a grey range, or else in octaves of a log scale."""

    origin: float
    step: float
    size: int
    #: A value within this many steps of a level is on it; others are interpolated.
    snap: float = 1e-7
    #: Whether the levels are the data's own, rather than bins.
    exact: bool = True
    log_scale: LogScale | None = None

    @classmethod
    def of_values(cls, span: float) -> "Grid":
        """Return a level for each whole number."""
        return cls(0.0, 1.0, int(span) + 1)

    @classmethod
    def of_bins(cls, span: float, bins: int) -> "Grid":
        """Return bins whose first and last lie on the ends of the range."""
        return cls(0.0, span / (bins - 1) or 1.0, bins, snap=0.0, exact=False)

    @classmethod
    def around(cls, centre: float, span: float) -> "Grid":
        """Return bins that are finest at an offset, and widen with the distance from it."""
        log_scale = LogScale(centre, span / 2**OCTAVES)
        first, last = log_scale.octaves(np.array([0.0, span])).tolist()
        return cls.of_bins(last - first, LOG_LEVELS)._replace(origin=first, log_scale=log_scale)

    def coarsened(self, bins: int) -> "Grid":
        """Return at most so many bins between the same ends."""
        if bins >= self.size:
            return self
        return Grid.of_bins(self.step * (self.size - 1), bins)._replace(origin=self.origin)

    def offsets(self, levels: Array) -> Floats:
        """Return the offsets of levels, whole or not."""
        offsets: Floats = np.multiply(levels, self.step, dtype=np.float64)
        offsets += self.origin
        return self.log_scale.offsets(offsets) if self.log_scale else offsets

    def with_bounds(self, values: Array, grey: GreyRange) -> tuple[Array, Bounds]:
        """Do `GreyRange.with_bounds`, but give octaves if the levels are logarithmic."""
        if self.log_scale is None:
            return grey.with_bounds(values)
        octaves = self.log_scale.octaves(grey.distances(values)) - self.origin
        return np.where(grey.holds(values), octaves, np.nan), (0.0, math.inf, 1.0)

    @property
    def spacing(self) -> Spacing:
        origin = 0.0 if self.log_scale else self.origin
        return origin, 1 / self.step, self.size - 1.0, self.snap

    @property
    def is_unit(self) -> bool:
        """Whether levels and offsets are the same numbers."""
        return self.step == 1 and self.origin == 0

    def is_indexed_by(self, values: Array, grey: GreyRange) -> bool:
        """Tell whether values, less the low end of the range, are these levels."""
        whole = fits_lut(values.dtype) and grey.whole
        return whole and self.is_unit and self.size == grey.span + 1

    def locate(self, values: Array, grey: GreyRange) -> Floats:
        """Return each value's position in levels, and -1 outside the range."""
        positions = np.empty(len(values))
        locate(*self.with_bounds(values, grey), self.spacing, positions)
        return positions

    def counts_of(self, values: Array, grey: GreyRange) -> Integers:
        """Count values on their nearest levels."""
        return count_nearest(*self.with_bounds(values, grey), self.spacing)

    def pool(self, offsets: Floats, counts: Array) -> Floats:
        """Add up the counts of distinct offsets, exactly as `counts_of` would their pixels."""
        positions = self.locate(offsets, GreyRange(0.0, math.inf))
        pooled = np.bincount((positions + 0.5).astype(np.intp), counts, self.size)
        return pooled.astype(np.float64, copy=False)


def _fit_step(gaps: Floats, guess: float) -> float | None:
    """Return a step near the guess that every gap is a multiple of, if there is one."""
    step = guess
    # Short gaps fix the step well enough to tell how many steps the longer ones are.
    for longest in (4, 16, 128, 1024, math.inf):
        multiples = np.rint(gaps / step)
        short = multiples <= longest
        step = float(gaps[short].sum() / multiples[short].sum())
    errors = np.cumsum(gaps / step - np.rint(gaps / step))
    return step if np.abs(errors).max() <= TOLERANCE else None


def _common_step(offsets: Floats) -> float | None:
    gaps = offsets[1:] - offsets[:-1]
    if offsets[-1] < 2**53 and (gaps == np.rint(gaps)).all():
        return float(np.gcd.reduce(gaps.astype(np.int64)))
    for steps_in_smallest_gap in (1, 2, 3):
        if step := _fit_step(gaps, gaps.min() / steps_in_smallest_gap):
            return step
    return None


def _lay_out(offsets: Floats, origin: float, step: float, size: int) -> Grid | None:
    """Return the grid if the offsets sit on it, snapping just as far as they stray."""
    positions = (offsets - origin) / step
    stray = float(np.abs(positions - np.rint(positions)).max())
    fits = stray <= 2 * TOLERANCE and size <= MOST_LEVELS
    return Grid(origin, step, size, stray * 1.01 + 1e-7) if fits else None


def _eight_bit(offsets: Floats, grey: GreyRange) -> Grid | None:
    """Return the grid of 8 bits stretched over the range, or shifted left, if they sit on it."""
    stretched = grey.span / 255
    shifted = (grey.span + 1) / 256
    for step in (stretched, shifted) if grey.whole else (stretched,):
        grid = _lay_out(offsets, 0.0, step, 256)
        if grid and grid.snap < 1e-4:
            return grid
    return None


def find_grid(offsets: Floats, grey: GreyRange) -> Grid | None:
    """Return the coarsest grid through some sorted, distinct offsets, if they sit on one."""
    span = grey.span
    if len(offsets) >= FEWEST_ON_GRID and (step := _common_step(offsets)):
        # Ends of the range that are a rounding error away from a level are on it.
        slack = 0.0 if grey.whole else TOLERANCE
        origin = offsets[0] - math.floor(offsets[0] / step + slack) * step
        steps = math.floor((span - origin) / step + slack)
        if max(abs(origin), abs(span - origin - steps * step)) <= slack * step:
            origin = 0.0
            step = span / steps
        # uint8 is never coarsened, so neither is an 8-bit picture in another type.
        if steps < 255 and (grid := _eight_bit(offsets, grey)):
            return grid
        if grid := _lay_out(offsets, float(origin), step, steps + 1):
            return grid
    if span >= MOST_LEVELS:
        return None
    holds_integers = grey.whole or (span >= 255 and not (np.append(offsets, span) % 1).any())
    return Grid.of_values(span) if holds_integers else None
