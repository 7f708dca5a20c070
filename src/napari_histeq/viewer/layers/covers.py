"""Showing one layer of a family in place of the others, and bringing those back afterwards."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import ref

from napari.components import LayerList
from napari.layers import Layer
from napari.utils.events import Event

from .compat import links_paused
from .family import family_of

LayerRef = Callable[[], Layer | None]


@dataclass(eq=False)
class Cover:
    """A source, a preview or a result that is on show, and the layers that were hidden for it."""

    source: LayerRef
    layer: LayerRef
    hidden: list[LayerRef]
    was_visible: bool
    #: Whether it lies beside its source in the list, and should stay there.
    in_place: bool


def set_visible(layer: Layer, is_visible: bool) -> None:
    """Show or hide a layer, and none that is linked to it."""
    if layer.visible != is_visible:
        with links_paused(layer):
            layer.visible = is_visible


class Covers:
    """All the covers in a viewer. A cover ends by itself when its layer is removed."""

    def __init__(self, layers: LayerList) -> None:
        self._layers = layers
        #: Among those of one source, the last is on show.
        self._covers: list[Cover] = []
        self._was_reordered = False
        layers.events.removed.connect(self._layer_removed)
        layers.events.reordered.connect(self._reordered)

    def hides(self, layer: Layer) -> bool:
        """Tell whether a layer is hidden by a cover, and not by the user."""
        return any(each() is layer for cover in self._covers for each in cover.hidden)

    def cover(
        self, source: Layer, layer: Layer, *, even_if_hidden: bool = True, in_place: bool = False
    ) -> Cover:
        """Show a layer in place of a source and of all that was made from it.

        The layer may be the source itself.
        """
        family = family_of(source, self._layers)
        hidden = [each for each in family if each.visible and each is not layer]
        hidden_refs: list[LayerRef] = [ref(each) for each in hidden]
        cover = Cover(ref(source), ref(layer), hidden_refs, layer.visible, in_place)
        self._covers.append(cover)
        for each in hidden:
            set_visible(each, False)
        if hidden or even_if_hidden:
            set_visible(layer, True)
        return cover

    def uncover(self, cover: Cover) -> None:
        """Undo a cover."""
        if cover not in self._covers:
            return
        place = self._covers.index(cover)
        del self._covers[place]
        source = cover.source()
        layer = cover.layer()
        later = [each for each in self._covers[place:] if each.source() is source]
        if later:  # What this one hid has to wait for the next.
            if not cover.was_visible:
                later[0].hidden = [each for each in later[0].hidden if each() is not layer]
            later[0].hidden += cover.hidden
            return
        if layer is not None and layer is source and layer in self._layers and not layer.visible:
            return  # The user has hidden the image, so its results stay hidden too.
        if layer is not None and layer in self._layers and not cover.was_visible:
            set_visible(layer, False)
        returning = [each() for each in cover.hidden if each() in self._layers]
        if cover.hidden and not returning and source in self._layers:
            returning = [source]
        for each in filter(None, returning):
            set_visible(each, True)

    def keep_together(self) -> None:
        """Bring a source along if the user has dragged its stand-in, and the other way round."""
        if not self._was_reordered:
            return
        self._was_reordered = False
        layers = self._layers
        for cover in self._covers:
            source = cover.source()
            layer = cover.layer()
            if not cover.in_place or source not in layers or layer is None or not layer.visible:
                continue
            assert source is not None
            places = sorted([layers.index(source), layers.index(layer)])
            between = list(layers)[places[0] : places[1]]
            if set(between) <= set(family_of(source, layers)):
                continue
            if source in layers.selection:
                layers.move(layers.index(layer), layers.index(source) + 1)
            else:
                layers.move(layers.index(source), layers.index(layer))

    def _reordered(self) -> None:
        self._was_reordered = True

    def _layer_removed(self, event: Event) -> None:
        # This cannot wait: a script may look at the source as soon as it has removed the result.
        for cover in self._covers[::-1]:
            if cover.layer() is event.value:
                self.uncover(cover)
