"""The part of the world that a figure shows, and the size of the finest pixels in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Shapes

from ...pixels import Floats
from ..layers.compat import (
    camera_of,
    canvas_shape,
    drawn_extent,
    grid_shape,
    is_grid_on,
    pixel_ratio,
    pixels_in_view,
    rendered_units,
)
from ..layers.units import comparable, unit_factors
from .canvas import is_opaque
from .layout import Region

CUT = "The rectangle reaches beyond the image, and was cut to it."


@dataclass(frozen=True)
class Box:
    """An upright rectangle in world coordinates, along the two axes on screen."""

    corner: Floats
    size: Floats

    @classmethod
    def around(cls, points: Floats) -> "Box":
        return cls(points.min(axis=0), np.ptp(points, axis=0))

    @property
    def ends(self) -> Floats:
        return np.array([self.corner, self.corner + self.size])

    def contains(self, other: "Box") -> bool:
        return bool(np.allclose(other.cut_to(self).size, other.size, atol=0))

    def cut_to(self, other: "Box") -> "Box":
        """Return what lies within another box. If nothing does, a side is not positive."""
        low = np.maximum(self.corner, other.corner)
        return Box(low, np.minimum(self.ends[1], other.ends[1]) - low)


@dataclass(frozen=True)
class Field:
    """A field of view."""

    #: Its height and width, and the size of a pixel at full resolution, in world units.
    size: Floats
    pixel: float
    #: Its least coordinates. There are none in 3D or in a grid, where the camera decides.
    corner: Floats | None = None
    #: Where the images' pixels begin, if it is a part of them.
    origin: Floats | None = None
    #: The layers that set its resolution.
    layers: Sequence[Layer] = ()
    #: Whether it is all the cells of a grid, which napari has to fit to the canvas.
    is_whole_grid: bool = False
    #: What the user should be told.
    note: str = ""


def on_screen(viewer: Viewer, layer: Layer, values: Floats) -> Floats:
    """Return a layer's world coordinates along the axes on screen, in the canvas's units."""
    converted = values * unit_factors(comparable(layer.units), rendered_units(viewer))
    # A layer with fewer axes than the viewer has the last ones.
    axes = [axis - viewer.dims.ndim for axis in viewer.dims.order]
    own = [axis for axis in axes if axis >= -layer.ndim]
    return converted[..., own[-2:]]


def _extent(viewer: Viewer, layers: Sequence[Layer]) -> Box:
    return Box.around(np.vstack([on_screen(viewer, each, drawn_extent(each)) for each in layers]))


def _finest_pixel(viewer: Viewer, layers: Sequence[Layer]) -> float:
    return min(float(on_screen(viewer, each, each.extent.step).min()) for each in layers)


def _rectangle(viewer: Viewer, shapes: Shapes) -> Box:
    """Return the only rectangle of a layer, or the selected one."""
    places = [place for place, kind in enumerate(shapes.shape_type) if kind == "rectangle"]
    if not places:
        raise ValueError(f"There is no rectangle in {shapes.name!r}: draw one around the region.")
    if len(places) > 1:
        places = [place for place in places if place in shapes.selected_data]
    if len(places) != 1:
        raise ValueError(f"There are several rectangles in {shapes.name!r}: select one of them.")
    in_world = np.array([shapes.data_to_world(vertex) for vertex in shapes.data[places[0]]])
    vertices = on_screen(viewer, shapes, in_world)
    box = Box.around(vertices)
    off_the_corners = np.abs(vertices[:, None] - box.ends).min(axis=1)
    if np.any(off_the_corners >= box.size / 1000):
        raise ValueError(f"The rectangle in {shapes.name!r} must be upright, and face the screen.")
    return box


def _as_seen(viewer: Viewer) -> Field:
    zoom = camera_of(viewer).zoom
    return Field(canvas_shape(viewer) / zoom, 1 / (zoom * pixel_ratio(viewer)))


def _grid(viewer: Viewer, layers: Sequence[Layer]) -> Field:
    # napari fits its cells to the hidden layers too.
    with_hidden = [each for each in viewer.layers if _has_extent(each)]
    size = _extent(viewer, with_hidden).size * grid_shape(viewer)
    return Field(size, _finest_pixel(viewer, layers), is_whole_grid=True)


def _has_extent(layer: Layer) -> bool:
    """Tell a layer from an empty one of points or shapes."""
    return bool(np.all(np.isfinite(layer.extent.world)))


def _seen_within(viewer: Viewer, box: Box, images: Sequence[Image]) -> list[Image]:
    """Return those of some images, from the bottom up, that show in a box."""
    seen: dict[Image, Box] = {}
    for image in images:
        part = box.cut_to(_extent(viewer, [image]))
        if np.any(part.size <= 0):
            continue
        if is_opaque(image) and pixels_in_view(image).size:
            seen = {lower: own for lower, own in seen.items() if not part.contains(own)}
        seen[image] = part
    return list(seen)


def field_of(viewer: Viewer, region: Region, images: Sequence[Image]) -> Field:
    """Return the field of view that a region of some images means, or raise an error."""
    layers = [each for each in viewer.layers if each.visible and _has_extent(each)]
    is_3d = viewer.dims.ndisplay == 3
    if is_3d or is_grid_on(viewer):
        if isinstance(region, Shapes):
            raise ValueError("A rectangle can be exported only in 2D view, with the grid off.")
        field = _as_seen(viewer) if is_3d or region == "view" else _grid(viewer, layers)
        return replace(field, layers=layers)
    if region is None:
        whole = _extent(viewer, layers)
        return Field(whole.size, _finest_pixel(viewer, layers), whole.corner, layers=layers)

    if isinstance(region, Shapes):
        asked = _rectangle(viewer, region)
        what = f"The rectangle in {region.name!r}"
    else:
        size = _as_seen(viewer).size
        asked = Box(np.array(camera_of(viewer).center[-2:]) - size / 2, size)
        what = "The view"
    within = _seen_within(viewer, asked, images)
    if not within:
        raise ValueError(f"{what} is off the image: there is nothing in it to export.")
    whole = _extent(viewer, within)
    box = asked.cut_to(whole)
    pixel = _finest_pixel(viewer, within)
    is_cut = isinstance(region, Shapes) and np.any(asked.size - box.size > pixel)
    return Field(box.size, pixel, box.corner, whole.corner, within, note=CUT if is_cut else "")
