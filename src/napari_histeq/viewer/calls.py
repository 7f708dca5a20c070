"""From a layer and its settings to the call that Apply makes."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from napari.components import Dims
from napari.layers import Image, Layer, Shapes

from ..adjustment.translation import ImageDescription, to_keywords
from .editing.state import LayerState
from .layers.call import LayerCall, LayerOptions
from .layers.channels import guess_channel_axis
from .layers.snapshot import Snapshot, unit_factors
from .layers.view import View, axis_order
from .preview.watch import Watch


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


class CallBuilder:
    """Watches the layers that it has met, so that equal calls promise equal results."""

    def __init__(
        self, dims: Dims, restyled: Callable[[Layer], None], edited: Callable[[Layer], None]
    ) -> None:
        self._dims = dims
        self._restyled = restyled
        self._edited = edited
        self._watches: dict[Layer, Watch] = {}

    def drop_all_but(self, is_wanted: Callable[[Layer], bool]) -> None:
        """Stop watching all other layers."""
        for layer in list(self._watches):
            if not is_wanted(layer):
                self._watches.pop(layer).stop()

    def snapshot(self, layer: Layer) -> Snapshot:
        """Return a layer as it is now. The stamp lasts until its pixels change."""
        if layer not in self._watches:
            self._watches[layer] = Watch(layer, self._restyled, self._edited)
        return Snapshot.of(layer, self._watches[layer].stamp)

    def view(self, call: LayerCall) -> View:
        return View.of(call.options.image, self._dims)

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

    def _mask(self, mask: Layer | None, image: Snapshot) -> Snapshot | None:
        if mask is None:
            return None
        snapshot = self.snapshot(mask)
        # Moving either layer makes another mask.
        places = snapshot.to_world.tobytes(), image.to_world.tobytes()
        return replace(snapshot, stamp=(snapshot.stamp, places))

    def call(self, layer: Image, state: LayerState) -> LayerCall:
        """Return the call for a layer by itself, or raise an error that says why there is none."""
        image = self.snapshot(layer)
        reference = None if state.reference is None else self.snapshot(state.reference)
        settings = replace(state.settings, scope="layer") if state.curve else state.settings
        keywords = to_keywords(settings, self._describe(layer, image), reference)
        options = LayerOptions(
            image,
            mask=self._mask(state.mask, image),
            mask_all_slices=settings.mask_all_slices and is_stack_of_shapes(state.mask),
            ignore_lowest=keywords.ignore_lowest,
            **keywords.options,
        )
        if curve := state.curve:
            file = None if curve.path is None else str(curve.path)
            return LayerCall(options, curve.fit.method, {}, curve.fit, file, curve.name)
        return LayerCall(options, keywords.method, keywords.parameters)

    def calls(self, group: Mapping[Image, LayerState]) -> dict[Image, LayerCall]:
        """Return the calls for a group of layers, which share a curve if their method has one."""
        first = next(iter(group.values()))
        if len(group) == 1 or first.curve or not first.can_share_curve:
            return {layer: self.call(layer, state) for layer, state in group.items()}
        own = {
            layer: self.call(layer, replace(state, settings=replace(state.settings, scope="layer")))
            for layer, state in group.items()
        }
        pooled = tuple(call.options for call in own.values())
        return {layer: replace(call, curve_from=pooled) for layer, call in own.items()}
