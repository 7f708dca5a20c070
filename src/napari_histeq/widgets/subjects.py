"""The layers that Enhance contrast works on, and what it shows for each."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Literal
from weakref import ref

from napari import Viewer
from napari.layers import Image

from ..layers.call import LayerCall
from ..layers.channels import guess_channel_axis
from ..layers.covering import cover, is_preview, source_of, sources_in, uncover
from ..layers.display import Tones, has_curve, restore, show_curve, shows_curve
from ..layers.preview import Previewer, previewer_for
from ..layers.snapshot import Snapshot
from ..layers.tones import tones_of, varying_axes
from ..layers.view import View
from ..layers.workbench import Workbench
from .edits import Watch
from .previewing import PreviewLayer

#: How a call is shown: by a preview layer, through the source's colormap, or not at all.
Way = Literal["layer", "colormap", "none"]
#: What work gives: the previewer that it used, and the showing of its outcome on the GUI thread.
Showing = tuple[Previewer, Callable[[], None]]


class Subject:
    """One source, with its preview or its curve, and the dock's last result for it."""

    def __init__(
        self, viewer: Viewer, layer: Image, owner: object, edited: Callable[[], None]
    ) -> None:
        self.layer, self._layers, self._watch = layer, viewer.layers, Watch(layer, edited)
        self.bench, self.preview = Workbench(), PreviewLayer(viewer, owner, in_place=True)
        self._chosen_axes: dict[tuple[int, ...], int | None] = {}
        self._result: Callable[[], Image | None] = lambda: None
        #: The key of the call that gave the result.
        self.applied: Hashable = None
        self._tones: Tones | None = None
        self._curve_varies = self._is_held = False

    @property
    def channel_axis(self) -> int | None:
        """The user's choice for data of this shape, or else what the layer tells."""
        return self._chosen_axes.get(tuple(self.layer.data.shape), guess_channel_axis(self.layer))

    @channel_axis.setter
    def channel_axis(self, axis: int | None) -> None:
        self._chosen_axes[tuple(self.layer.data.shape)] = axis

    @property
    def result(self) -> Image | None:
        """The last result, while it is in the viewer."""
        return found if (found := self._result()) in self._layers else None

    def snapshot(self) -> Snapshot:
        return Snapshot.of(self.layer, self._watch.stamp)

    def previewer(self, call: LayerCall, shared: Workbench) -> Previewer:
        """Return a call's previewer. Layers that share a curve are counted on one workbench."""
        return previewer_for(self.bench, call, shared)

    def work(
        self, call: LayerCall, view: View, way: Way, shared: Workbench
    ) -> Callable[[], Showing]:
        """Return the work, for any thread, of showing a call."""
        painting = self.preview.work(self.bench, call, view, shared)

        def as_layer() -> Showing:
            preview = painting()
            return preview.previewer, partial(self.preview.show, call.options.image, preview)

        def as_colormap() -> Showing:
            previewer = self.previewer(call, shared)
            tones, varies = tones_of(previewer, view), bool(varying_axes(call))
            return previewer, partial(self._show_curve, tones, varies)

        return as_layer if way == "layer" else as_colormap

    def _show_curve(self, tones: Tones, varies: bool) -> None:
        if not has_curve(self.layer):
            cover(self._layers, self.layer, self.layer)
        self._tones, self._curve_varies = tones, varies
        show_curve(self.layer, tones)

    @property
    def lost_curve(self) -> bool:
        """Whether the user has chosen another colormap, which the curve is not yet in."""
        return has_curve(self.layer) and not shows_curve(self.layer)

    def remove_curve(self) -> None:
        if has_curve(self.layer):
            restore(self.layer)
            uncover(self._layers, self.layer, self.layer)
        self._tones = None

    def leave(self) -> None:
        """Stop following the view. A curve stays, unless it is right for only some slices."""
        self.preview.remove()
        if self._curve_varies:
            self.remove_curve()

    def hold(self, is_held: bool) -> None:
        """Show the source as it was, or go back."""
        if is_held == self._is_held:
            return
        self._is_held = is_held
        (cover if is_held else uncover)(self._layers, self.layer, self.layer)
        if self._tones and is_held:
            restore(self.layer)
        elif self._tones:
            show_curve(self.layer, self._tones)

    def take(self, result: Image, key: Hashable, keep_both: bool) -> None:
        """Note a new result, which has been added, and remove what it replaces."""
        self.preview.remove()
        if (old := self.result) is not None and not keep_both:
            name = result.name.removesuffix(" [1]")
            self._layers.remove(old)
            if old.name == name:  # napari numbered the new one, as the name was taken.
                result.name = name
        self._result, self.applied = ref(result), key

    def stop(self) -> None:
        self._watch.stop()
        self.preview.remove()
        restore(self.layer)


class Subjects:
    """Follows the selection in the layer list. With no image in it, the last ones stay."""

    def __init__(self, viewer: Viewer, edited: Callable[[], None]) -> None:
        self._viewer, self._edited = viewer, edited
        self._known: dict[Image, Subject] = {}
        #: Those that the dock works on now, topmost first.
        self.chosen: list[Subject] = []

    def __iter__(self) -> Iterator[Subject]:
        return iter(list(self._known.values()))

    def of(self, layer: Image) -> Subject:
        if layer not in self._known:
            self._known[layer] = Subject(self._viewer, layer, self, self._edited)
        return self._known[layer]

    def sources(self) -> list[Image]:
        """Return the image layers that are no preview or result of another, topmost first."""
        return sources_in(self._viewer.layers)[::-1]

    def on_show(self) -> list[Image]:
        """Return the sources that are visible, or that something visible stands for."""
        layers = self._viewer.layers
        meant = [source_of(each, layers) for each in layers if each.visible]
        return [each for each in self.sources() if each in meant]

    def follow(self) -> None:
        """Take the sources of the selected layers."""
        layers, sources = self._viewer.layers, self.sources()
        # napari selects a preview for an instant as it is added, still hidden.
        selected = [e for e in layers.selection if e in layers and (e.visible or not is_preview(e))]
        meant = [source_of(each, layers) for each in selected]
        chosen = [each for each in sources if each in meant]
        earlier = [each.layer for each in self.chosen if each.layer in sources]
        self.chosen = [self.of(layer) for layer in chosen or earlier or sources[:1]]

    def tidy(self) -> None:
        """Take down the previews of layers that are not chosen, and forget removed ones."""
        for subject in self:
            if subject.layer not in self._viewer.layers:
                self._known.pop(subject.layer).stop()
            elif subject not in self.chosen:
                subject.leave()
            subject.bench.keep(self._viewer.layers)
