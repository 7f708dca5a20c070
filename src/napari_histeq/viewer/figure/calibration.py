"""The true size of a figure's pixels: from the layers' units, or else as the user has typed it."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari import Viewer
from napari.layers import Image
from pint import Quantity

from ..layers.attached import attach, attached
from ..layers.compat import camera_of, rendered_units, scale_bar_unit
from ..layers.family import source_of
from ..layers.units import comparable


class NoScaleError(ValueError):
    """No one scale holds for the whole picture."""


@dataclass(frozen=True)
class _TypedSize:
    """It stays with its layer, so that the next sample cannot get it by mistake."""

    micrometres: float


def can_type_size(viewer: Viewer, images: Sequence[Image]) -> bool:
    """Tell whether some images have no unit, and are seen in the plane of their last two axes."""
    last_two = {viewer.dims.ndim - 2, viewer.dims.ndim - 1}
    units = {str(comparable(image.units)[-1]) for image in images}
    steps = {image.extent.step[-1] for image in images}
    return units == {"pixel"} and len(steps) == 1 and set(viewer.dims.displayed) == last_two


def set_typed_size(viewer: Viewer, images: Sequence[Image], micrometres: float) -> None:
    """Note the width of some images' pixels. Their layers keep their scale, so nothing moves."""
    for image in images:
        attach(source_of(image, viewer.layers), _TypedSize(micrometres))


def typed_size(viewer: Viewer, images: Sequence[Image]) -> float:
    """Return the width in µm that was typed for the pixels of all these images, or else 0."""
    sizes = {attached(source_of(image, viewer.layers), _TypedSize) for image in images}
    size = sizes.pop() if len(sizes) == 1 else None
    return size.micrometres if size else 0


def world_unit(viewer: Viewer, images: Sequence[Image], axis: int) -> "Quantity[float]":
    """Return what one step of the world is along an axis on screen, or raise an error."""
    if viewer.dims.ndisplay == 3 and camera_of(viewer).perspective:
        raise NoScaleError("a view in perspective has no one scale")
    if can_type_size(viewer, images) and (micrometres := typed_size(viewer, images)):
        return Quantity(micrometres / float(images[0].extent.step[-1]), "µm")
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
        across, down = (pixel * world_unit(viewer, images, axis) for axis in (-1, -2))
    except NoScaleError:
        return None
    if not (across.check("[length]") and down.check("[length]")):
        return None
    return across.m_as("m"), down.m_as("m")
