"""The least and the greatest value, and a sample of those between."""

import math
from dataclasses import dataclass

import numpy as np

from ..._jit import kernel, numpy_form
from ..levels.counts import IntegerCounts, count_integers
from ..levels.quantize import STRIP
from ..levels.types import Array, Floats, UInt16s
from ..sources.block import Block

#: One pixel in so many is sampled; a prime, so that it does not keep to a few columns.
SAMPLE_STEP = 17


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
    return np.asarray(bits >> 16, np.uint16)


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
