"""Layers that napari makes from another: duplicates, the parts of a stack, and projections."""

import re
from collections.abc import Sequence

from napari.layers import Image, Layer

from ..layers.colormap import drop_inherited_curve, has_inherited_curve
from ..layers.record import duplicated_from
from .covers import Covers, set_visible

#: What napari adds to the original's name.
ENDINGS = r" (layer \d+|\w+-proj|- labels)"
#: It also numbers any name that is taken.
NUMBER = r"( \[\d+\])?"


def original_of(layer: Layer, candidates: Sequence[Layer]) -> Image | None:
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


def give_own_look(layer: Layer, original: Image, covers: Covers) -> None:
    """Take from a derived layer what it inherited from a preview: its curve, and being hidden."""
    if isinstance(layer, Image):
        drop_inherited_curve(layer, original)
    if covers.hides(original):
        set_visible(layer, True)
