"""Contrast limits for each channel of a layer. In napari's one pair, a dim channel is lost."""

from collections.abc import Mapping, Sequence
from weakref import ref

from napari.components import Dims
from napari.layers import Image

from .attached import attach, attached
from .colormap import has_curve


class _ChannelLimits:
    """Gives a layer the limits of its channel in view, for as long as it is attached to it."""

    def __init__(
        self, dims: Dims, layer: Image, axis: int, limits: Sequence[Sequence[float]]
    ) -> None:
        self._dims = ref(dims)
        self._layer = ref(layer)
        self._axis = axis
        self.limits = list(limits)
        self._given = [tuple(each) for each in limits]
        self._on_show: int | None = None
        dims.events.point.connect(self._show)
        self._show()

    def moved(self) -> dict[int, Sequence[float]]:
        """Return the limits that the user has changed, by their channel."""
        limits = dict(enumerate(self.limits))
        if self._on_show in limits and (layer := self._layer()) is not None:
            limits[self._on_show] = layer.contrast_limits
        return {index: each for index, each in limits.items() if tuple(each) != self._given[index]}

    def take(self, moved: Mapping[int, Sequence[float]]) -> None:
        """Give some channels other limits."""
        self.limits = [moved.get(index, own) for index, own in enumerate(self.limits)]
        self._on_show = None
        self._show()

    def _show(self) -> None:
        dims = self._dims()
        layer = self._layer()
        if dims is None or layer is None or has_curve(layer):
            return
        if dims.ndim < layer.ndim or self._axis + dims.ndim - layer.ndim in dims.displayed:
            return
        index = round(float(layer.world_to_data(dims.point)[self._axis]))
        if index == self._on_show or not 0 <= index < len(self.limits):
            return
        if self._on_show is not None:  # The user may have moved them.
            self.limits[self._on_show] = list(layer.contrast_limits)
        self._on_show = index
        layer.contrast_limits = self.limits[index]


def has_moved_limits(result: Image) -> bool:
    """Tell whether the user has changed a result's contrast limits, for any channel."""
    if by_channel := attached(result, _ChannelLimits):
        return bool(by_channel.moved())
    return list(result.contrast_limits) != list(result.contrast_limits_range)


def pass_on_limits(earlier: Image, result: Image) -> None:
    """Give a result the contrast limits that the user gave an earlier one."""
    old = attached(earlier, _ChannelLimits)
    new = attached(result, _ChannelLimits)
    if old and new:
        new.take(old.moved())
    elif not (old or new) and has_moved_limits(earlier):
        result.contrast_limits = earlier.contrast_limits


def follow_channels(
    dims: Dims, layer: Image, axis: int | None, limits: Sequence[Sequence[float]]
) -> None:
    """From now on, give a layer the limits of its channel in view. With none, stop that."""
    earlier = attached(layer, _ChannelLimits)
    if earlier is not None and earlier.limits:
        earlier.limits = []
        if not limits:
            layer.contrast_limits = layer.contrast_limits_range
    if axis is not None and limits:
        attach(layer, _ChannelLimits(dims, layer, axis, limits))
