"""The temporary layer that shows a preview."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from weakref import WeakKeyDictionary

from napari import Viewer
from napari.layers import Image, Layer

from ..engine import DType
from ..layers.call import LayerCall
from ..layers.compat import locked_level, make_canvas_current, sliders_kept
from ..layers.covering import add_over, blending_on_top, mark_preview, selection_kept
from ..layers.limits import follow_channels
from ..layers.preview import previewer_for
from ..layers.previewed import Preview
from ..layers.record import KEY
from ..layers.result import channel_limits, contrast_limits, layer_over
from ..layers.snapshot import Snapshot
from ..layers.view import View
from ..layers.workbench import Workbench

#: What a result takes from its source, and so a preview follows.
LOOKS = (
    *("attenuation", "blending", "colormap", "depiction", "gamma", "interpolation2d"),
    *("interpolation3d", "locked_data_level", "opacity", "projection_mode", "rendering"),
)

#: For each preview layer, what identifies the dock that it belongs to.
_owners: WeakKeyDictionary[Layer, int] = WeakKeyDictionary()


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


class PreviewLayer:
    """Keeps a layer in the viewer up to date, and removes those of all other owners.

    It lies `in_place` of its source, or else where Apply's result will: over all images.
    """

    def __init__(self, viewer: Viewer, owner: object = None, *, in_place: bool = False) -> None:
        self._viewer, self._owner, self._in_place = viewer, id(owner or self), in_place
        self._layer: Image | None = None
        self._preview: Preview | None = None
        self._frame: Hashable = None
        self._looks: dict[str, Hashable] = {}
        viewer.layers.events.removing.connect(self._guard_canvas)

    def _guard_canvas(self) -> None:
        """Make the canvas's OpenGL context current, before napari tidies up after a layer.

        napari flushes its pending commands to whichever context is, and the next drawing can crash.
        """
        make_canvas_current(self._viewer)

    @property
    def was_removed(self) -> bool:
        """Whether the user, or another dock, took the layer away."""
        return self._layer is not None and self._layer not in self._viewer.layers

    def work(
        self, bench: Workbench, call: LayerCall, view: View, shared: Workbench | None = None
    ) -> Callable[[], Preview]:
        """Return the work, for any thread, that gives what `show` takes."""
        old = self._preview
        if old and old.previewer.call.key == call.key and old.suits(view):
            return partial(old.prepare, view)
        return lambda: Preview(previewer_for(bench, call, shared or bench), view).prepare(view)

    def show(self, image: Snapshot, preview: Preview) -> None:
        method, levels = preview.previewer.call.method, preview.levels()
        name = f"preview: {image.name} {method}" if self._in_place else f"preview: {method}"
        layers, source = self._viewer.layers, image.layer()
        if source is None or source not in layers:
            return
        blending = source.blending if self._in_place else blending_on_top(source, layers)
        shown, dtype = preview.previewer.shown, levels[0].dtype
        frame = _frame_of(image), dtype, id(source), blending
        if frame != self._frame:
            self.remove()
        is_new, was_behind = preview is not self._preview, preview.is_behind
        self._let_go()
        self._preview, self._frame, preview.is_behind = preview, frame, False
        preview.viewed = partial(self._view, image)
        old, self._looks = self._looks, _looks_of(image)
        if (layer := self._layer) is None:
            metadata = {key: value for key, value in source.metadata.items() if key != KEY}
            own = {"name": name, "metadata": metadata, "blending": blending}
            self._add(layer_over(image, levels, dtype, shown, **own), source)
            self._follow_channels(preview, dtype)
            return
        if is_new:
            self._set_data(layer, levels)
            if not layer.name.startswith(f"{name} ["):  # napari numbers those of one name.
                layer.name = name
        elif was_behind:
            layer.refresh(extent=False)
        for look, value in self._looks.items():
            if value != old[look]:
                setattr(layer, look, image.state[look])
        limits = contrast_limits(shown, dtype)
        if limits != tuple(layer.contrast_limits_range):
            layer.contrast_limits_range = limits
            layer.contrast_limits = limits
        if is_new:
            self._follow_channels(preview, dtype)

    def _follow_channels(self, preview: Preview, dtype: DType) -> None:
        if self._in_place and self._layer is not None:
            options = preview.previewer.call.options
            limits = channel_limits(options, preview.previewer.channels, dtype)
            follow_channels(self._viewer.dims, self._layer, options.channel_axis, limits)

    def _view(self, image: Snapshot) -> View | None:
        dims = self._viewer.dims
        view = View.of(image, dims) if dims.ndim >= image.ndim else None
        return view if view and view.inside else None

    def _set_data(self, layer: Image, levels: Sequence[object]) -> None:
        locked = locked_level(layer)
        with sliders_kept(self._viewer, layer):  # That would be a third of the time here.
            layer.data = levels if layer.multiscale else levels[0]
        if locked is not None:  # New data unlocks it.
            layer.locked_data_level = locked

    def _let_go(self) -> None:
        if self._preview:
            self._preview.viewed, self._preview = None, None

    def _add(self, layer: Image, source: Layer) -> None:
        layers, self._layer, _owners[layer] = self._viewer.layers, layer, self._owner
        mark_preview(layer, source)
        for other in [each for each in layers if _owners.get(each, self._owner) != self._owner]:
            layers.remove(other)
        # Under labels and shapes, so that a mask can be drawn while it is previewed.
        images = [place for place, each in enumerate(layers) if isinstance(each, Image)]
        # The user's selection says which layers are worked on, and whose controls napari shows.
        with selection_kept(layers):
            add_over(layers, source, layer, None if self._in_place else max(images) + 1)

    def remove(self) -> None:
        layer, layers, self._layer = self._layer, self._viewer.layers, None
        if layer is not None and layer in layers:
            layers.remove(layer)
        self._let_go()
