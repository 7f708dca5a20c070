"""A layer's colormap and gamma, which travel with its curve."""

from dataclasses import replace

from napari.components import LayerList
from napari.layers import Image
from napari.utils.colormaps import ALL_COLORMAPS, ensure_colormap

from ...adjustment.storage import Look
from ..layers.colormap import own_colormap
from ..layers.compat import links_paused
from ..layers.family import MIXING, results_of
from ..layers.replacing import forget_looks


def on_show(source: Image, layers: LayerList) -> Image:
    """Return the result that is shown in a source's place, or else the source."""
    results = [each for each in results_of(source, layers) if each.visible]
    return results[-1] if results and not source.visible else source


def look_of(layer: Image) -> Look:
    """Return a layer's own look, without any curve."""
    look = Look(None, float(layer.gamma), str(layer.blending))
    if layer.rgb:
        return look
    colormap = own_colormap(layer)
    if colormap.name in ALL_COLORMAPS:
        return replace(look, colormap=colormap.name)
    spelled_out = {
        "name": colormap.name,
        "colors": colormap.colors.tolist(),
        "controls": colormap.controls.tolist(),
        "interpolation": str(colormap.interpolation),
    }
    return replace(look, colormap=spelled_out)


def check_look(look: Look | None, file_name: str) -> None:
    """Raise an error if napari would not take a look that was read from a file."""
    if look is None:
        return
    if look.blending not in (None, "opaque", "translucent", "translucent_no_depth", *MIXING):
        raise ValueError(f"{file_name} is damaged: blending cannot be {look.blending!r:.40}.")
    try:
        ensure_colormap("gray" if look.colormap is None else look.colormap)
    except Exception:  # Its errors are of many kinds.
        raise ValueError(
            f"{file_name} has a colormap that napari does not know: {look.colormap!r:.40}."
        ) from None


def give_look(layer: Image, look: Look) -> None:
    """Give a source a look, which its next result will have too."""
    with links_paused(layer):
        if look.colormap not in (None, look_of(layer).colormap) and not layer.rgb:
            layer.colormap = look.colormap
        layer.gamma = look.gamma
        if look.blending:
            layer.blending = look.blending
    forget_looks(layer)
