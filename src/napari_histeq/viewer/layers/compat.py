"""Where napari's releases from 0.6.6 on differ, and every private name of napari's that we use.

Most functions do without a name that is missing, so a test checks that each is still there.
Only those that size the canvas for a figure cannot.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...pixels import Array, Floats

if TYPE_CHECKING:
    from napari import Viewer
    from napari.components import Camera, Dims
    from napari.components.grid import GridCanvas
    from napari.components.overlays import ScaleBarOverlay
    from napari.layers import Image, Layer
    from napari.utils import Colormap
    from pint import Unit

USUAL_LARGEST_SIDE = 16384
#: The module whose callbacks keep linked layers alike.
_LINKS = "._link_layers"

# What older releases lack


def world_units(dims: "Dims") -> "tuple[Unit, ...] | None":
    """Return the units that napari converts layers to. Before 0.7 it converts none."""
    return getattr(dims, "units", None)


def colormap_state(colormap: "Colormap") -> dict[str, object]:
    """Return a colormap as a layer's state has it. Before 0.7 it is a model of pydantic 1."""
    return colormap.model_dump() if hasattr(colormap, "model_dump") else colormap.dict()


def locked_level(layer: "Layer") -> int | None:
    """Return the level that a pyramid is held on. Before 0.7 it cannot be."""
    return getattr(layer, "locked_data_level", None)


def is_locked(layer: "Layer") -> bool:
    """Tell whether the user has locked a layer against deletion, which older releases cannot."""
    return bool(getattr(layer, "locked", False))


def has_colour_bar(layer: "Layer") -> bool:
    """Tell whether a layer's colour bar is on. Some kinds of layer have none."""
    return hasattr(layer, "colorbar") and bool(layer.colorbar.visible)


def _grid(viewer: "Viewer") -> "GridCanvas":
    """Return the viewer's grid, which moved to its canvas in 0.9."""
    return cast("GridCanvas", getattr(viewer, "canvas", viewer).grid)


def is_grid_on(viewer: "Viewer") -> bool:
    """Tell whether the layers are laid out side by side."""
    return _grid(viewer).enabled


def grid_shape(viewer: "Viewer") -> tuple[int, int]:
    """Return the grid's rows and columns."""
    try:
        return _grid(viewer).actual_shape(viewer.layers)
    except TypeError:  # Older releases take the number of layers.
        return _grid(viewer).actual_shape(cast(Any, len(viewer.layers)))


def camera_of(viewer: "Viewer") -> "Camera":
    """Return the viewer's camera, which moved to its scene in 0.9."""
    return cast("Camera", getattr(viewer, "scene", viewer).camera)


def scale_bar_of(viewer: "Viewer") -> "ScaleBarOverlay":
    """Return the viewer's scale bar, which moved to its canvas in 0.9."""
    owner = viewer.canvas.overlays if hasattr(viewer, "canvas") else viewer
    return cast("ScaleBarOverlay", owner.scale_bar)


def rendered_units(viewer: "Viewer") -> "tuple[Unit, ...] | None":
    """Return the units that all layers are drawn in. There are none if theirs do not convert."""
    return getattr(viewer.layers.extent, "units", None)


def scale_bar_unit(viewer: "Viewer") -> str | None:
    """Return the unit that users of older releases gave the scale bar, in words such as "10 nm"."""
    return vars(scale_bar_of(viewer)).get("unit")


def has_auto_contrast(layer: "Layer") -> bool:
    """Tell whether napari sets a layer's contrast limits anew on every slice."""
    return bool(getattr(layer, "auto_contrast", getattr(layer, "_keep_auto_contrast", False)))


def set_auto_contrast(layer: "Image", is_on: bool) -> None:
    """Switch that on or off. It is private before 0.9."""
    name = "auto_contrast" if hasattr(layer, "auto_contrast") else "_keep_auto_contrast"
    setattr(layer, name, is_on)


def insert_hidden(viewer: "Viewer", index: int, layer: "Image") -> None:
    """Add a layer that is hidden. In 3D, napari can only draw an RGB one that it has sliced."""
    layer.visible = layer.rgb and viewer.dims.ndisplay == 3
    viewer.layers.insert(index, layer)
    layer.visible = False


# Private names


