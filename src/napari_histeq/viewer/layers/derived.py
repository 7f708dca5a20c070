"""Layers that napari makes from another: duplicates, the parts of a stack, and projections."""

import re
from collections.abc import Sequence

from napari.components import LayerList
from napari.layers import Image, Layer
from napari.utils.events import Event

from .colormap import drop_inherited_curve, has_inherited_curve
from .covers import Covers, set_visible
from .family import is_preview
from .layer_record import duplicated_from

#: What napari adds to the original's name.
ENDINGS = r" (layer \d+|\w+-proj|- labels)"
#: It also numbers any name that is taken.
NUMBER = r"( \[\d+\])?"


def _original_of(layer: Layer, candidates: Sequence[Layer]) -> Image | None:
    """Return the layer that napari made a new one from, if it did."""
    images = [each for each in candidates if isinstance(each, Image) and each is not layer]
    parent = duplicated_from(layer)
    for image in images:
        if image is parent or (isinstance(layer, Image) and has_inherited_curve(layer, image)):
            return image
    # napari notes a parent only for duplicates, but names all that it derives after the original.
    for image in images:
        stem = re.escape(image.name)
        if re.fullmatch(stem + ENDINGS + NUMBER, layer.name):
            return image
        # Split RGB, the merges and the conversions keep the name, which by itself says too little.
        is_transformed = image.rgb != getattr(layer, "rgb", None) or not layer.visible
        if is_transformed and re.fullmatch(stem + NUMBER, layer.name):
            return image
    return None


class DerivedLayers:
    """Collects the layers that come and go. Split Stack removes its layer before adding parts."""

    def __init__(self, layers: LayerList, covers: Covers) -> None:
        self._layers = layers
        self._covers = covers
        self._inserted: list[Layer] = []
        self._removed: list[Layer] = []
        layers.events.inserted.connect(self._note_inserted)
        layers.events.removed.connect(self._note_removed)

    def _note_inserted(self, event: Event) -> None:
        if not is_preview(event.value):
            self._inserted.append(event.value)

    def _note_removed(self, event: Event) -> None:
        self._removed.append(event.value)

    def take(self) -> list[tuple[Image, Image]]:
        """Return the images that were derived since the last call, each with its original.

        They lose what they inherited from a preview: its curve, and being hidden.
        """
        present = [each for each in self._inserted if each in self._layers]
        new = [each for each in present if each not in self._removed]
        candidates = [*self._removed, *(each for each in self._layers if each not in new)]
        self._inserted = []
        self._removed = []
        derived = []
        for layer in new:
            if (original := _original_of(layer, candidates)) is None:
                continue
            if self._covers.hides(original):
                set_visible(layer, True)
            if isinstance(layer, Image):
                drop_inherited_curve(layer, original)
                derived.append((layer, original))
        return derived
