"""Where napari's releases from 0.6.6 on differ, and every private name of napari's that we use.

Each function does without a name that is missing: at worst, something is slower or noticed later.
"""

from contextlib import AbstractContextManager, nullcontext, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari import Viewer
    from napari.components import Dims
    from napari.layers import Image, Layer
    from napari.utils import Colormap
    from pint import Unit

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


def has_auto_contrast(layer: "Layer") -> bool:
    """Tell whether napari sets a layer's contrast limits anew on every slice."""
    return bool(getattr(layer, "auto_contrast", getattr(layer, "_keep_auto_contrast", False)))


def set_auto_contrast(layer: "Image", is_on: bool) -> None:
    """Switch that on or off. It is private before 0.9."""
    name = "auto_contrast" if hasattr(layer, "auto_contrast") else "_keep_auto_contrast"
    setattr(layer, name, is_on)


# Private names


def undo_steps(layer: "Layer") -> int:
    """Return how many strokes on a Labels layer can be undone. An undo has no event of its own."""
    return len(getattr(layer, "_undo_history", ()))


def slice_in_view(layer: "Layer") -> object:
    """Return what changes when a slider moves."""
    return getattr(layer, "_slice_input", None)


def sliders_kept(viewer: "Viewer", layer: "Layer") -> AbstractContextManager[object]:
    """Spare napari laying out its sliders anew, while a layer gets data of the same extent."""
    lay_out = getattr(viewer, "_on_layers_change", None)
    return layer.events.data.blocker(lay_out) if lay_out else nullcontext()


def make_canvas_current(viewer: "Viewer") -> None:
    """Make the canvas's OpenGL context the current one."""
    with suppress(AttributeError, RuntimeError):  # No window, or a closed one.
        viewer.window._qt_viewer.canvas.native.makeCurrent()