def undo_steps(layer: "Layer") -> int:
    """Return how many strokes on a Labels layer can be undone. An undo has no event of its own."""
    return len(getattr(layer, "_undo_history", ()))


def slice_in_view(layer: "Layer") -> object:
    """Return what changes when a slider moves."""
    return getattr(layer, "_slice_input", None)


def colormaps_in_menu(box: object) -> set[str]:
    """Return the names that a layer's colormap menu takes itself to list. Other boxes have none."""
    return getattr(box, "_allitems", set())


def on_refresh(layer: "Layer", refreshed: Callable[[], None]) -> Callable[[], object]:
    """Call back on each plain `layer.refresh()`, and return what ends that.

    It is how a script says that it has written to the pixels. A hidden layer emits no event for it.
    """

    def refresh(*given: Any, **named: Any) -> None:
        if not (given or named):
            refreshed()
        type(layer).refresh(layer, *given, **named)

    vars(layer)["refresh"] = refresh
    return lambda: vars(layer).pop("refresh", None)


def pixels_in_view(layer: "Image") -> Array:
    """Return the slice that napari has loaded for a layer. A hidden layer has none."""
    loaded = getattr(layer, "_slice", None)
    if loaded is None or loaded.empty or not layer.visible:
        return np.empty(0)
    return np.asarray(loaded.image.raw)


@contextmanager
def links_paused(layer: "Layer") -> Iterator[None]:
    """Keep the changes that are made to a layer in a `with` block from the layers linked to it."""
    with ExitStack() as blockers:
        for emitter in layer.events.emitters.values():
            for callback in emitter.callbacks:
                if callable(callback) and getattr(callback, "__module__", "").endswith(_LINKS):
                    blockers.enter_context(emitter.blocker(callback))
        yield


def sliders_kept(viewer: "Viewer", layer: "Layer") -> AbstractContextManager[object]:
    """Spare napari laying out its sliders anew, while a layer gets data of the same extent."""
    lay_out = getattr(viewer, "_on_layers_change", None)
    return layer.events.data.blocker(lay_out) if lay_out else nullcontext()


def slice_kept(layer: "Layer") -> AbstractContextManager[object]:
    """Spare napari reading a layer's slice again, as it does when the layer is shown."""
    return cast(AbstractContextManager[object], getattr(layer, "_block_refresh", nullcontext)())


def drawn_extent(layer: "Layer") -> Floats:
    """Return a layer's ends in the world: the edges of its pixels or points, not their centres."""
    if hasattr(layer, "_extent_augmented"):
        return np.asarray(layer._extent_augmented.world)
    return np.asarray(layer.extent.world + np.outer([-0.5, 0.5], layer.extent.step))


def canvas_shape(viewer: "Viewer") -> Floats:
    """Return the canvas's height and width, in the screen's points."""
    return np.array(viewer.window._qt_viewer.canvas.size, float)


def pixel_ratio(viewer: "Viewer") -> float:
    """Return how many pixels the screen has along one of its points."""
    return float(viewer.window._qt_viewer.devicePixelRatioF())


@contextmanager
def canvas_resized(viewer: "Viewer", height: int, width: int) -> Iterator[None]:
    """Give the canvas another size in a `with` block, and then bring its view back."""
    canvas = viewer.window._qt_viewer.canvas
    camera = camera_of(viewer)
    before = canvas.size, camera.center, camera.zoom
    # Or Qt would draw at once, and napari read the parts of a pyramid that are in the wrong view.
    canvas.native.setUpdatesEnabled(False)
    try:
        canvas.size = height, width
        with viewer._layer_slicer.force_sync():  # A screenshot does not wait for a pyramid.
            yield
    finally:
        canvas.size, camera.center, camera.zoom = before
        canvas.native.setUpdatesEnabled(True)


def largest_side(viewer: "Viewer") -> int:
    """Return the most pixels that the graphics card renders along a side."""
    with suppress(AttributeError, TypeError):
        return int(viewer.window._qt_viewer.canvas.max_texture_sizes[0])
    return USUAL_LARGEST_SIDE


def make_canvas_current(viewer: "Viewer") -> None:
    """Make the canvas's OpenGL context the current one."""
    with suppress(AttributeError, RuntimeError):  # No window, or a closed one.
        viewer.window._qt_viewer.canvas.native.makeCurrent()
