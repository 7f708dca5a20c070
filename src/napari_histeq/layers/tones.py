"""The curve of the slice in view as steps of a colormap, where one can stand for the result."""

import numpy as np

from ..engine import Fit, Floats
from ..methods.table import METHODS
from .call import LayerCall
from .curves import options_of
from .display import Tones
from .preview import Previewer
from .result import channel_limits, contrast_limits
from .view import View

#: vispy resamples any colormap to this many steps.
STEPS = 1024
#: The curve is searched at this many values for where it leaves black and reaches white.
PROBES = 2**16
UNSEEN = 0.25 / 255


def varying_axes(call: LayerCall) -> list[int]:
    """Return the axes along which a call has several curves."""
    options, image = call.options, call.options.image
    if isinstance(call.curve_from, Fit):
        options = options_of(call.curve_from, image)
    pooled = options.pooled_axes
    return [axis for axis, n in enumerate(image.shape()) if n > 1 and axis not in pooled]


def obstacle(call: LayerCall, view: View) -> str:
    """Return why a colormap cannot show a call's result, or nothing if it can."""
    state, on_screen = call.options.image.state, view.order[-view.shown :]
    if state["rgb"]:
        return "an RGB layer has no colormap"
    if not call.curve_from and METHODS[call.method].is_local:
        return "this method has no single curve"
    if any(axis in on_screen or len(view.spans[0][axis]) > 1 for axis in varying_axes(call)):
        return "several curves are in view at once"
    if view.shown == 3 and state["rendering"] not in ("mip", "minip", "translucent"):
        return "this 3D rendering mixes the values first"
    return ""


def tones_of(previewer: Previewer, view: View) -> Tones:
    """Return what makes the source look like its result, on the slice in view."""
    curve, dtype = previewer.curve_in(view), np.dtype(np.float64)
    options = previewer.call.options
    black, white = contrast_limits(previewer.shown, dtype)
    if options.channel_axis is not None and (
        own := channel_limits(options, previewer.channels, dtype)
    ):
        black, white = own[view.point[options.channel_axis]]

    def shares(values: Floats) -> Floats:
        painted = np.asarray(curve.apply(values[None]), dtype)[0]
        return np.asarray(np.clip((painted - black) / (white - black), 0, 1))

    ranges = [contrast_limits(one.source, dtype) for one in curve.adjustments if one is not None]
    low, high = ranges[0] if ranges else (black, white)
    if all(one is None or one.source == one.target for one in curve.adjustments):
        low, high = min(low, black), max(high, white)  # Values that are left alone show too.
    # The steps are few, so they are spent only where the brightness changes.
    values = np.linspace(low, high, PROBES)
    probed = shares(values)
    first = max(int(np.argmax(probed > probed[0] + UNSEEN)) - 1, 0)
    last = min(PROBES - int(np.argmax(probed[::-1] < probed[-1] - UNSEEN)), PROBES - 1)
    if first < last:
        low, high = float(values[first]), float(values[last])
    steps = shares(low + (np.arange(STEPS) + 0.5) / STEPS * (high - low))
    steps[[0, -1]] = probed[[0, -1]]  # These two also serve all values beyond the limits.
    return Tones((low, high), steps)
