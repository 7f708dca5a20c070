"""The length and the label of a figure's scale bar."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from napari import Viewer
from napari.layers import Image

from ..layers.compat import scale_bar_of
from .calibration import NoScaleError, can_type_size, world_unit
from .region import on_screen

#: A bar spans at most this share of its panel.
LONGEST = 0.3
LENGTHS = {"m": 1, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "pm": 1e-12}
NO_UNIT = "The image has no unit of length, so the scale bar is in pixels."
TYPE_SIZE = "For a bar in µm, type the pixel size in Export picture."


@dataclass(frozen=True)
class ScaleBar:
    """Its length in the picture's pixels, and its label."""

    length: int
    label: str
    #: What the user should be told.
    note: str = ""


def _round_down(value: float) -> float:
    """Return the greatest of 1, 2, 5, 10, 20 and so on that is no more than a value."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= value)


def scale_bar(viewer: Viewer, images: Sequence[Image], pixel: float, width: int) -> ScaleBar:
    """Return the bar for a panel of so many pixels of some size, or raise a `NoScaleError`."""
    unit = world_unit(viewer, images, -1)
    note = ""
    if unit.check("[length]"):
        symbol, per_step = "m", unit.m_as("m")
    elif unit.dimensionless or str(unit.units) == "pixel":
        # A scale with no unit could be anything, but the image's own pixels can be counted.
        steps = {float(on_screen(viewer, each, each.extent.step)[-1]) for each in images}
        if len(steps) > 1:
            raise NoScaleError("the images have no unit, and their pixels differ in size")
        symbol, per_step, note = "px", 1 / steps.pop(), NO_UNIT
        if can_type_size(viewer, images):
            note += f" {TYPE_SIZE}"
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
