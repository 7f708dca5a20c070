"""What the plot shows of the slice in view: histograms, the curve, and what is clipped."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...adjustment.adjusted import Adjusted
from ...adjustment.image_source import ImageSlice
from ...adjustment.request import Request
from ...metrics.plot_data import Line, bars, bars_after, curve_ends, curve_line
from ...pixels import (
    Adjustment,
    Array,
    GlobalCurve,
    GreyRange,
    Histogram,
    MemoryStack,
    PerHistogram,
    count_greys,
    load,
    map_values,
    open_stack,
)
from ..layers.limits import Limits, channels_of
from ..layers.snapshot import AdjustedLayer
from ..layers.view import View
from .lookup_table import result_limits

#: The channels that are plotted, where several are on screen.
MOST_PLOTTED = 3
#: Clipped pixels are looked for on at most this many a side.
MOST_CHECKED = 2048
#: What `Clipping.marks` holds for a pixel that shows as black, and as white.
BLACK = 1
WHITE = 2


@dataclass(frozen=True)
class ChannelPlot:
    """The histograms and the curve of one channel."""

    before: Line
    after: Line
    curve: Line | None


@dataclass(frozen=True)
class Clipping:
    """Which pixels of a slice show as black or as white."""

    #: BLACK, WHITE or 0, with all the image's axes but that of colour.
    marks: Array
    #: Where the marks lie: the matrix from their indices to the image's.
    to_image: Array
    black_share: float
    white_share: float


@dataclass(frozen=True)
class SlicePlot:
    """The channels on screen, and what holds for them all."""

    channels: list[ChannelPlot]
    #: The values of the result that are black and white.
    shown: Limits
    #: The black and white points, in the source's values.
    window: Limits
    #: Whether the slice has enough pixels to count for any curve.
    is_changed: bool
    clipping: Clipping | None


def _plot_curve(found: Histogram, curve: Adjustment | None, grey: GreyRange) -> ChannelPlot:
    before = bars(found, grey)
    if not isinstance(curve, GlobalCurve):
        return ChannelPlot(before, before, Line(before.x, before.x))
    return ChannelPlot(before, bars_after(found, curve), curve_line(curve))


def _line_of(curve: Adjustment | None) -> Line | None:
    return curve_line(curve) if isinstance(curve, GlobalCurve) else None


def _channel_plots(adjusted: AdjustedLayer, view: View) -> list[ChannelPlot]:
    """Return the histogram that shapes the slice's curve, that curve, and what it gives.

    For a curve from elsewhere, the histogram is the slice's own.
    """
    image = adjusted.image
    at = view.position(image.counted_level)
    fit = adjusted.curves(at)
    options = fit.options
    channels = channels_of(adjusted).at(at)
    grey_ranges = map_values(lambda channel: channel.grey, channels)
    has_own_curves = adjusted.request.curve_from is None
    if has_own_curves and not adjusted.fitter.method.is_local:
        plots = map_values(_plot_curve, adjusted.counts(at), fit.adjustments, grey_ranges)
        return list(plots)[:MOST_PLOTTED]

    def bars_of(plane: Array, ranges: PerHistogram[GreyRange]) -> PerHistogram[Line]:
        stack = open_stack(plane, axes=options.axes, rgb=options.rgb, colour=options.colour)
        ranges = map_values(lambda grey: grey.within(stack.options.dtype), ranges)
        return map_values(bars, stack.evaluate(count_greys, ranges), ranges)

    # Tiles have a curve each, so only the real result tells the histogram after.
    coarsest = len(image.levels) - 1
    result = load(adjusted.plane(coarsest, view.position(coarsest)))
    if has_own_curves:
        before = map_values(bars, adjusted.counts(at), grey_ranges)
        stack = MemoryStack(replace(options, dtype=result.dtype), result)
        after = map_values(bars, stack.evaluate(count_greys, grey_ranges), grey_ranges)
    else:
        before = bars_of(image.plane(coarsest, view.position(coarsest)), grey_ranges)
        after = bars_of(result, map_values(lambda channel: channel.target, channels))
    lines = map_values(_line_of, fit.adjustments)
    return list(map_values(ChannelPlot, before, after, lines))[:MOST_PLOTTED]


def _uncut_bars(adjusted: AdjustedLayer, view: View) -> PerHistogram[Line]:
    """Return the histograms over the automatic grey range, so that they show what a window cuts."""
    image = adjusted.image
    options = adjusted.effective_request.options | {"value_range": None, "dtype": None}
    request = replace(Request.of("he", options), mask_all_slices=adjusted.request.mask_all_slices)
    request = replace(request, ignore_lowest=adjusted.request.ignore_lowest)
    if adjusted.is_in_memory and adjusted.request.curve_from is None:
        whole = Adjusted(image, request)
        at = view.position(image.counted_level)
        return map_values(bars, whole.counts(at), whole.grey_ranges.at(at))
    coarsest = len(image.levels) - 1
    piece = Adjusted(ImageSlice.of(image, coarsest, view.position(coarsest)), request)
    return map_values(bars, piece.counts(), piece.grey_ranges)


def _clipping(adjusted: AdjustedLayer, view: View, level: int) -> Clipping:
    image = adjusted.image
    at = view.position(level)
    shape = image.shape(level)
    steps = [1 if axis in at else math.ceil(n / MOST_CHECKED) for axis, n in enumerate(shape)]
    thinning = tuple(slice(None, None, step) for step in steps)
    fit = adjusted.curves(view.position(image.counted_level))
    if image.rgb or any(curve is not None and curve.is_local for curve in fit.adjustments):
        result = load(adjusted.plane(level, at))[thinning]  # The preview has made it.
    else:
        result = np.asarray(fit.apply(image.plane(level, at)[thinning]))

    black, white = result_limits(adjusted, view)
    half_step = (white - black) / 255 / 2
    is_black = result < np.float64(black + half_step)
    is_white = result > np.float64(white - half_step)
    if image.rgb:
        is_black = np.logical_and.reduce(is_black[..., :3], axis=-1)
        is_white = np.logical_and.reduce(is_white[..., :3], axis=-1)
    marks = is_black * np.uint8(BLACK) + is_white * np.uint8(WHITE)

    sizes = [1 if axis in at else step for axis, step in enumerate(image.factors(level) * steps)]
    to_image = np.diag([*sizes, 1.0])
    to_image[list(at), -1] = [view.point[axis] for axis in at]
    black_share, white_share = (np.count_nonzero(each) / each.size for each in (is_black, is_white))
    return Clipping(marks, to_image, black_share, white_share)


def _window(adjusted: AdjustedLayer, view: View) -> Limits:
    """Return the grey range; or for a stretch that finds its own ends, those."""
    at = view.position(adjusted.image.counted_level)
    fit = adjusted.curves(at)
    ends = [(each.grey.low, each.grey.high) for each in channels_of(adjusted).at(at)]
    curve = next(iter(fit.adjustments))
    if fit.method == "stretch" and len(ends) == 1 and isinstance(curve, GlobalCurve):
        is_exact = fit.parameters.get("window") == "exact" and curve.source.is_given
        return ends[0] if is_exact else curve_ends(curve)
    return min(low for low, _ in ends), max(high for _, high in ends)


def slice_plot(adjusted: AdjustedLayer, view: View, clipping_level: int | None) -> SlicePlot:
    """Return all that is plotted. With a level, also find the clipped pixels on that one."""
    channels = _channel_plots(adjusted, view)
    if adjusted.effective_request.value_range is not None or adjusted.request.curve_from:
        uncut = _uncut_bars(adjusted, view)
        channels = [replace(each, before=line) for each, line in zip(channels, uncut, strict=False)]
    curves = adjusted.curves(view.position(adjusted.image.counted_level)).adjustments
    return SlicePlot(
        channels,
        result_limits(adjusted, view),
        _window(adjusted, view),
        any(curve is not None for curve in curves),
        None if clipping_level is None else _clipping(adjusted, view, clipping_level),
    )
