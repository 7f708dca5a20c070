"""From layers and their settings to adjusted layers."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from napari.components import Dims
from napari.layers import Image, Layer, Shapes

from ..adjustment.adjusted import Adjusted, pooled
from ..adjustment.settings import Channel
from ..adjustment.translation import ImageDescription, channel_axis_of, to_request
from .editing.state import LayerState
from .layers.snapshot import AdjustedLayer, Snapshot
from .layers.units import unit_factors
from .layers.view import View, axis_order, guess_channel_axis
from .layers.watcher import LayerWatcher


def is_stack_of_shapes(mask: Layer | None) -> bool:
    """Tell whether a mask's shapes each lie on one slice of a stack."""
    return isinstance(mask, Shapes) and mask.ndim > 2


def as_previewed(group: Mapping[Image, LayerState]) -> dict[Image, LayerState]:
    """Return settings without their 8-bit output, which looks the same but has other units."""
    return {
        layer: replace(state, settings=replace(state.settings, output="same"))
        if state.settings.output == "uint8"
        else state
        for layer, state in group.items()
    }


class Adjuster:
    """Watches the layers that it has met, so that all docks share what was counted in them."""

    def __init__(
        self, dims: Dims, restyled: Callable[[Layer], None], edited: Callable[[Layer], None]
    ) -> None:
        self._dims = dims
        self._restyled = restyled
        self._edited = edited
        self._watchers: dict[Layer, LayerWatcher] = {}

    def drop_all_but(self, is_wanted: Callable[[Layer], bool]) -> None:
        """Stop watching all other layers."""
        for layer in list(self._watchers):
            if not is_wanted(layer):
                self._watchers.pop(layer).stop()

    def snapshot(self, layer: Layer) -> Snapshot:
        """Return a layer as it is now. The stamp lasts until its pixels change."""
        if layer not in self._watchers:
            self._watchers[layer] = LayerWatcher(layer, self._restyled, self._edited)
        return self._watchers[layer].snapshot()

    def verify(self, group: Mapping[Image, LayerState]) -> None:
        """Check the pixels of some layers, masks and references in full, before a result."""
        for layer, state in group.items():
            for each in (layer, state.mask, state.reference):
                if each is not None and each in self._watchers:
                    self._watchers[each].verify()

    def view(self, adjusted: AdjustedLayer) -> View:
        return View.of(adjusted.image, self._dims)

    def channel_in_view(self, adjusted: AdjustedLayer) -> Channel | None:
        """Return the channel that a slider picks, if the layer has its channels along one."""
        axis = adjusted.request.channel_axis
        view = self.view(adjusted)
        if axis is None or axis not in view.hidden or adjusted.image.shape()[axis] == 1:
            return None
        return Channel(view.point[axis], adjusted.image.shape()[axis])

    def _describe(self, layer: Image, image: Snapshot) -> ImageDescription:
        order = axis_order(image.ndim, self._dims)
        units = image.state["units"]
        unit = units[order[-1]]
        steps = np.linalg.norm(image.to_world[:-1, :-1], axis=0)
        steps = steps * unit_factors(units, [unit] * image.ndim)
        low, high = image.state["contrast_limits"]
        return ImageDescription(
            shape=image.shape(),
            dtype=np.dtype(layer.dtype),
            order=order,
            spacing=tuple(
                float(step) if own.is_compatible_with(unit) else None
                for step, own in zip(steps, units, strict=True)
            ),
            is_rgb=layer.rgb,
            channel_axis=guess_channel_axis(layer),
            contrast_limits=(float(low), float(high)),
        )

    def channel_axis(self, layer: Image, state: LayerState) -> int | None:
        """Return the axis that is chosen for a layer's channels, or else guessed."""
        return channel_axis_of(state.settings, self._describe(layer, self.snapshot(layer)))

    def _mask(self, mask: Layer | None, image: Snapshot) -> Snapshot | None:
        if mask is None:
            return None
        snapshot = self.snapshot(mask)
        # Moving either layer makes another mask.
        places = snapshot.to_world.tobytes(), image.to_world.tobytes()
        return replace(snapshot, stamp=(snapshot.stamp, places))

    def one(self, layer: Image, state: LayerState) -> AdjustedLayer:
        """Return a layer under its settings alone, or raise an error that says what is amiss."""
        image = self.snapshot(layer)
        reference = None if state.reference is None else self.snapshot(state.reference)
        settings = replace(state.settings, scope="layer") if state.curve else state.settings
        request = replace(
            to_request(settings, self._describe(layer, image), reference),
            mask=self._mask(state.mask, image),
            mask_all_slices=settings.mask_all_slices and is_stack_of_shapes(state.mask),
        )
        if curve := state.curve:
            request = replace(
                request,
                method=curve.fit.method,
                parameters={},
                curve_from=curve.fit,
                curve_file=None if curve.path is None else str(curve.path),
                curve_name=curve.name,
            )
        return Adjusted(image, request)

    def together(self, group: Mapping[Image, LayerState]) -> dict[Image, AdjustedLayer]:
        """Return a group of layers, which share a curve if their method has one."""
        first = next(iter(group.values()))
        if len(group) == 1 or first.curve or not first.can_share_curve:
            return {layer: self.one(layer, state) for layer, state in group.items()}
        alone = {
            layer: self.one(layer, replace(state, settings=replace(state.settings, scope="layer")))
            for layer, state in group.items()
        }
        pool = pooled([(each.image, each.request) for each in alone.values()])
        return {layer: each.with_curves_of(pool) for layer, each in alone.items()}
