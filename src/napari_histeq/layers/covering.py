"""Previews and results that stand in for their source, which is hidden until they go."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast
from weakref import WeakKeyDictionary, ref

from .record import input_of

if TYPE_CHECKING:
    from napari.components import LayerList
    from napari.layers import Image, Layer
    from napari.utils.events import Event

#: Blendings with which the layers below show through, as those of split channels do.
MIXING = ("additive", "minimum", "multiplicative")


@dataclass
class _Cover:
    layer: "Callable[[], Layer | None]"
    hidden: "list[Callable[[], Layer | None]]"


#: For each source, what covers it; the last is on show.
_covers: "WeakKeyDictionary[Layer, list[_Cover]]" = WeakKeyDictionary()
# Not a mark in the metadata, which napari hands on to a user's copies.
_previews: "WeakKeyDictionary[Layer, Callable[[], Layer | None]]" = WeakKeyDictionary()


def mark_preview(layer: "Layer", source: "Layer") -> None:
    """Note that a layer is a dock's temporary one."""
    _previews[layer] = ref(source)


def is_preview(layer: "Layer") -> bool:
    """Tell whether a layer is a dock's temporary one."""
    return layer in _previews


def _made_from(layer: "Layer", layers: "Sequence[Layer]") -> "Layer | None":
    return _previews[layer]() if layer in _previews else input_of(layer, "layer", layers)


def source_of(layer: "Layer", layers: "Sequence[Layer]") -> "Layer":
    """Return the layer, among some, that a preview or result goes back to; or else itself."""
    seen = [layer]
    while (source := _made_from(seen[-1], layers)) is not None and source not in seen:
        if source not in layers:
            break
        seen.append(source)
    return seen[-1]


def sources_in(layers: "Sequence[Layer]") -> "list[Image]":
    """Return the image layers that are no preview or result of another, from the bottom up."""
    images = [cast("Image", each) for each in layers if hasattr(each, "rgb")]
    return [each for each in images if not is_preview(each) and source_of(each, layers) is each]


def blending_on_top(source: "Layer", layers: "LayerList") -> str:
    """Return the blending with which a result that lies on top mixes as its source does."""
    above = [each for each in layers[layers.index(source) + 1 :] if not is_preview(each)]
    others = [
        each.blending
        for each in above
        if each.visible and hasattr(each, "rgb") and source_of(each, layers) is not source
    ]
    mixes = others and source.blending not in MIXING and all(each in MIXING for each in others)
    return str(others[0] if mixes else source.blending)


def adds_to_others(source: "Layer", layers: "LayerList") -> bool:
    """Tell whether a source is one of several images whose light adds up, as split channels are."""
    alike = [each for each in sources_in(layers) if each.data.shape == source.data.shape]
    adding = [each for each in alike[1:] if each.blending == "additive"]
    return bool(adding) and (source in adding or source is alike[0])


def cover(layers: "LayerList", source: "Layer", layer: "Layer") -> None:
    """Show a layer instead of a source and of all that was made from it. It may be the source."""
    family = [each for each in layers if each is source or _made_from(each, layers) is source]
    hidden = [each for each in family if each.visible and each is not layer]
    _covers.setdefault(source, []).append(_Cover(ref(layer), [ref(each) for each in hidden]))
    layers.events.removed.connect(_removed)
    for each in hidden:
        each.visible = False
    layer.visible = True


def uncover(layers: "LayerList", source: "Layer", layer: "Layer") -> None:
    """Undo the last `cover` with a layer."""
    covers = _covers.get(source, [])
    places = [place for place, each in enumerate(covers) if each.layer() is layer]
    if not places:
        return
    hidden = covers.pop(places[-1]).hidden
    if later := covers[places[-1] :]:
        if layer is not source:
            later[0].hidden += hidden
        return
    shown = [each for alive in hidden if (each := alive()) is not None and each in layers]
    for each in shown:
        each.visible = True
    if layer is source:
        source.visible = not shown
    elif hidden and not shown and source in layers:
        source.visible = True


def _removed(event: "Event") -> None:
    for source in list(_covers):
        if source is not event.value:
            uncover(event.source, source, event.value)


@contextmanager
def selection_kept(layers: "LayerList") -> Iterator[None]:
    """Undo napari's selecting of layers that are added in a `with` block."""
    selected, active = list(layers.selection), layers.selection.active
    yield
    layers.selection.active = active if active in layers else None
    layers.selection.update(each for each in selected if each in layers)


def add_over(layers: "LayerList", source: "Layer", layer: "Layer", place: int | None) -> None:
    """Add a hidden preview or result, and show it.

    With no `place` it takes its source's. Elsewhere it hides the source only if that shows through.
    """
    layers.insert(layers.index(source) + 1 if place is None else place, layer)
    if place is None or layer.blending in MIXING:
        cover(layers, source, layer)
    layer.visible = True
