"""How layers belong together: a source with its preview and results, and split channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar, cast
from weakref import ref

from .attached import attach, attached
from .colormap import own_colormap
from .layer_record import input_of, record_of, steps_of

if TYPE_CHECKING:
    from napari.components import LayerList
    from napari.layers import Image, Layer

L = TypeVar("L", bound="Layer")

#: Blendings with which the layers below show through, as those of split channels do.
MIXING = ("additive", "minimum", "multiplicative")
#: The blendings of split channels. "minimum" is for inverted colormaps.
MERGING = ("additive", "minimum")
#: After so many channels of one image, napari's colours repeat.
COLOUR_CYCLE = 6


@dataclass(frozen=True)
class _PreviewOf:
    source: "Callable[[], Layer | None]"


@dataclass(frozen=True)
class _Generation:
    number: int


def generation(layer: "Layer") -> int:
    """Return 0, or for a result that has become a source, how many steps led to it."""
    mark = attached(layer, _Generation)
    return mark.number if mark else 0


def make_source(result: "Layer") -> None:
    """Let a result stand for itself from now on, so that it can be enhanced again."""
    if record_of(result) is not None:
        attach(result, _Generation(len(steps_of(result.metadata))))


def mark_preview(layer: "Layer", source: "Layer") -> None:
    """Note that a layer is a dock's temporary one."""
    attach(layer, _PreviewOf(ref(source)))


def is_preview(layer: "Layer") -> bool:
    """Tell whether a layer is a dock's temporary one."""
    return attached(layer, _PreviewOf) is not None


def made_from(layer: "Layer", layers: "Sequence[Layer]") -> "Layer | None":
    """Return the layer that a preview or a result was made from."""
    if generation(layer):
        return None
    mark = attached(layer, _PreviewOf)
    return mark.source() if mark else input_of(layer, "layer", layers)


def source_of(layer: L, layers: "Sequence[Layer]") -> L:
    """Return the layer, among some, that a preview or result goes back to; or else itself."""
    seen: list[Layer] = [layer]
    while (source := made_from(seen[-1], layers)) is not None and source not in seen:
        if source not in layers:
            break
        seen.append(source)
    return cast(L, seen[-1])


def family_of(source: "Layer", layers: "Sequence[Layer]") -> "list[Image]":
    """Return a source and the layers that were made from it, from the bottom up."""
    # Layers have names of their own, so no other can be mistaken for the source.
    members = [each for each in layers if each is source or made_from(each, [source]) is source]
    return cast("list[Image]", members)


def results_of(source: "Layer", layers: "Sequence[Layer]") -> "list[Image]":
    """Return the results that were made from a source, from the bottom up."""
    family = family_of(source, layers)
    return [each for each in family if each is not source and not is_preview(each)]


def sources_in(layers: "Sequence[Layer]") -> "list[Image]":
    """Return the image layers that are no preview or result of another, from the bottom up."""
    layers = list(layers)  # napari's own list is slow to search.
    images = [cast("Image", each) for each in layers if hasattr(each, "rgb")]
    return [each for each in images if not is_preview(each) and source_of(each, layers) is each]


def sources_on_show(layers: "Sequence[Layer]") -> "list[Image]":
    """Return the sources that are visible, or that something visible stands for."""
    meant = [source_of(each, layers) for each in layers if each.visible]
    return [each for each in sources_in(layers) if each in meant]


def _starts_an_image(layer: "Image", below: "Sequence[Image]") -> bool:
    """Tell whether a layer is no further channel of the image that some below it make."""
    if layer.blending not in MERGING:  # napari makes all channels additive but the lowest.
        return True
    # Where the lowest is blended too, the next image starts on the same colour again.
    if not 1 < len(below) < COLOUR_CYCLE or below[0].blending not in MERGING:
        return False
    lowest, second, own = (own_colormap(each).name for each in (*below[:2], layer))
    return bool(own == lowest != second)


def channels_with(source: "Image", layers: "Sequence[Layer]") -> "list[Image]":
    """Return the split channels that make one picture with a source, or else only the source.

    This is the one place where split channels are guessed.
    """

    def kind(layer: "Image") -> object:
        # Results that have become sources lie between their own sources, as a picture apart.
        is_between = generation(layer) and input_of(layer, "layer", layers) is not None
        return layer.data.shape, generation(layer) if is_between else 0

    own_kind = kind(source)
    channels: list[Image] = []
    for each in sources_in(layers):
        if kind(each) != own_kind:
            continue
        if _starts_an_image(each, channels):
            if source in channels:
                break
            channels = []
        channels.append(each)
    return channels if source in channels else [source]


def images_over(source: "Layer", layers: "LayerList") -> "list[Layer]":
    """Return the visible images of other families that lie over a source, from the bottom up."""
    above = list(layers)[layers.index(source) + 1 :]  # A slice of napari's list is slow to make.
    return [
        each
        for each in above
        if each.visible and hasattr(each, "rgb") and source_of(each, layers) is not source
    ]


def blending_on_top(source: "Layer", layers: "LayerList") -> str:
    """Return the blending with which a result that lies on top mixes as its source does."""
    others = [each.blending for each in images_over(source, layers)]
    if others and source.blending not in MIXING and all(each in MIXING for each in others):
        return str(others[0])
    return str(source.blending)
