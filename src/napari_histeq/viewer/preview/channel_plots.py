"""The histograms before and after, and the curve, for the slice in view."""

from dataclasses import dataclass, replace

from ...metrics.plot_data import Line, bars, bars_after, curve_line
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
from ..layers.limits import channels_of
from ..layers.snapshot import AdjustedLayer
from ..layers.view import View

#: The channels that are plotted, where several are on screen.
MOST_PLOTTED = 3


@dataclass(frozen=True)
class ChannelPlot:
    """The histograms and the curve of one channel."""

    before: Line
    after: Line
    curve: Line | None


def _plot_curve(found: Histogram, curve: Adjustment | None, grey: GreyRange) -> ChannelPlot:
    before = bars(found, grey)
    if not isinstance(curve, GlobalCurve):
        return ChannelPlot(before, before, Line(before.x, before.x))
    return ChannelPlot(before, bars_after(found, curve), curve_line(curve))


def _line_of(curve: Adjustment | None) -> Line | None:
    return curve_line(curve) if isinstance(curve, GlobalCurve) else None


def channel_plots(adjusted: AdjustedLayer, view: View) -> list[ChannelPlot]:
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


def changes_slice(adjusted: AdjustedLayer, view: View) -> bool:
    """Tell whether the slice in view has enough pixels to count for any curve."""
    curves = adjusted.curves(view.position(adjusted.image.counted_level)).adjustments
    return any(curve is not None for curve in curves)
