"""The temporary layer that marks clipped pixels, in the colours of ImageJ's HiLo table."""

from napari import Viewer
from napari.layers import Labels
from napari.utils import DirectLabelColormap

from ..layers.family import mark_preview
from ..layers.snapshot import Snapshot
from .channel_plots import BLACK, WHITE, Clipping
from .preview_layer import selection_kept

COLOURS = {BLACK: "#2f6bff", WHITE: "#ff2f2f"}


class ClippingLayer:
    """It lies over all other layers, and no dock takes it for a mask."""

    def __init__(self, viewer: Viewer) -> None:
        self._layers = viewer.layers
        self._layer: Labels | None = None

    @property
    def was_removed(self) -> bool:
        """Whether the user took the layer away."""
        return self._layer is not None and self._layer not in self._layers

    def show(self, image: Snapshot, clipping: Clipping) -> None:
        affine = image.to_world @ clipping.to_image
        layer = self._layer
        if layer is not None and layer.ndim == image.ndim and layer is self._layers[-1]:
            layer.data = clipping.marks
            layer.affine = affine
            layer.units = image.state["units"]
            return
        self.remove()
        self._layer = layer = Labels(
            clipping.marks,
            name="clipped pixels",
            affine=affine,
            units=image.state["units"],
            axis_labels=image.state["axis_labels"],
            opacity=1,
            colormap=DirectLabelColormap(color_dict={None: "transparent", **COLOURS}),
        )
        mark_preview(layer, layer)  # As its own source, it stands in for no image.
        with selection_kept(self._layers):
            self._layers.append(layer)

    def remove(self) -> None:
        layer = self._layer
        self._layer = None
        if layer is not None and layer in self._layers:
            self._layers.selection.discard(layer)
            with selection_kept(self._layers):
                self._layers.remove(layer)
