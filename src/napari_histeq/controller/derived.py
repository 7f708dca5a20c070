"""Layers that napari makes from another: duplicates, the parts of a stack, and projections."""

import re
from collections.abc import Sequence

from napari.layers import Image, Layer

from ..layers.colormap import drop_inherited_curve, has_inherited_curve
from ..layers.record import duplicated_from
from .covers import Covers, set_visible

#: What napari adds to the original's name. It numbers any name that is taken.
SPLIT_RGB = r"( \[\d+\])?"
SPLIT_OR_PROJECTED = r" (layer \d+|\w+-proj)( \[\d+\])?"


def original_of(layer: Image, candidates: Sequence[Layer]) -> Image | None:
    """Return the layer that napari made a new one from, if it did."""
    images = [each for each in candidates if isinstance(each, Image) and each is not layer]
    parent = duplicated_from(layer)
    for image in images:
        if image is parent or has_inherited_curve(layer, image):
            return image
    # napari notes a parent only for duplicates, but names all that it derives after the original.
    for image in images:
        ending = SPLIT_RGB if image.rgb and not layer.rgb else SPLIT_OR_PROJECTED
        if re.fullmatch(re.escape(image.name) + ending, layer.name):
            return image
    return None


def give_own_look(layer: Image, original: Image, covers: Covers) -> None:
    """Take from a derived layer what it inherited from a preview: its curve, and being hidden."""
    drop_inherited_curve(layer, original)
    if covers.hides(original):
        set_visible(layer, True)
