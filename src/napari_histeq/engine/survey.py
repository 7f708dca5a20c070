"""Finding the grey range of each channel from the data, in as few passes as can be."""

import math
from dataclasses import dataclass, replace

import numpy as np

from . import kernels
from .counting import histogram, sample_histogram, tally_narrow
from .grey import GreyRange, is_narrow, type_limits
from .grid import CONTINUOUS_LEVELS
from .kernels import Array
from .region import Region
from .stack import Objects, Stack, elementwise, filled, gathering
from .tally import Histogram, Window, tally_values

#: The bulk of the pixels counts as squeezed if it fills no more bins than this.
HANDFUL = 16
#: Outliers lie beyond a gap this many times as wide as all the other values.
GAP = 4
#: Outliers can hide less extreme ones, which a further round finds.
MOST_ROUNDS = 4
#: One pixel in so many is sampled; a prime, so that it does not keep to a few columns.
SAMPLE_STEP = 17


def _few(pixels: float) -> float:
    """Return how many pixels at each end may be outliers."""
    return max(pixels // 200, min(pixels // 8, 8))


@dataclass(frozen=True)
class Extent:
    """The ends and number of some finite values, and roughly how a sample of them is spread."""

    low: float
    high: float
    pixels: int
    #: Counts of the sample by the top 16 bits of its float32 form, where outliers matter.
    sample: Window

    def __add__(self, other: "Extent") -> "Extent":
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Extent(low, high, self.pixels + other.pixels, self.sample + other.sample)

    def surely_spread(self, bins: int) -> bool:
        """Tell whether the sample proves that the bulk fills more than a handful of bins.

        That spares most images the pass that looks for outliers, and never changes a result.
        """
        counts, few = self.sample.counts, _few(self.pixels)
        if counts.sum() <= 2 * few or not -1e38 < self.low < self.high < 1e38:
            return not self.low < self.high
        present = counts.nonzero()[0]
        bits = (present + self.sample.first).astype(np.uint32) << 16
        ends = np.stack([bits, bits + np.uint32(0x10000)]).view(np.float32).astype(np.float64)
        order = np.argsort(ends.sum(axis=0))
        cumulative = np.cumsum(counts[present][order])
        first, last = order[np.searchsorted(cumulative, [few + 1, cumulative[-1] - few])]
        width = ends[:, last].min() - ends[:, first].max()
        return bool(width > (HANDFUL + 4) * (self.high - self.low) / bins)


_NO_SAMPLE = Window(0, np.zeros(0, np.int64))


def _extent_of(values: Array, sampled: bool) -> Extent:
    if not len(values):
        return Extent(math.inf, -math.inf, 0, _NO_SAMPLE)
    if values.dtype.kind == "f":
        low, high, pixels = kernels.finite_extremes(values)
    else:
        (low, high), pixels = kernels.extremes(values), len(values)
    sample = tally_values(kernels.top_bits(values, SAMPLE_STEP)) if sampled else _NO_SAMPLE
    return Extent(low, high, pixels, sample)


def _extent(block: Region) -> Extent:
    options = block.options
    return _extent_of(block.counted_samples(), not is_narrow(options.dtype) or bool(options.bins))


def _extent_within(block: Region, fence: GreyRange) -> Extent:
    values = block.counted_samples()
    return _extent_of(values[fence.holds(values)], sampled=False)


def _fence(found: Histogram, grey: GreyRange, bins: int | None) -> GreyRange:
    """Return a range that leaves out the outliers, if they squeeze the rest; else the same."""
    counts, grid = found.counts, found.grid
    levels, binned = counts.nonzero()[0], min(bins or grid.size, grid.size)
    if len(levels) < 2 or (grid.exact and binned == grid.size):
        return grey
    cumulative = np.cumsum(counts[levels])
    few = _few(cumulative[-1])
    first, last = np.searchsorted(cumulative, [few + 1, cumulative[-1] - few])
    if levels[last] - levels[first] >= HANDFUL * grid.size / binned:
        return grey
    while True:
        reach = GAP * (levels[last] - levels[first] + 1)
        near = np.flatnonzero((levels >= levels[first] - reach) & (levels <= levels[last] + reach))
        if (near[0], near[-1]) == (first, last):
            break
        first, last = near[0], near[-1]
    if len(near) == len(levels):
        return grey
    low, high = grid.offsets(np.array([levels[first] - 1, levels[last] + 1]))
    return GreyRange(grey.value_at(low), grey.value_at(high))


def _without_outliers(stack: Stack, greys: Objects) -> Objects:
    bins = stack.options.bins
    for _ in range(MOST_ROUNDS):
        found = stack.solve(sample_histogram, greys)
        fences = elementwise(lambda found, grey: _fence(found, grey, bins), found, greys)
        if (fences == greys).all():
            break
        # If all that is left is one value, the outliers are the picture.
        narrowed = elementwise(
            lambda rest, grey: GreyRange(rest.low, rest.high) if rest.low < rest.high else grey,
            stack.solve(gathering(_extent_within), fences),
            greys,
        )
        if (narrowed == greys).all():
            break
        greys = narrowed
    return greys


def _foreground(found: Histogram, grey: GreyRange) -> GreyRange:
    """Return the range above the threshold of least cross-entropy (Li and Lee 1993)."""
    levels = found.counts.nonzero()[0]
    if len(levels) < 2:
        return grey
    counts = found.counts[levels]
    pixels, moments = np.cumsum(counts), np.cumsum(counts * (levels - levels[0] + 1))
    gain = sum(
        moment * np.log(moment / count)
        for count, moment in [
            (pixels[:-1], moments[:-1]),
            (pixels[-1] - pixels[:-1], moments[-1] - moments[:-1]),
        ]
    )
    grid, first = found.grid, int(levels[int(np.argmax(gain)) + 1])
    # A bin starts half a step below its level, and a float may stray from its own.
    margin = 0.5 if not grid.exact else 0.0 if grey.whole else min(grid.snap + 0.01, 0.05)
    return GreyRange(grey.value_at(grid.origin + (first - margin) * grid.step), grey.high)


def needs_survey(stack: Stack) -> bool:
    """Tell whether the range takes reading the image."""
    return stack.options.grey is None or stack.options.foreground


def _window_extent(window: Window) -> Extent:
    levels = window.counts.nonzero()[0] + window.first
    return _extent_of(levels, sampled=False)


def _survey(stack: Stack, windows: Objects | None) -> Objects:
    options = stack.options
    whole = replace(stack.by_channel(), mask=None, other=None)
    if windows is not None:
        windows = np.add.reduce(windows, axis=options.image_axes, keepdims=True)
    elif options.foreground and is_narrow(options.dtype) and not options.rgb:
        windows = whole.solve(gathering(tally_narrow))

    if options.grey is not None or not math.prod(options.shape):
        greys = filled(options.channels, options.grey or GreyRange(0, 0).within(options.dtype))
    else:
        extents = (
            whole.solve(gathering(_extent))
            if windows is None
            else elementwise(_window_extent, windows)
        )
        nothing = GreyRange(0, 0).within(options.dtype)
        greys = elementwise(lambda e: GreyRange(e.low, e.high) if e.pixels else nothing, extents)
        bins = min(options.bins or CONTINUOUS_LEVELS, CONTINUOUS_LEVELS)
        may_squeeze = options.bins or not is_narrow(options.dtype)
        if may_squeeze and not all(extent.surely_spread(bins) for extent in extents.flat):
            greys = _without_outliers(whole, greys)

    if options.foreground:
        found = (
            whole.solve(histogram, greys)
            if windows is None
            else elementwise(Window.histogram, windows, greys)
        )
        greys = elementwise(_foreground, found, greys)
    return greys


def find_ranges(stack: Stack, windows: Objects | None = None) -> Objects:
    """Return each channel's `GreyRange`. Unmasked `windows` of a grey image spare the reading."""
    options = stack.options
    if needs_survey(stack):
        greys = _survey(stack, windows)
    else:
        greys = filled(options.channels, options.grey)
    if options.alpha_channel:
        greys.flat[3] = GreyRange(greys.flat[0].low, greys.flat[0].low)
    least, greatest = type_limits(options.out_dtype)
    for grey in greys.flat:
        if grey.low < least or grey.high > greatest:
            raise ValueError(
                f"dtype={options.out_dtype} cannot hold the grey range, "
                f"{grey.low:g} to {grey.high:g}: use a wider float type."
            )
    return greys


def find_lowest(stack: Stack) -> tuple[float, ...]:
    """Return the image's lowest finite value, or nothing if it has none."""
    whole = replace(stack.by_channel(), mask=None, other=None)
    lows = [extent.low for extent in whole.solve(gathering(_extent)).flat if extent.pixels]
    return (min(lows),) if lows else ()
