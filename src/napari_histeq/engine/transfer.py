"""Applying a curve to pixels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._jit import kernel
from . import colour, kernels
from .grey import GreyRange, is_narrow, type_limits
from .grid import Grid
from .kernels import Array, Floats
from .region import Index, Region, working_type
from .tally import PAIRS_FROM, Histogram, bits_of
from .threads import run_all

#: Writes new grey values for a block's flat ones into a flat array.
Painter = Callable[[Region, Array, Array], None]

#: A bin is a spike if it holds this many pixels, and so many times as many as both neighbours.
SPIKE_PIXELS, SPIKE_RATIO = 16, 4
#: The most levels that the curve rises over half of a spike's bin.
SPIKE_RISE = 4


@kernel
def _spikes(counts: Floats) -> Array:
    spikes, used = np.empty(len(counts), np.intp), 0
    for k in range(len(counts)):
        before, after = counts[k - 1] if k else 0.0, counts[k + 1] if k + 1 < len(counts) else 0.0
        if counts[k] > max(SPIKE_RATIO * (before + after), SPIKE_PIXELS):
            spikes[used] = k
            used += 1
    return spikes[:used].copy()


def find_spikes(found: Histogram) -> Array | None:
    """Return the bins of continuous data that one value dominates, such as a background."""
    if found.grid.snap:
        return None
    spikes = _spikes(found.counts)
    return spikes if len(spikes) else None


class Adjustment(Protocol):
    """What was fitted to one histogram. None stands for one that changes nothing."""

    @property
    def source(self) -> GreyRange: ...

    @property
    def target(self) -> GreyRange: ...

    def painter(self, given: np.dtype[Any], wanted: np.dtype[Any], pixels: int) -> Painter:
        """Prepare to turn so many pixels of one type into another."""


@dataclass(slots=True)
class Transfer:
    """One curve: for each level of a grid in the source range, an offset in the target range."""

    source: GreyRange
    grid: Grid
    target: GreyRange
    knots: Floats
    #: What `find_spikes` gave.
    spikes: Array | None = None

    def borders(self) -> Floats:
        """Return the curve at the low end, halfway between levels, and at the high end.

        It is nearly flat across a spike, so that it does not matter where in its bin a value lies.
        """
        knots, spikes = self.knots, self.spikes
        borders = np.concatenate([knots[:1], (knots[:-1] + knots[1:]) / 2, knots[-1:]])
        if spikes is not None:
            rise = SPIKE_RISE * self.target.span / (len(knots) - 1)
            borders[spikes] = np.maximum(borders[spikes], knots[spikes] - rise)
            borders[spikes + 1] = np.minimum(borders[spikes + 1], knots[spikes] + rise)
        return borders

    def apply(self, values: Array, out: Array) -> None:
        """Map flat values of any type, interpolating between levels."""
        grid, knots = self.grid, self.knots
        if self.spikes is not None:
            grid = grid._replace(step=grid.step / 2, size=2 * grid.size - 1)
            knots = np.stack([knots, self.borders()[1:]], axis=1).ravel()[:-1]
        padded = np.concatenate([[np.nan], knots, knots[-1:]])
        target = self.target.frame, self.target.rounding(out.dtype)
        numbers = grid.framed(values, self.source)
        kernels.map_between(*numbers, grid.ruler, padded, *target, values, out)

    def _table(self, given: np.dtype[Any], wanted: np.dtype[Any]) -> Array:
        """Return the result for every value of a narrow type, indexed by its bits."""
        table, (least, greatest) = np.empty(256**given.itemsize, wanted), type_limits(given)
        source = self.source
        plain = source is self.target and source.whole and self.grid.is_unit and wanted == given
        if plain and least <= source.low and source.high <= greatest:
            kernels.round_table(self.knots, source.low, table)
        else:
            self.apply(np.arange(len(table), dtype=f"u{given.itemsize}").view(given), table)
        return table

    def painter(self, given: np.dtype[Any], wanted: np.dtype[Any], pixels: int) -> Painter:
        if not is_narrow(given):
            return lambda _block, values, out: self.apply(values, out)
        table = self._table(given, wanted)
        if given.itemsize == wanted.itemsize == 2:
            words = bits_of(table)
            return lambda _block, values, out: kernels.look_up_words(
                bits_of(values), words, bits_of(out)
            )
        if pixels < PAIRS_FROM or wanted != np.uint8:
            return lambda _block, values, out: kernels.look_up(bits_of(values), table, out)
        pairs = kernels.pair_table(table)

        def in_pairs(_block: Region, values: Array, out: Array) -> None:
            even = len(values) & ~1
            kernels.look_up_words(values[:even].view(np.uint16), pairs, out[:even].view(np.uint16))
            out[-1] = table[values[-1]]

        return in_pairs


def paint(region: Region, adjustment: Adjustment | None, out: Array) -> None:
    """Write the adjusted pixels of a region to an array of its shape."""
    if adjustment is None or region.options.dtype.kind == "b" or not out.size:
        np.copyto(out, region.image, casting="unsafe")
        return
    rgb, wanted = region.options.rgb, working_type(out.dtype)
    if rgb:
        painter = adjustment.painter(np.dtype(np.float64), np.dtype(np.float64), out.size)
    else:
        painter = adjustment.painter(working_type(region.image.dtype), wanted, out.size)

    def paint_block(index: Index) -> None:
        block, place = (region[index], out[index]) if index else (region, out)
        flat = block.flat(block.image)
        direct = place.flags.c_contiguous and place.dtype == wanted
        painted = place.reshape(flat.shape) if direct else np.empty(flat.shape, wanted)
        if rgb:
            old, new = block.greys(flat), np.empty(len(flat))
            painter(block, old, new)
            colour.relight(flat, old, new, adjustment.source, adjustment.target, painted)
        else:
            painter(block, flat, painted)
        kept = block.kept(block.image, flat)
        if kept is not None:
            np.copyto(painted, flat, casting="unsafe", where=kept[:, None] if rgb else kept)
        if not direct:
            place[...] = painted.reshape(place.shape)

    run_all(paint_block, region.blocks())
