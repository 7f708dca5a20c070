"""The one temporary layer that shows a preview."""

from collections.abc import Hashable
from contextlib import nullcontext, suppress
from typing import Any

from napari.layers import Image

from ..layers.preview import Preview
from ..layers.result import contrast_limits, layer_over
from ..layers.snapshot import Snapshot
from .fields import PREVIEW_KEY


def look_of(image: Snapshot) -> Hashable:
    """Return what a layer that lies over an image has to share with it."""
    state = image.state
    shapes = tuple(tuple(level.shape) for level in image.levels)
    colours = state["colormap"]["name"], state["gamma"], state["blending"]
    return shapes, state["rgb"], image.to_world.tobytes(), state["units"], colours


class PreviewLayer:
    """Keeps a layer in the viewer up to date, and replaces any other dock's."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layer: Any = None
        self._look: Hashable = None
        viewer.layers.events.removing.connect(self._guard_canvas)

    def _guard_canvas(self) -> None:
        """Make the canvas's OpenGL context current, before napari tidies up after a layer.

        napari flushes its pending commands to whichever context is, and the next drawing can crash.
        """
        with suppress(AttributeError, RuntimeError):  # No window, or a closed one.
            self._viewer.window._qt_viewer.canvas.native.makeCurrent()

    @property
    def was_removed(self) -> bool:
        """Whether the user, or another dock, took the layer away."""
        return self._layer is not None and self._layer not in self._viewer.layers

    def show(self, image: Snapshot, preview: Preview, method: str) -> None:
        name, dtype = f"preview: {method}", preview.levels[0].dtype
        look = look_of(image), dtype
        if self._layer is None or look != self._look:
            self.remove()
            self._layer, self._look = (
                layer_over(
                    image, preview.levels, preview.shown, name=name, metadata={PREVIEW_KEY: True}
                ),
                look,
            )
            self._add()
            return
        layer, limits = self._layer, contrast_limits(preview.shown, dtype)
        # The extent stays, so spare napari laying out its sliders anew: a third of the time here.
        lay_out = getattr(self._viewer, "_on_layers_change", None)
        with layer.events.data.blocker(lay_out) if lay_out else nullcontext():
            layer.data = preview.levels if layer.multiscale else preview.levels[0]
        layer.name = name
        if limits != tuple(layer.contrast_limits_range):
            layer.contrast_limits_range = limits
            layer.contrast_limits = limits

    def _add(self) -> None:
        layers = self._viewer.layers
        for other in [layer for layer in layers if PREVIEW_KEY in layer.metadata]:
            layers.remove(other)
        selected, active = list(layers.selection), layers.selection.active
        # Under labels and shapes, so that a mask can be drawn while it is previewed.
        images = [place for place, layer in enumerate(layers) if isinstance(layer, Image)]
        layers.insert(max(images, default=-1) + 1, self._layer)
        self._layer.visible = True
        # The user's selection says which layers get one curve, and whose controls napari shows.
        layers.selection.active = active
        layers.selection.update(selected)

    def remove(self) -> None:
        layer, layers, self._layer = self._layer, self._viewer.layers, None
        if layer is not None and layer in layers:
            layers.remove(layer)
