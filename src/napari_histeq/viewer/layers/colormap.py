"""Showing a curve through a layer's colormap, and giving the layer its own look back."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...pixels import Floats
from .attached import attach, attached
from .compat import colormap_state, has_auto_contrast, links_paused, set_auto_contrast

if TYPE_CHECKING:
    from napari.layers import Image, Layer
    from napari.utils import Colormap

#: No two curves have one name, so a name tells which layer a curve came from.
_numbers = itertools.count(1)


@dataclass(frozen=True)
class LookupTable:
    """A curve for the screen: the brightness, from 0 to 1, of each step between two limits."""

    limits: tuple[float, float]
    brightness: Floats


@dataclass(frozen=True)
class _Look:
    """The display settings that a curve takes the place of."""

    colormap: "Colormap"
    contrast_limits: list[float]
    contrast_limits_range: list[float]
    auto_contrast: bool


@dataclass
class _Curve:
    colormap: "Colormap"
    #: The contrast limits that went with the curve. Any others were set by the user.
    limits: list[float]
    own: _Look
    brightness: Floats
    is_shown: bool = False


class _Colormaps(dict[str, "Colormap"]):
    """Those of a layer's curves, by the name of its own colormap. Their colours change."""


def _look_of(layer: "Image") -> _Look:
    """Return a layer's own look, with whatever the user has changed since it got a curve."""
    curve = attached(layer, _Curve)
    look = _Look(
        layer.colormap,
        list(layer.contrast_limits),
        list(layer.contrast_limits_range),
        has_auto_contrast(layer),
    )
    if curve is None:
        return look
    if has_earlier_curve(layer):
        return curve.own
    if look.colormap is curve.colormap:
        look = replace(look, colormap=curve.own.colormap)
    if not curve.is_shown:
        return look
    if look.contrast_limits == curve.limits:
        look = replace(look, contrast_limits=curve.own.contrast_limits)
    return replace(
        look,
        contrast_limits_range=curve.own.contrast_limits_range,
        auto_contrast=look.auto_contrast or curve.own.auto_contrast,
    )


def has_curve(layer: "Layer") -> bool:
    """Tell whether a layer has a look of its own to go back to."""
    curve = attached(layer, _Curve)
    return curve is not None and curve.is_shown


def has_earlier_curve(layer: "Image") -> bool:
    """Tell whether a layer was given a copy of a curve that it once had, as by a movie's keyframe.

    Neither that colormap nor the limits that came with it are the user's choice.
    """
    curve = attached(layer, _Curve)
    if curve is None or layer.colormap is curve.colormap:
        return False
    # Newer releases of napari number a colormap whose name is taken, as in "gray eq1 (2)".
    return re.sub(r" \(\d+\)$", "", layer.colormap.name) == str(curve.colormap.name)


def is_curve_intact(layer: "Image") -> bool:
    """Tell whether a layer shows its curve still. The user may have chosen another colormap."""
    curve = attached(layer, _Curve)
    if curve is None or not curve.is_shown:
        return False
    return layer.colormap is curve.colormap and list(layer.contrast_limits) == curve.limits


def own_limits(layer: "Image") -> list[float]:
    """Return the contrast limits that a layer would have without a curve."""
    return _look_of(layer).contrast_limits


def own_look(layer: "Image") -> dict[str, object]:
    """Return the parts of a layer's state that a curve has taken the place of."""
    if not has_curve(layer):
        return {}
    look = _look_of(layer)
    return {"colormap": colormap_state(look.colormap), "contrast_limits": look.contrast_limits}


def _listed_colormap(layer: "Image", own: "Colormap", colours: Floats) -> "Colormap":
    """Return the colormap for a layer's curve, which is named after the layer's own."""
    # Scripts that only use arrays need not load napari.
    from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap

    made = attached(layer, _Colormaps) or attach(layer, _Colormaps())
    if own.name not in made:
        # A longer name would widen napari's layer controls.
        made[own.name] = Colormap(colours, name=f"{own.name[:10]} eq{next(_numbers)}")
    colormap = made[own.name]
    # Listed here, or napari would take it for another layer's that has the same colours.
    if colormap.name not in AVAILABLE_COLORMAPS:
        AVAILABLE_COLORMAPS[colormap.name] = colormap
    return colormap


def curve_names(layer: "Layer") -> list[str]:
    """Return the names that a layer's curves have had in napari's menus."""
    return [each.name for each in (attached(layer, _Colormaps) or {}).values()]


def show_curve(layer: "Image", table: LookupTable) -> None:
    """Make a layer look like its result. Its values stay, and so does its gamma."""
    own = _look_of(layer)
    colours = own.colormap.map(table.brightness)
    colormap = _listed_colormap(layer, own.colormap, colours)
    colormap.colors = colours
    colormap.nan_color = own.colormap.nan_color
    attach(layer, _Curve(colormap, list(table.limits), own, table.brightness, is_shown=True))
    with links_paused(layer):
        if has_auto_contrast(layer):
            set_auto_contrast(layer, False)
        if list(layer.contrast_limits) != list(table.limits):
            layer.contrast_limits = table.limits
        ends = [*own.contrast_limits_range, *table.limits]
        if list(layer.contrast_limits_range) != [min(ends), max(ends)]:
            layer.contrast_limits_range = min(ends), max(ends)
        layer.colormap = colormap


def restore(layer: "Image") -> None:
    """Give a layer its own colormap and contrast limits back, if it has a curve."""
    curve = attached(layer, _Curve)
    if curve is None or not curve.is_shown:
        return
    curve.own = _look_of(layer)
    curve.is_shown = False
    with links_paused(layer):
        layer.colormap = curve.own.colormap
        layer.contrast_limits_range = curve.own.contrast_limits_range
        layer.contrast_limits = curve.own.contrast_limits
        if curve.own.auto_contrast:
            set_auto_contrast(layer, True)


@contextmanager
def in_grey(layer: "Image") -> Iterator[None]:
    """Show a layer from black to white in a `with` block, with its curve if it has one."""
    curve = attached(layer, _Curve)
    own = _look_of(layer).colormap

    def show(colormap: "Colormap | str") -> None:
        with links_paused(layer):
            layer.colormap = colormap
        if curve is not None and curve.is_shown:
            show_curve(layer, LookupTable((curve.limits[0], curve.limits[1]), curve.brightness))

    try:
        show("gray")
        yield
    finally:
        show(own)


def own_colormap(layer: "Image") -> "Colormap":
    """Return the colormap that a layer would have without a curve."""
    return _look_of(layer).colormap


def has_inherited_curve(layer: "Image", original: "Image") -> bool:
    """Tell whether napari gave a new layer the curve of the one that it was derived from."""
    curve = attached(original, _Curve)
    return curve is not None and layer.colormap.name == curve.colormap.name


def drop_inherited_curve(layer: "Image", original: "Image") -> None:
    """Give a derived layer the look that it would have got from an original with no curve."""
    curve = attached(original, _Curve)
    if curve is None or not has_inherited_curve(layer, original):
        return
    own = _look_of(original)
    layer.colormap = own.colormap
    if list(layer.contrast_limits) == curve.limits:  # A projection finds its own.
        layer.contrast_limits = own.contrast_limits
