"""Contrast limits for each channel of a layer. In napari's one pair, a dim channel is lost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from napari.components import Dims
    from napari.layers import Image
    from napari.utils.events import Event


@dataclass
class _Channels:
    dims: "Dims"
    axis: int
    limits: list[Sequence[float]]
    on_show: int | None = None


_followed: "WeakKeyDictionary[Image, _Channels]" = WeakKeyDictionary()


def _show(layer: "Image", channels: _Channels) -> None:
    dims, axis = channels.dims, channels.axis
    if dims.ndim < layer.ndim or axis + dims.ndim - layer.ndim in dims.displayed:
        return
    index = round(float(layer.world_to_data(dims.point)[axis]))
    if index != channels.on_show and 0 <= index < len(channels.limits):
        if channels.on_show is not None:  # The user may have moved them.
            channels.limits[channels.on_show] = list(layer.contrast_limits)
        channels.on_show, layer.contrast_limits = index, channels.limits[index]


def _moved(event: "Event") -> None:
    for layer, channels in list(_followed.items()):
        if channels.dims is event.source:
            _show(layer, channels)


def follow_channels(
    dims: "Dims", layer: "Image", axis: int | None, limits: Sequence[Sequence[float]]
) -> None:
    """From now on, give a layer the limits of its channel in view. With none, stop that."""
    if axis is not None and limits:
        _followed[layer] = _Channels(dims, axis, list(limits))
        dims.events.point.connect(_moved)
        _show(layer, _followed[layer])
    elif _followed.pop(layer, None):
        layer.contrast_limits = layer.contrast_limits_range
