"""Showing a curve through a layer's colormap, and giving the layer its own look back."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from ..engine import Floats
from .compat import colormap_state, has_auto_contrast, set_auto_contrast

if TYPE_CHECKING:
    from napari.layers import Image, Layer
    from napari.utils import Colormap


@dataclass(frozen=True)
class Tones:
    """A curve for the screen: how bright each of some equal steps between two limits is, 0 to 1."""

    limits: tuple[float, float]
    shares: Floats


@dataclass
class _Look:
    colormap: "Colormap"
    contrast_limits: list[float]
    contrast_limits_range: list[float]
    gamma: float
    auto_contrast: bool


_own: "WeakKeyDictionary[Layer, _Look]" = WeakKeyDictionary()
# napari lists every colormap for good, so each layer keeps one, whose colours change.
_colormaps: "WeakKeyDictionary[Layer, Colormap]" = WeakKeyDictionary()
_numbers = itertools.count(1)


def has_curve(layer: "Layer") -> bool:
    """Tell whether a layer has a look of its own to go back to."""
    return layer in _own


def shows_curve(layer: "Image") -> bool:
    """Tell whether a layer shows a curve now: the user may have chosen another colormap since."""
    return layer in _own and layer.colormap is _colormaps[layer]


def _look(layer: "Layer") -> _Look | None:
    colormap = getattr(layer, "colormap", None)
    if layer not in _own:  # A duplicate has its original's colormap.
        return next((look for other, look in _own.items() if _colormaps[other] is colormap), None)
    if colormap is not None and colormap is not _colormaps[layer]:
        _own[layer].colormap = colormap
    return _own[layer]


def own_look(layer: "Layer") -> dict[str, object]:
    """Return the parts of a layer's state that a curve has taken the place of."""
    if (look := _look(layer)) is None:
        return {}
    colormap = colormap_state(look.colormap)
    return {"colormap": colormap, "contrast_limits": look.contrast_limits, "gamma": look.gamma}


def show_curve(layer: "Image", tones: Tones) -> None:
    """Make a layer look like its result. Its values stay."""
    from napari.utils import Colormap  # Scripts that only use arrays need not load napari.

    look = _look(layer) or _Look(
        layer.colormap,
        list(layer.contrast_limits),
        list(layer.contrast_limits_range),
        layer.gamma,
        has_auto_contrast(layer),
    )
    colours = look.colormap.map(tones.shares**look.gamma)
    if layer not in _colormaps:
        _colormaps[layer] = Colormap(colours, name=f"curve {next(_numbers)}")
    _own[layer], _colormaps[layer].colors = look, colours
    if look.auto_contrast:
        set_auto_contrast(layer, False)
    ends = *look.contrast_limits_range, *tones.limits
    layer.contrast_limits_range = min(ends), max(ends)
    layer.colormap, layer.gamma, layer.contrast_limits = _colormaps[layer], 1.0, tones.limits


def restore(layer: "Image") -> None:
    """Give a layer its own colormap, limits and gamma back, if it has a curve."""
    if layer not in _own or (look := _look(layer)) is None:
        return
    layer.colormap, layer.gamma = look.colormap, look.gamma
    layer.contrast_limits_range = look.contrast_limits_range
    layer.contrast_limits = look.contrast_limits
    del _own[layer]
    if look.auto_contrast:
        set_auto_contrast(layer, True)
