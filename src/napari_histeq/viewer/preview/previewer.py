"""What Apply would give, a part of the image at a time."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

from ...adjustment.fitted import Fit
from ...metrics.plot_data import Line, bars, bars_after, curve_line
from ...pixels import (
    Adjustment,
    Array,
    ChannelRanges,
    GlobalCurve,
    GreyRange,
    Histogram,
    MemoryStack,
    Options,
    PerHistogram,
    Pixels,
    Position,
    adjust_level,
    adjust_part,
    count_greys,
    cut_at,
    is_lazy,
    load,
    loaded,
    map_values,
    nearest_slices,
    open_stack,
)
from ..layers.cache import ImageCache, Memo
from ..layers.call import LayerCall
from ..layers.fits import FitOnLayer, visible_limits
from ..layers.layer_record import Record, make_record
from ..layers.view import View

#: The channels that are plotted, where several are on screen.
MOST_PLOTTED = 3

Curves = tuple[Options, PerHistogram[Adjustment | None]]
Fitted = tuple[Options, PerHistogram[Histogram], PerHistogram[Adjustment | None]]


@dataclass(frozen=True)
class ChannelPlot:
    """The histograms and the curve of one channel."""

    before: Line
    after: Line
    curve: Line | None


class Previewer:
    """Works out the curves, pixels and plots that one call gives, a slice at a time.

    What does not depend on the method's parameters, such as the counts, is kept in the cache.
    """

    def __init__(self, cache: ImageCache, call: LayerCall) -> None:
        self.call = call
        self._cache = cache
        self._layer_options = call.options
        self._image = call.options.image
        run = call.equalization_for(cache.surveyed(call.options)[0])
        self._stack = run.stack
        self.channels = cache.channels(call)
        self._fitter = run.fitter
        self._fits = Memo[Fitted](4)
        self._adjusted = Memo[Pixels](1)

    @property
    def display_range(self) -> GreyRange:
        """The values that the result's contrast limits span."""
        return self._layer_options.shown_range(self.channels)

    def _free(self, at: Position) -> Position:
        return {axis: i for axis, i in at.items() if axis in self._stack.options.free_axes}

    def _counts_key(self, at: Position) -> Hashable:
        return self._layer_options, tuple(self._free(at).items()), self._fitter.counts_key

    def _is_counted(self, at: Position) -> bool:
        return self._counts_key(at) in self._cache.counts

    def _fit(self, at: Position, streamed: bool = False) -> Fitted:
        """Return the options, counts and adjustments at a position on the counted level."""
        free = self._free(at)
        key = self._counts_key(at)

        def fit() -> Fitted:
            part = self._stack.at(free)
            channels = self.channels.at(free)
            grey_ranges = map_values(_grey, channels)

            def count() -> PerHistogram[Histogram]:
                if streamed or free != at or len(self._image.levels) > 1:
                    return part.evaluate(self._fitter.count, grey_ranges)
                plane = loaded(replace(part, image=self._cache.part(self._image, 0, at)))
                return plane.evaluate(self._fitter.count, grey_ranges)

            counted = self._cache.counts.get(key, count)
            return part.options, counted, map_values(self._fitter.make_curve, counted, channels)

        return self._fits.get(key, fit)

    def _curves(self, at: Position, streamed: bool = False) -> Curves:
        options, _, adjustments = self._fit(at, streamed)
        return options, adjustments

    def as_fit(self) -> Fit:
        """Return all the curves of a global method."""
        return self.call.equalization_for(self._stack).as_fit(self._curves({}, streamed=True)[1])

    def record(self) -> Record:
        """Return the record that Apply's result would have."""
        return make_record(self.call, self._fitter, self.channels, self._image)

    def curve_in(self, view: View) -> Fit:
        """Return the curves of the slice in view."""
        options, adjustments = self._curves(view.position(self._image.counted_level))
        return Fit(options, adjustments, self.call.method, {})

    def _on_counted_level(self, level: int, at: Position) -> Position:
        own = self._image.shape(level)
        fitted = self._image.shape(self._image.counted_level)
        return {axis: int(nearest_slices(own[axis], fitted[axis])[i]) for axis, i in at.items()}

    def _stays_lazy(self, level: int) -> bool:
        return level < len(self._image.levels) - 1 and is_lazy(self._image.levels[level])

    def cost(self, level: int, at: Position) -> float:
        """Return how many pixels `adjust` would go through. Storage counts as infinitely many."""

        def pixels(level: int, at: Position) -> int:
            return math.prod(n for a, n in enumerate(self._image.shape(level)) if a not in at)

        adjusted = 0 if self._stays_lazy(level) else pixels(level, at)
        if self._is_counted(self._on_counted_level(level, at)):
            return adjusted
        if self._free(at) != at and not self._image.is_in_memory:
            return math.inf
        return adjusted + pixels(self._image.counted_level, self._free(at))

    def adjust(self, level: int, at: Position) -> Pixels:
        """Return a level's part at a position. It is lazy on the finer levels of a lazy pyramid."""

        def adjust() -> Pixels:
            options, adjustments = self._curves(self._on_counted_level(level, at))
            data = self._image.levels[level]
            if self._stays_lazy(level):
                return cut_at(adjust_level(options, adjustments, data), at)
            part = self._cache.part(self._image, level, at)
            return adjust_part(options, adjustments, data.shape, at, part)

        return self._adjusted.get((level, tuple(at.items())), adjust)

    def adjust_all(self) -> list[Pixels]:
        """Return the levels that Apply gives, without finding again what is known."""
        options = self._stack.options
        if len(self._image.levels) == 1 and len(options.axes) <= 2 and options.free_axes:
            stack = self._layer_options.open(0, lasting=True).with_options(ignore=options.ignore)
            return [self.call.equalization_for(stack).result_for(self.channels)]
        adjustments = self._curves({}, streamed=True)[1]
        return [adjust_level(options, adjustments, level) for level in self._image.levels]

    def changes_slice(self, view: View) -> bool:
        """Tell whether the slice in view has enough pixels to count for any curve."""
        adjustments = self._curves(view.position(self._image.counted_level))[1]
        return any(one is not None for one in adjustments)

    def plots(self, view: View) -> list[ChannelPlot]:
        """Return the histogram that shapes the slice's curve, that curve, and what it gives."""
        at = view.position(self._image.counted_level)
        last = len(self._image.levels) - 1
        options, counted, adjustments = self._fit(at)
        grey_ranges = map_values(_grey, self.channels.at(at))
        if not self._fitter.method.is_local:
            return list(map_values(_plot_curve, counted, adjustments, grey_ranges))[:MOST_PLOTTED]
        # Tiles have a curve each, so only the real result tells the histogram after.
        adjusted = load(self.adjust(last, view.position(last)))
        after = MemoryStack(replace(options, dtype=adjusted.dtype), adjusted).evaluate(
            count_greys, grey_ranges
        )
        return list(map_values(_plot_both, counted, after, grey_ranges))[:MOST_PLOTTED]


