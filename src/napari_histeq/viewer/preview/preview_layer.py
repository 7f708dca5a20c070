"""The temporary layer that shows a preview where a colormap cannot."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from napari import Viewer
from napari.components import LayerList
from napari.layers import Image

from ..layers.channel_limits import follow_channels
from ..layers.compat import insert_hidden, locked_level, sliders_kept
from ..layers.covers import Covers
from ..layers.family import MIXING, blending_on_top, mark_preview
from ..layers.layer_record import KEY
from ..layers.limits import channel_limits, layer_limits
from ..layers.result import layer_over
from ..layers.snapshot import AdjustedLayer, Snapshot
from ..layers.view import View
from ..layers.watcher import LOOKS
from .preview_data import PreviewData

#: The looks that go back to the source if the user changes them on the preview.
PASSED_BACK = ("colormap", "gamma", "opacity", "interpolation2d")


def _frame_of(image: Snapshot) -> Hashable:
    """Return what a layer that lies over an image has to share with it from the start."""
    shapes = tuple(tuple(level.shape) for level in image.levels)
    return shapes, image.state["rgb"], image.to_world.tobytes(), image.state["units"]


def _looks_of(image: Snapshot) -> dict[str, Hashable]:
    looks = {name: image.state[name] for name in LOOKS if name in image.state}
    return looks | {"colormap": image.state["colormap"]["name"]}


def look_of(image: Snapshot) -> Hashable:
    """Return all that a layer that lies over an image has to share with it."""
    return _frame_of(image), tuple(_looks_of(image).values())


@contextmanager
def selection_kept(layers: LayerList) -> Iterator[None]:
    """Undo napari's selecting of layers that are added in a `with` block."""
    selected = set(layers.selection)
    yield
    layers.selection = selected


class PreviewLayer:
    """Keeps the preview of one source up to date."""

    def __init__(self, viewer: Viewer, source: Image, covers: Covers) -> None:
        self._viewer = viewer
        self._source = source
        self._covers = covers
        self.layer: Image | None = None
        self._preview: PreviewData | None = None
        self._frame: Hashable = None
        #: The looks that the source had, and that the layer had, when it was last shown.
        self._looks: dict[str, Hashable] = {}
        self._own_looks: dict[str, object] = {}
        self._name = ""

    @property
    def was_removed(self) -> bool:
        """Whether the user took the layer away."""
        return self.layer is not None and self.layer not in self._viewer.layers

    @property
    def shows_view(self) -> bool:
        """Whether napari has been given the slice in view, and not an earlier one."""
        return self._preview is not None and not self._preview.is_behind

    def work(self, adjusted: AdjustedLayer, view: View) -> Callable[[], PreviewData]:
        """Return the work, for any thread, that gives what `show` takes."""
        preview = self._preview
        if preview is None or preview.adjusted is not adjusted or not preview.suits(view):
            preview = PreviewData(adjusted, view)
        return partial(preview.prepare, view)

    def show(self, image: Snapshot, preview: PreviewData, *, on_top: bool) -> None:
        """Show a preview in its source's place, or `on_top` of all images."""
        source = self._source
        method = preview.adjusted.request.method
        name = f"preview: {method}" if on_top else f"preview: {image.name} {method}"
        blending = blending_on_top(source, self._viewer.layers) if on_top else source.blending
        levels = preview.levels()
        dtype = levels[0].dtype
        frame = _frame_of(image), dtype, blending, on_top
        if frame != self._frame:
            self.remove()
        self._frame = frame

        is_new = preview is not self._preview
        was_behind = preview.is_behind
        self._let_go()
        self._preview = preview
        preview.is_behind = False
        preview.viewed = partial(self._view, image)

        shown = layer_limits(preview.adjusted, dtype)
        if self.layer is None:
            metadata = {key: value for key, value in source.metadata.items() if key != KEY}
            self.layer = layer_over(
                image, levels, shown, name=name, metadata=metadata, blending=blending
            )
            self._looks = _looks_of(image)
            self._add(self.layer, on_top)
        elif is_new:
            self._set_data(self.layer, levels)
            if not self.layer.name.startswith(f"{name} ["):  # napari numbers those of one name.
                self.layer.name = name
        elif was_behind:
            self.layer.refresh(extent=False)
        self._follow_look(self.layer, image, shown)
        self._name = self.layer.name
        self._own_looks = {look: getattr(self.layer, look) for look in PASSED_BACK}
        if is_new and not on_top:
            axis = preview.adjusted.request.channel_axis
            limits = channel_limits(preview.adjusted, dtype)
            follow_channels(self._viewer.dims, self.layer, axis, limits)

    def _follow_look(self, layer: Image, image: Snapshot, limits: tuple[float, float]) -> None:
        looks = _looks_of(image)
        for look, value in looks.items():
            if value != self._looks[look]:
                setattr(layer, look, image.state[look])
        self._looks = looks
        if limits != tuple(layer.contrast_limits_range):
            layer.contrast_limits_range = limits
            layer.contrast_limits = limits

    def pass_looks_to_source(self) -> None:
        """Give the source any look that the user gave the preview, so that Apply will have it."""
        if self.layer is None:
            return
        for look, own in self._own_looks.items():
            if getattr(self.layer, look) != own:
                self._own_looks[look] = getattr(self.layer, look)
                setattr(self._source, look, self._own_looks[look])

    def undo_renaming(self) -> bool:
        """Give the layer its name back, which tells that it will go. Return whether it had to."""
        if self.layer is None or self.layer.name == self._name:
            return False
        self.layer.name = self._name
        return True

    def _view(self, image: Snapshot) -> View | None:
        dims = self._viewer.dims
        view = View.of(image, dims) if dims.ndim >= image.ndim else None
        return view if view and view.inside else None

    def _set_data(self, layer: Image, levels: Sequence[object]) -> None:
        locked = locked_level(layer)
        # Laying napari's sliders out anew would take a third of a preview's time.
        with sliders_kept(self._viewer, layer):
            layer.data = levels if layer.multiscale else levels[0]
        if locked is not None:  # New data unlocks it.
            layer.locked_data_level = locked

    def _let_go(self) -> None:
        if self._preview:
            self._preview.viewed = None
        self._preview = None

    def _add(self, layer: Image, on_top: bool) -> None:
        layers = self._viewer.layers
        mark_preview(layer, self._source)
        # It stays under labels and shapes, so that a mask can be drawn while it is previewed.
        images = [each for each in layers if isinstance(each, Image)]
        below = images[-1] if on_top else self._source
        # The user's selection says which layers are worked on, and whose controls napari shows.
        with selection_kept(layers):
            insert_hidden(self._viewer, layers.index(below) + 1, layer)
        if not on_top or layer.blending in MIXING:
            self._covers.cover(self._source, layer, in_place=not on_top)
        layer.visible = True

    def remove(self) -> None:
        layers = self._viewer.layers
        layer = self.layer
        self.layer = None
        if layer is not None and layer in layers:
            # Or napari would select a neighbour, which may be another image.
            if layer in layers.selection and self._source in layers:
                layers.selection.add(self._source)
                layers.selection.remove(layer)
            layers.remove(layer)
        self._let_go()
