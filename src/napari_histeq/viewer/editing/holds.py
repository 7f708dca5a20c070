"""When a layer must not be previewed unasked, and what counts as asking."""

from collections.abc import Callable
from dataclasses import replace

from napari.components import LayerList
from napari.layers import Image

from ..layers.family import channels_with, results_of
from ..layers.layer_record import KEY
from ..layers.sampling import has_window
from .state import USER_DECISIONS, LayerState, NoPreviewReason


def first_hold(
    layer: Image, layers: LayerList, is_windowed: Callable[[Image], bool] = has_window
) -> NoPreviewReason | None:
    """Return why a layer should stay as it is when the dock first meets it."""
    if KEY in layer.metadata:  # The parts and projections of a result have it too.
        return "result"
    if any(each.visible for each in results_of(layer, layers)):
        return "idle"
    if any(map(is_windowed, channels_with(layer, layers))):
        return "window"
    return None


def hold_on_reopening(layer: Image, state: LayerState, layers: LayerList) -> NoPreviewReason | None:
    """Return a layer's hold, given what the user may have done while the dock was closed."""
    if state.hold not in (None, "derived", "window") or state.display_only:
        return state.hold
    hold = first_hold(layer, layers)
    has_own_range = state.curve is not None or state.settings.grey_range != "auto"
    return None if hold == "window" and has_own_range else hold


def has_changed(old: LayerState, new: LayerState) -> bool:
    """Tell whether two states differ in anything but their holds."""
    return replace(old, hold=None) != replace(new, hold=None)


def hold_after_edit(old: LayerState, new: LayerState) -> NoPreviewReason | None:
    """Return what still keeps a layer from being previewed, once the user has edited it."""
    if new.hold != old.hold or not has_changed(old, new):
        return new.hold
    if new.hold not in USER_DECISIONS:
        return None
    is_asked = new.display_only or new.curve or new.settings.grey_range != old.settings.grey_range
    return None if is_asked else new.hold