class FitPreviewer(Previewer):
    """A call whose curves come from elsewhere, so that only its plots take any counting."""

    def __init__(self, cache: ImageCache, call: LayerCall, fit: Fit) -> None:
        self.call = call
        self._cache = cache
        self._layer_options = call.options
        self._whole = fit
        self._given = FitOnLayer(fit, call.options.image)
        self._image = self._given.options.image
        self._stack = self._given.stack
        self.channels = self._given.channels
        self._adjusted = Memo[Pixels](1)

    @property
    def display_range(self) -> GreyRange:
        return visible_limits(super().display_range, self._image)

    def _is_counted(self, at: Position) -> bool:
        return True

    def _curves(self, at: Position, streamed: bool = False) -> Curves:
        free = self._free(at)
        return self._stack.at(free).options, self._given.adjustments.at(free)

    def as_fit(self) -> Fit:
        return self._whole

    def record(self) -> Record:
        return make_record(self.call, self._whole, self.channels, self._image)

    def adjust_all(self) -> list[Pixels]:
        return self._given.adjust_all()

    def plots(self, view: View) -> list[ChannelPlot]:
        """Return the histograms of the slice in view, and its curve."""
        at = view.position(self._image.counted_level)
        last = len(self._image.levels) - 1
        options, adjustments = self._curves(at)

        def histogram(part: Array, ranges: PerHistogram[GreyRange]) -> PerHistogram[Line]:
            stack = open_stack(part, axes=options.axes, rgb=options.rgb, colour=options.colour)
            grey_ranges = map_values(lambda grey: grey.within(stack.options.dtype), ranges)
            return map_values(bars, stack.evaluate(count_greys, grey_ranges), grey_ranges)

        channels = self.channels.at(at)
        here = view.position(last)
        before = histogram(self._cache.part(self._image, last, here), map_values(_grey, channels))
        after = histogram(
            load(self.adjust(last, here)), map_values(lambda own: own.target, channels)
        )
        curves = map_values(
            lambda c: curve_line(c) if isinstance(c, GlobalCurve) else None, adjustments
        )
        return list(map_values(ChannelPlot, before, after, curves))[:MOST_PLOTTED]


def previewer_for(cache: ImageCache, call: LayerCall, shared: ImageCache) -> Previewer:
    """Return a call's previewer. Layers that share a curve are counted on the `shared` cache."""
    if call.curve_from:
        return FitPreviewer(cache, call, shared.fit(call))
    return Previewer(cache, call)


def _grey(channel: ChannelRanges) -> GreyRange:
    return channel.grey


def _plot_both(before: Histogram, after: Histogram, grey: GreyRange) -> ChannelPlot:
    return ChannelPlot(bars(before, grey), bars(after, grey), None)


def _plot_curve(found: Histogram, curve: Adjustment | None, grey: GreyRange) -> ChannelPlot:
    before = bars(found, grey)
    if not isinstance(curve, GlobalCurve):
        return ChannelPlot(before, before, Line(before.x, before.x))
    return ChannelPlot(before, bars_after(found, curve), curve_line(curve))
