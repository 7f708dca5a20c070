"""The true size of a figure's pixels, and a bar of a round length to show it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from napari import Viewer
from napari.layers import Image
from pint import Quantity

from ..layers.compat import camera_of, rendered_units, scale_bar_of, scale_bar_unit
from ..layers.snapshot import comparable
from .region import on_screen

#: A bar spans at most this share of its panel.
LONGEST = 0.3
LENGTHS = {"m": 1, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "pm": 1e-12}
NO_UNIT = "The image has no unit of length, so the scale bar is in pixels."


class NoScaleError(ValueError):
    """No one scale holds for the whole picture."""


@dataclass(frozen=True)
class ScaleBar:
    """Its length in the picture's pixels, and its label."""

    length: int
    label: str
    #: What the user should be told.
    note: str = ""


def _world_unit(viewer: Viewer, images: Sequence[Image], axis: int) -> "Quantity[float]":
    """Return what one step of the world is along an axis on screen, or raise an error."""
    if viewer.dims.ndisplay == 3 and camera_of(viewer).perspective:
        raise NoScaleError("a view in perspective has no one scale")
    # They are counted from the last, as a layer may have fewer axes than the viewer.
    axes = [each - viewer.dims.ndim for each in viewer.dims.displayed]
    if len(axes) == 2:  # In 3D, any of them may lie across the screen.
        axes = [axes[axis]]
    found = []
    for image in images:
        units = comparable(rendered_units(viewer) or image.units)[-image.ndim :]
        found += [units[each] for each in axes if each >= -len(units)]
    if len(set(found)) != 1:
        raise NoScaleError("the images' units differ")
    if str(found[0]) == "pixel" and (words := scale_bar_unit(viewer)):
        return Quantity(words)
    return Quantity(1.0, found[0])


def metres_per_pixel(
    viewer: Viewer, images: Sequence[Image], pixel: float
) -> tuple[float, float] | None:
    """Return the true width and height of a picture's pixels, if they have them."""
    try:
        across, down = (pixel * _world_unit(viewer, images, axis) for axis in (-1, -2))
    except NoScaleError:
        return None
    if not (across.check("[length]") and down.check("[length]")):
        return None
    return across.m_as("m"), down.m_as("m")


def _round_down(value: float) -> float:
    """Return the greatest of 1, 2, 5, 10, 20 and so on that is no more than a value."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= value)


def scale_bar(viewer: Viewer, images: Sequence[Image], pixel: float, width: int) -> ScaleBar:
    """Return the bar for a panel of so many pixels of some size, or raise a `NoScaleError`."""
    unit = _world_unit(viewer, images, -1)
    note = ""
    if unit.check("[length]"):
        symbol, per_step = "m", unit.m_as("m")
    elif unit.dimensionless or str(unit.units) == "pixel":
        # A scale with no unit could be anything, but the image's own pixels can be counted.
        steps = {float(on_screen(viewer, each, each.extent.step)[-1]) for each in images}
        if len(steps) > 1:
            raise NoScaleError("the images have no unit, and their pixels differ in size")
        symbol, per_step, note = "px", 1 / steps.pop(), NO_UNIT
    else:
        symbol, per_step = f"{unit.units:~P}", unit.magnitude

    per_pixel = pixel * per_step
    fixed = scale_bar_of(viewer).length
    value = fixed * per_step if fixed else _round_down(LONGEST * width * per_pixel)
    length = round(value / per_pixel)
    if symbol == "m":
        symbol = next((name for name, size in LENGTHS.items() if value > 0.999 * size), "pm")
        value /= LENGTHS[symbol]
    return ScaleBar(length, f"{value:g} {symbol}", note)
