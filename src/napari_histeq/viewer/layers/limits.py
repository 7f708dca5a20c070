"""The contrast limits that an adjusted layer is shown with."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import DTypeLike

from ...adjustment.adjusted import Adjusted
from ...pixels import (
    ChannelRanges,
    Foreground,
    GreyRange,
    PerHistogram,
    ValueRange,
    result_range,
    type_limits,
)
from .snapshot import AdjustedLayer, Snapshot

Limits = tuple[float, float]


def contrast_limits(shown: GreyRange, dtype: DTypeLike) -> Limits:
    """Return limits for a range that napari accepts, even if the range is one value."""
    if np.dtype(dtype).kind == "b":
        return 0.0, 1.0
    # Textures are float32, and napari takes the limits' difference.
    largest = float(np.finfo(np.float32).max) / 4
    least, greatest = np.clip(np.array(type_limits(np.dtype(dtype)), float), -largest, largest)
    low, high = (float(min(max(end, least), greatest)) for end in (shown.low, shown.high))
    return low, high if low < high else low + max(1.0, math.fabs(low) / 1024)


def with_gain(limits: Sequence[float], gain: float) -> Limits:
    """Return the limits under which what was white shows with a brightness of `gain`."""
    low, high = limits
    return low, high if gain == 1 else low + (high - low) / gain


def background_limit(image: Snapshot, value_range: ValueRange) -> float | None:
    """Return the contrast limit on the side of a background that is left alone, if one is."""
    sides = dict(zip(get_args(Foreground), image.state["contrast_limits"], strict=True))
    return sides.get(value_range) if isinstance(value_range, str) else None


def with_background(shown: GreyRange, image: Snapshot, value_range: ValueRange) -> GreyRange:
    """Keep a background that is left alone visible, unless it is padding below zero."""
    limit = background_limit(image, value_range)
    if limit is None:
        return shown
    if value_range == "dark_foreground":
        return GreyRange(shown.low, max(shown.high, limit))
    return GreyRange(min(shown.low, max(limit, 0) if shown.low >= 0 else limit), shown.high)


def channels_of(adjusted: AdjustedLayer) -> PerHistogram[ChannelRanges]:
    """Return the channels' ranges. Where saved curves tell none, the layer's limits stand in."""
    if len(adjusted.channels) or adjusted.request.curve_from is None:
        return adjusted.channels
    options = adjusted.stack.options
    on_show = GreyRange(*adjusted.image.state["contrast_limits"]).within(options.dtype)
    return PerHistogram.filled(options.histograms, ChannelRanges(on_show, on_show))


def _spanned(adjusted: AdjustedLayer, channels: PerHistogram[ChannelRanges]) -> GreyRange:
    if adjusted.stack.options.rescales_to_uint8:
        return GreyRange(0, 255)
    request = adjusted.request
    fitted = adjusted.image
    if isinstance(request.curve_from, Adjusted) and isinstance(request.curve_from.image, Snapshot):
        fitted = request.curve_from.image
    return with_background(result_range(channels), fitted, request.value_range)


def shown_range(adjusted: AdjustedLayer) -> GreyRange:
    """Return the values that are black and white in the result."""
    shown = _spanned(adjusted, channels_of(adjusted))
    if adjusted.request.curve_from is None or adjusted.stack.options.rescales_to_uint8:
        return shown
    # A curve from elsewhere may have missed all that is on show.
    low, high = adjusted.image.state["contrast_limits"]
    return GreyRange(low, high) if high < shown.low or low > shown.high else shown


def channel_limits(adjusted: AdjustedLayer, dtype: DTypeLike) -> list[Limits]:
    """Return the result's limits for each channel, if there are several along a slider."""
    axis = adjusted.request.channel_axis
    channels = channels_of(adjusted)
    if axis is None or axis < 0 or not 1 < len(channels) == channels.shape[axis]:
        return []
    ranges = [_spanned(adjusted, channels.at({axis: i})) for i in range(len(channels))]
    return [contrast_limits(each, dtype) for each in ranges]


def layer_limits(adjusted: AdjustedLayer, dtype: DTypeLike) -> Limits:
    """Return the contrast limits of a result layer, which hold its display gain."""
    return with_gain(contrast_limits(shown_range(adjusted), dtype), adjusted.request.display_gain)
