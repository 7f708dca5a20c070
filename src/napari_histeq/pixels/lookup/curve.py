"""One curve for all pixels of a histogram, and the quickest way to apply it to each type."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..levels.counts import Histogram
from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.types import Array, DType, Floats, bits_of, fits_lut, type_limits
from .adjustment import Mapper
from .lut import look_up, map_between, round_table

#: A bin is a spike if it holds this many pixels, and so many times as many as both neighbours.
SPIKE_PIXELS = 16
SPIKE_RATIO = 4
#: The most levels that the curve rises over half of a spike's bin.
SPIKE_RISE = 4
#: The share of the range that mere noise gets, from black up, in place of a stretch's whole range.
DARK_SHARE = 0.06


def find_spikes(found: Histogram) -> Array | None:
    """Return the bins of continuous data that one value dominates, such as a background."""
    if found.grid.snap:
        return None
    around = np.concatenate([[0.0], found.counts, [0.0]])
    least = np.maximum(SPIKE_RATIO * (around[:-2] + around[2:]), SPIKE_PIXELS)
    spikes = np.flatnonzero(found.counts > least)
    return spikes if len(spikes) else None


@dataclass(slots=True)
class GlobalCurve:
    """One curve: for each level of a grid in the source range, an offset in the target range."""

    source: GreyRange
    grid: Grid
    target: GreyRange
    #: The curve's value at each level.
    knots: Floats
    #: The levels that `find_spikes` found, if any.
    spikes: Array | None = None
    is_local: ClassVar[bool] = False

    def borders(self) -> Floats:
        """Return the curve at the low end, halfway between levels, and at the high end.

        It is nearly flat across a spike, so that it does not matter where in its bin a value lies.
        """
        knots = self.knots
        spikes = self.spikes
        borders = np.concatenate([knots[:1], (knots[:-1] + knots[1:]) / 2, knots[-1:]])
        if spikes is not None:
            rise = SPIKE_RISE * self.target.span / (len(knots) - 1)
            borders[spikes] = np.maximum(borders[spikes], knots[spikes] - rise)
            borders[spikes + 1] = np.minimum(borders[spikes + 1], knots[spikes] + rise)
        return borders

    def apply(self, values: Array, out: Array) -> None:
        """Map flat values of any type, interpolating between levels."""
        grid = self.grid
        knots = self.knots
        if self.spikes is not None:  # Knots halfway between the levels keep a spike's bin flat.
            grid = grid._replace(step=grid.step / 2, size=2 * grid.size - 1)
            knots = np.stack([knots, self.borders()[1:]], axis=1).ravel()[:-1]
        padded = np.concatenate([[np.nan], knots, knots[-1:]])
        target = self.target.bounds, self.target.rounding(out.dtype)
        numbers = grid.with_bounds(values, self.source)
        map_between(*numbers, grid.spacing, padded, *target, values, out)
        if self.target != self.source:
            self._keep_order(values, out)

    def _keep_order(self, values: Array, out: Array) -> None:
        """Clamp the values outside the source range, so that they stay beyond the curve's ends."""
        ends = np.zeros(2, out.dtype)
        self.target.restore(self.knots[[0, -1]], ends.copy(), ends)
        beyond = np.isfinite(values) & ~self.source.holds(values)
        below = self.source.distances(values) < self.source.span / 2
        np.minimum(out, ends[0], out=out, where=beyond & below)
        np.maximum(out, ends[1], out=out, where=beyond & ~below)

    def _table(self, given: DType, wanted: DType) -> Array:
        """Return the LUT for an 8- or 16-bit type, indexed by a value's bits."""
        table = np.empty(256**given.itemsize, wanted)
        least, greatest = type_limits(given)
        source = self.source
        plain = source is self.target and source.whole and self.grid.is_unit and wanted == given
        if plain and least <= source.low and source.high <= greatest:
            round_table(self.knots, int(source.low), table)
        else:
            self.apply(np.arange(len(table), dtype=f"u{given.itemsize}").view(given), table)
        return table

    def mapper(self, given: DType, wanted: DType) -> Mapper:
        if not fits_lut(given):
            return lambda _block, values, out: self.apply(values, out)
        table = self._table(given, wanted)
        return lambda _block, values, out: look_up(bits_of(values), table, out)


class DarkCurve(GlobalCurve):
    """The curve of a channel that holds only noise: a straight line that keeps it near black."""

    @classmethod
    def of(cls, channel: Histogram, grey: GreyRange) -> "DarkCurve":
        black, white = channel.window
        offsets = channel.grid.offsets(np.arange(channel.grid.size))
        shares = DARK_SHARE * (offsets - black) / (white - black)
        return cls(grey, channel.grid, grey, shares.clip(0, 1) * grey.span)
