"""The curve of the slice in view as the steps of a colormap, where one can stand for the result."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...methods.table import METHODS
from ...pixels import Array, Floats
from ..layers.colormap import LookupTable
from ..layers.limits import channel_limits, contrast_limits, shown_range, with_gain
from ..layers.snapshot import AdjustedLayer, Snapshot
from ..layers.view import View

#: vispy resamples any colormap to this many steps.
STEPS = 1024
#: The curve is searched at this many values for where it leaves black and reaches white.
PROBES = 2**14
#: A change of brightness that no screen shows.
UNSEEN = 0.25 / 255
#: A table is too coarse if it is off by more than this for one pixel in a hundred.
TOLERANCE = 3 / 255

Brightness = Callable[[Floats], Floats]


def varying_axes(adjusted: AdjustedLayer) -> list[int]:
    """Return the axes along which there are several curves."""
    image = adjusted.image
    pooled = adjusted.effective_request.pooled_axes(image.ndim)
    return [axis for axis, n in enumerate(image.shape()) if n > 1 and axis not in pooled]


def why_no_curve(adjusted: AdjustedLayer) -> str:
    """Return why there is no curve that could serve other images, or nothing if there is one."""
    request = adjusted.request
    if request.curve_from:
        return ""
    if METHODS[request.method].is_local:
        return "this method has no single one"
    if set(varying_axes(adjusted)) - {request.channel_axis}:
        return "each slice or volume has its own"
    return ""


def obstacle(adjusted: AdjustedLayer, view: View) -> str:
    """Return why a colormap cannot show the result, or nothing if it can."""
    state = adjusted.image.state
    if state["rgb"]:
        return "an RGB layer has no colormap"
    if METHODS[adjusted.request.method].is_local:
        return "this method has no single curve"
    thick = [axis for axis in view.hidden if len(view.spans[0][axis]) > 1]
    if any(axis in thick or axis not in view.hidden for axis in varying_axes(adjusted)):
        return "several curves are in view at once"
    if thick and state["projection_mode"] not in ("max", "min"):
        return "thick slices mix the values first"
    if view.ndisplay == 3 and state["rendering"] not in ("mip", "minip", "translucent"):
        return "this 3D rendering mixes the values first"
    return ""


def result_limits(adjusted: AdjustedLayer, view: View) -> tuple[float, float]:
    """Return the values that are black and white in the result, for the channel in view."""
    axis = adjusted.request.channel_axis
    by_channel = channel_limits(adjusted, np.float64)
    if by_channel and axis is not None:
        return by_channel[view.point[axis]]
    return contrast_limits(shown_range(adjusted), np.float64)


def _where_it_changes(brightness: Brightness, low: float, high: float) -> tuple[float, float]:
    """Narrow some limits to where the brightness changes, since a colormap has few steps."""
    values = np.linspace(low, high, PROBES)
    probed = brightness(values)
    first = max(int(np.argmax(probed > probed[0] + UNSEEN)) - 1, 0)
    last = min(PROBES - int(np.argmax(probed[::-1] < probed[-1] - UNSEEN)), PROBES - 1)
    if not 0 < last - first < 0.99 * PROBES:  # So a window keeps its round numbers.
        return low, high
    return float(values[first]), float(values[last])


def lookup_table(
    adjusted: AdjustedLayer, image: Snapshot, view: View, sample: Array
) -> tuple[LookupTable, bool]:
    """Return what makes a source look like its result, and whether it is too coarse for that.

    The table is for the slice in view. It is tried on a `sample` of the source's pixels.
    """
    state = image.state
    gamma = state["gamma"]
    fit = adjusted.curves(view.position(image.counted_level))
    black, white = result_limits(adjusted, view)
    gain = adjusted.request.display_gain

    def brightness(values: Floats, gain: float = gain) -> Floats:
        mapped = np.asarray(fit.apply(values[None]), np.float64)[0]
        return np.asarray(np.clip(gain * (mapped - black) / (white - black), 0, 1) ** gamma)

    curves = [each for each in fit.adjustments if each is not None]
    low, high = contrast_limits(curves[0].source, np.float64) if curves else (black, white)
    if all(each.source == each.target for each in curves):  # Values that are left alone show too.
        low = min(low, black)
        high = max(high, white)
    ends = brightness(np.array(with_gain((low, high), gain)))
    # Limits that the user is dragging stay where they are.
    is_window = adjusted.request.value_range is not None
    rounding = 0.5 if np.dtype(image.levels[0].dtype).kind in "iu" else 0
    slack = max((high - low) / STEPS, rounding)
    dragged = with_gain(state["contrast_limits"], 1 / gain)
    if is_window and np.allclose(dragged, (low, high), atol=slack):
        low, high = state["contrast_limits"]
    else:
        low, high = with_gain(_where_it_changes(partial(brightness, gain=1), low, high), gain)

    # napari applies the layer's gamma before the colormap, so the steps make up for it.
    middles = ((np.arange(STEPS) + 0.5) / STEPS) ** (1 / gamma)
    steps = brightness(low + middles * (high - low))
    steps[[0, -1]] = ends  # These two also serve all values beyond the limits.

    values = sample[np.isfinite(sample)].astype(np.float64)
    places = np.clip((values - low) / (high - low), 0, 1) ** gamma
    shown = steps[np.minimum(places * STEPS, STEPS - 1).astype(np.intp)]
    is_coarse = values.size > 0 and np.mean(np.abs(shown - brightness(values)) > TOLERANCE) > 0.01
    return LookupTable((low, high), steps), bool(is_coarse)
