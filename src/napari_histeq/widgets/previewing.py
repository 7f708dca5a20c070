"""The one temporary layer that shows a preview."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from weakref import WeakSet

from napari import Viewer
from napari.layers import Image, Layer

from ..layers.call import LayerCall
from ..layers.preview import Previewer
from ..layers.previewed import Preview
from ..layers.result import contrast_limits, layer_over
from ..layers.snapshot import Snapshot
from ..layers.view import View
from ..layers.workbench import Workbench

#: What a result takes from its source, and so a preview follows.
LOOKS = (
    *("attenuation", "blending", "colormap", "depiction", "gamma", "interpolation2d"),
    *("interpolation3d", "locked_data_level", "opacity", "projection_mode", "rendering"),
)

# Not a mark in the metadata, which napari hands on to a user's copies.
_previews: WeakSet[Layer] = WeakSet()


def is_preview(layer: Layer) -> bool:
    """Tell whether a layer is a dock's temporary one."""
    return layer in _previews


def _frame_of(image: Snapshot) -> Hashable:
    """Return what a layer that lies over an image has to share with it from the start."""
    shapes = tuple(tuple(level.shape) for level in image.levels)
    return shapes, image.state["rgb"], image.to_world.tobytes(), image.state["units"]


def _looks_of(image: Snapshot) -> dict[str, Hashable]:
    looks = {name: image.state[name] for name in LOOKS}
    return looks | {"colormap": image.state["colormap"]["name"]}


def look_of(image: Snapshot) -> Hashable:
    """Return all that a layer that lies over an image has to share with it."""
    return _frame_of(image), tuple(_looks_of(image).values())


class PreviewLayer:
    """Keeps a layer in the viewer up to date, and replaces any other dock's."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._layer: Image | None = None
        self._preview: Preview | None = None
        self._frame: Hashable = None
        self._looks: dict[str, Hashable] = {}
        viewer.layers.events.removing.connect(self._guard_canvas)

    def _guard_canvas(self) -> None:
        """Make the canvas's OpenGL context current, before napari tidies up after a layer.

        napari flushes its pending commands to whichever context is, and the next drawing can crash.
        """
        with suppress(AttributeError, RuntimeError):  # No window, or a closed one.
            self._viewer.window._qt_viewer.canvas.native.makeCurrent()

    @property
    def was_removed(self) -> bool:
        """Whether the user, or another dock, took the layer away."""
        return self._layer is not None and self._layer not in self._viewer.layers

    def work(self, bench: Workbench, call: LayerCall, view: View) -> Callable[[], Preview]:
        """Return the work, for any thread, that gives what `show` takes."""
        old = self._preview
        if old and old.previewer.call.key == call.key and old.suits(view):
            return partial(old.prepare, view)
        return lambda: Preview(Previewer(bench, call), view).prepare(view)

    def show(self, image: Snapshot, preview: Preview) -> None:
        name, levels = f"preview: {preview.previewer.call.method}", preview.levels()
        shown, frame = preview.previewer.shown, (_frame_of(image), levels[0].dtype)
        if frame != self._frame:
            self.remove()
        is_new, was_behind = preview is not self._preview, preview.is_behind
        self._let_go()
        self._preview, self._frame, preview.is_behind = preview, frame, False
        preview.viewed = partial(self._view, image)
        old, self._looks = self._looks, _looks_of(image)
        if (layer := self._layer) is None:
            self._layer = layer_over(image, levels, levels[0].dtype, shown, name=name, metadata={})
            _previews.add(self._layer)
            self._add(self._layer)
            return
        if is_new:
            self._set_data(layer, levels)
            layer.name = name
        elif was_behind:
            layer.refresh(extent=False)
        for look, value in self._looks.items():
            if value != old[look]:
                setattr(layer, look, image.state[look])
        limits = contrast_limits(shown, levels[0].dtype)
        if limits != tuple(layer.contrast_limits_range):
            layer.contrast_limits_range = limits
            layer.contrast_limits = limits

    def _view(self, image: Snapshot) -> View | None:
        dims = self._viewer.dims
        view = View.of(image, dims) if dims.ndim >= image.ndim else None
        return view if view and view.inside else None

    def _set_data(self, layer: Image, levels: Sequence[object]) -> None:
        locked = layer.locked_data_level
        # The extent stays, so spare napari laying out its sliders anew: a third of the time here.
        lay_out = getattr(self._viewer, "_on_layers_change", None)
        with layer.events.data.blocker(lay_out) if lay_out else nullcontext():
            layer.data = levels if layer.multiscale else levels[0]
        if locked is not None:  # New data unlocks it.
            layer.locked_data_level = locked

    def _let_go(self) -> None:
        if self._preview:
            self._preview.viewed, self._preview = None, None

    def _add(self, layer: Image) -> None:
        layers = self._viewer.layers
        for other in list(filter(is_preview, layers)):
            layers.remove(other)
        selected, active = list(layers.selection), layers.selection.active
        # Under labels and shapes, so that a mask can be drawn while it is previewed.
        images = [place for place, each in enumerate(layers) if isinstance(each, Image)]
        layers.insert(max(images, default=-1) + 1, layer)
        layer.visible = True
        # The user's selection says which layers get one curve, and whose controls napari shows.
        layers.selection.active = active
        layers.selection.update(selected)

    def remove(self) -> None:
        layer, layers, self._layer = self._layer, self._viewer.layers, None
        if layer is not None and layer in layers:
            layers.remove(layer)
        self._let_go()
