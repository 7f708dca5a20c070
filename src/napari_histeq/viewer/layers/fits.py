"""Curves that come from elsewhere than the layer they adjust: several layers, or a `Fit`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...adjustment.fitted import Fit
from ...pixels import (
    Adjustment,
    ChannelRanges,
    GreyRange,
    Pixels,
    Stack,
    adjust_level,
    as_array,
    map_values,
    pool,
)
from .call import LayerCall, LayerOptions
from .snapshot import Snapshot


def open_pool(parts: Sequence[LayerOptions]) -> Stack:
    """Return several layers as one histogram, or one for each channel."""
    if len({part.channel_axis for part in parts}) > 1:
        raise ValueError("Layers cannot share a curve unless their channels are on the same axis.")
    return parts[0].settle(pool([part.open(part.image.counted_level) for part in parts]))


def find_fit(call: LayerCall) -> Fit:
    """Return the curves that a call takes from elsewhere."""
    if isinstance(call.curve_from, Fit):
        return call.curve_from
    run = call.equalization_for(open_pool(call.curve_from))
    run.require_global()
    return run.as_fit(run.fit()[1])


def options_of(fit: Fit, image: Snapshot) -> LayerOptions:
    """Return the options under which an image has a histogram where a fit has a curve."""
    fitted = fit.options
    have = fit.adjustments.shape
    rgb = image.state["rgb"]
    colours_apart = rgb and not fitted.rgb and fitted.channel_axis == len(have) - 1
    if fitted.rgb != rgb and not colours_apart:
        wanted, found = ("RGB", "grey") if fitted.rgb else ("grey", "RGB")
        raise ValueError(f"The curve is for {wanted} images, but {image.name!r} is {found}.")
    shape = image.levels[image.counted_level].shape
    if not colours_apart:
        shape = shape[: image.ndim]
    varying = [axis for axis, n in enumerate(have) if n != 1]
    # As in `Fit.apply`: axes count from the end, but a leading channel axis stays in front.
    shift = 0 if varying == [0] == [fitted.channel_axis] else len(shape) - len(have)
    if any(axis + shift < 0 or shape[axis + shift] != have[axis] for axis in varying):
        raise ValueError(
            f"{image.name!r} has shape {shape}, but there is a curve for each of {have} positions."
        )
    channel_axis = fitted.channel_axis
    return LayerOptions(
        image,
        axes=tuple(axis for axis in range(len(shape)) if axis - shift not in varying),
        channel_axis=next((axis + shift for axis in varying if axis == channel_axis), None),
        rgb=fitted.rgb,
        colour=fitted.colour,
        ignore=fitted.ignore,
        dtype=None if fitted.out_dtype == fitted.dtype else fitted.out_dtype,
    )


def _in_units_of(fit: Fit, image: Snapshot) -> Snapshot:
    """Widen 8 bits for a fit that rescales to them, as `Fit.apply` does, or they would not be."""
    if not fit.options.rescales_to_uint8 or image.levels[0].dtype != np.uint8:
        return image
    levels = tuple(as_array(level).astype(np.uint16) for level in image.levels)
    return replace(image, stamp=(image.stamp, "widened"), levels=levels)


class FitOnLayer:
    """A fit, laid out on a layer's axes."""

    def __init__(self, fit: Fit, image: Snapshot) -> None:
        self.options = options_of(fit, _in_units_of(fit, image))
        self.stack = self.options.open(image.counted_level)
        self.adjustments = fit.adjustments.reshape(self.stack.options.histograms)
        on_show = GreyRange(*image.state["contrast_limits"]).within(self.stack.options.dtype)
        known = [
            ChannelRanges(one.source, one.target) for one in self.adjustments if one is not None
        ]
        unchanged = known[0] if known else ChannelRanges(on_show, on_show)

        def channel(one: Adjustment | None) -> ChannelRanges:
            return unchanged if one is None else ChannelRanges(one.source, one.target)

        self.channels = map_values(channel, self.adjustments)

    def adjust_all(self) -> list[Pixels]:
        """Return the layer's levels, adjusted."""
        options = self.stack.options
        levels = self.options.image.levels
        return [adjust_level(options, self.adjustments, level) for level in levels]


def visible_limits(shown: GreyRange, image: Snapshot) -> GreyRange:
    """Return a result's limits, or its source's if a curve from elsewhere missed all on show."""
    low, high = image.state["contrast_limits"]
    return GreyRange(low, high) if high < shown.low or low > shown.high else shown
