"""Finding the grey range of each channel from the data, in as few passes as can be."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..levels.counts import Histogram, IntegerCounts
from ..levels.grey import GreyRange
from ..levels.types import fits_lut, opacity_limits, type_limits
from ..sources.options import Percentile
from ..sources.per_histogram import PerHistogram, map_values
from ..sources.stack import Stack
from .histograms import count_greys, count_samples, count_small_integers
from .outliers import default_ranges, extent_of


@dataclass(frozen=True)
class ChannelRanges:
    """What is known of a whole channel before its histograms are shaped."""

    grey: GreyRange
    #: The range that its adjusted values lie in.
    target: GreyRange
    #: The histogram that Match aims for, or that of all slices together for the automatic methods.
    #: Where the reference has several planes, a channel has an entry for each.
    guide: Histogram | None = None


def result_range(channels: PerHistogram[ChannelRanges]) -> GreyRange:
    """Return the range that the adjusted values of all channels lie in."""
    return GreyRange(
        min((channel.target.low for channel in channels), default=0),
        max((channel.target.high for channel in channels), default=0),
    )


def _foreground(found: Histogram, grey: GreyRange, dark: bool) -> GreyRange:
    """Return the range above the threshold of least cross-entropy (Li and Lee 1993).

    A dark foreground is that of the negative.
    """
    levels = found.counts.nonzero()[0][:: -1 if dark else 1]
    if len(levels) < 2:
        return grey
    counts = found.counts[levels]
    pixels = np.cumsum(counts)
    moments = np.cumsum(counts * (np.abs(levels - levels[0]) + 1))
    gain = sum(
        moment * np.log(moment / count)
        for count, moment in [
            (pixels[:-1], moments[:-1]),
            (pixels[-1] - pixels[:-1], moments[-1] - moments[:-1]),
        ]
    )
    grid = found.grid
    first = int(levels[int(np.argmax(gain)) + 1])
    # A bin reaches half a step beyond its level, and a float may stray from its own.
    if not grid.exact:
        margin = 0.5
    elif grey.whole:
        margin = 0.0
    else:
        margin = min(grid.snap + 0.01, 0.05)
    if dark:
        return GreyRange(grey.low, grey.value_at(grid.origin + (first + margin) * grid.step))
    return GreyRange(grey.value_at(grid.origin + (first - margin) * grid.step), grey.high)


def _with_background_shown(foreground: GreyRange, whole: GreyRange) -> GreyRange:
    """Keep the background visible in an 8-bit result, unless it is padding below zero."""
    if whole.low < 0 <= foreground.low:
        whole = GreyRange(0 if whole.whole else 0.0, whole.high)
    return replace(foreground, shown=whole)


def _percentiles(
    found: Histogram, grey: GreyRange, ends: tuple[float | Percentile, float | Percentile]
) -> GreyRange:
    """Return the range between two ends, of which one or both are percentiles."""
    if not found.counts.any():
        return grey
    grid = found.finest.grid
    margin = 0.0 if grey.whole or not grid.exact else min(grid.snap + 0.01, 0.05) * grid.step

    def value(end: float | Percentile, side: int) -> float:
        if not isinstance(end, Percentile):
            return end
        return grey.value_at(found.quantile(end.percent / 100) + side * margin)

    low, high = value(ends[0], -1), value(ends[1], 1)
    if high - low > 2 * margin / grey.unit:
        return GreyRange(low, high)
    if all(isinstance(end, Percentile) for end in ends):
        return grey  # Nearly all is one value, so the rest is the picture.
    raise ValueError(f"value_range comes to {low:g} to {high:g}: low must be below high.")


def needs_survey(stack: Stack) -> bool:
    """Tell whether the range takes reading the image."""
    return stack.options.grey is None or stack.options.narrowing is not None


def _survey(stack: Stack, integers: PerHistogram[IntegerCounts] | None) -> PerHistogram[GreyRange]:
    options = stack.options
    narrowing = options.narrowing
    whole = replace(stack.by_channel(), mask=None, other=None)
    by_greys = isinstance(narrowing, str) and options.rgb
    if integers is not None:
        integers = integers.total(options.image_axes)
    elif narrowing and fits_lut(options.dtype) and not by_greys:
        integers = whole.sum_blocks(count_small_integers)

    if options.grey is not None or not math.prod(options.shape):
        grey_ranges = PerHistogram.filled(
            options.channels, options.grey or GreyRange(0, 0).within(options.dtype)
        )
    else:
        # Filler values stay in the range on the background's side. Without a background of one
        # value, the threshold would cut the foreground in two.
        fillers = narrowing != "foreground", narrowing != "dark_foreground"
        grey_ranges = default_ranges(whole, integers, fillers)
    if narrowing is None:
        return grey_ranges

    if integers is None:
        found = whole.evaluate(count_greys if by_greys else count_samples, grey_ranges)
    else:
        found = map_values(IntegerCounts.histogram, integers, grey_ranges)
    if isinstance(narrowing, str):
        foregrounds = map_values(
            partial(_foreground, dark=narrowing != "foreground"), found, grey_ranges
        )
        if options.rescales_to_uint8:
            return map_values(_with_background_shown, foregrounds, grey_ranges)
        return foregrounds
    return map_values(partial(_percentiles, ends=narrowing), found, grey_ranges)


def find_ranges(
    stack: Stack, integers: PerHistogram[IntegerCounts] | None = None
) -> PerHistogram[GreyRange]:
    """Return each channel's range. The unmasked `integers` of a grey image spare the reading."""
    options = stack.options
    if options.grey is None or options.narrowing:
        grey_ranges = _survey(stack, integers)
    else:
        grey_ranges = PerHistogram.filled(options.channels, options.grey)
    if options.alpha_channel:
        red, green, blue, _ = grey_ranges
        opacity = GreyRange(*opacity_limits(options.dtype)) if options.rescales_to_uint8 else None
        alpha = GreyRange(red.low, red.low, shown=opacity)
        grey_ranges = PerHistogram.of([red, green, blue, alpha], grey_ranges.shape)
    least, greatest = type_limits(options.curve_dtype)
    for grey in grey_ranges:
        if grey.low < least or grey.high > greatest:
            raise ValueError(
                f"dtype={options.out_dtype} cannot hold the grey range, "
                f"{grey.low:g} to {grey.high:g}: use a wider float type."
            )
    return grey_ranges


def find_lowest(stack: Stack) -> tuple[float, ...]:
    """Return the image's lowest finite value, or nothing if it has none."""
    whole = replace(stack.by_channel(), mask=None, other=None)
    lows = [extent.low for extent in whole.sum_blocks(extent_of) if extent.pixels]
    return (min(lows),) if lows else ()
