"""A layer's axes, and which of its pixels are on screen, found the way that napari finds them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ... import _axes
from ...pixels import Floats, Position
from .compat import world_units
from .snapshot import Snapshot
from .units import unit_factors

if TYPE_CHECKING:
    from napari.components import Dims
    from napari.layers import Image

#: The docks show a pyramid's slice from its finest level with at most this many pixels in one.
MOST_VIEWED = 2**22


def axis_order(ndim: int, dims: "Dims") -> tuple[int, ...]:
    """Return the axes of an image of so many, with those on screen last."""
    extra = dims.ndim - ndim
    return tuple(axis - extra for axis in dims.order if axis >= extra)


def guess_channel_axis(layer: "Image") -> int | None:
    """Return the axis that is labelled as channels, or else a short one without a calibration."""
    if layer.rgb:
        return None
    return _axes.guess_channel_axis(layer.data.shape, layer.axis_labels, layer.scale)


def _sliders(image: Snapshot, dims: "Dims", axes: list[int]) -> Floats:
    """Return the point and its two margins in the image's indices; 0 but along some axes.

    napari slices along the image's own axes, and leaves out any rotation or shear out of them.
    """
    world = np.array([dims.point, dims.margin_left, dims.margin_right])[:, -image.ndim :]
    world = world / unit_factors(image.state["units"], world_units(dims))
    to_data = np.linalg.inv(image.to_world)
    found = np.zeros((3, image.ndim))
    found[:, axes] = world[:, axes] @ to_data[np.ix_(axes, axes)].T
    found[0, axes] += to_data[axes, -1]
    if image.state["projection_mode"] == "none":
        found[1:] = 0
    return found


def _span(low: float, high: float, length: int) -> range:
    """Return the slices that napari projects for a thick slice: always at least one."""
    start = min(max(round(low), 0), length - 1)
    stop = round(high)
    if np.isclose(stop, high):
        stop += 1
    return range(start, min(max(stop, start + 1), length))


@dataclass(frozen=True)
class View:
    """The part of an image that is on screen, in the image's own axes."""

    #: All axes, those on screen last.
    order: tuple[int, ...]
    #: For each level, the slice in view; 0 along the last two axes of `order`.
    points: tuple[tuple[int, ...], ...]
    #: For each level, the slices that are projected; of no meaning along axes on screen.
    spans: tuple[tuple[range, ...], ...]
    #: The number of axes on screen.
    ndisplay: int
    #: Whether the sliders are within the image.
    inside: bool

    @classmethod
    def of(cls, image: Snapshot, dims: "Dims") -> "View":
        ndisplay = min(dims.ndisplay, image.ndim)
        order = axis_order(image.ndim, dims)
        hidden = list(order[:-ndisplay])
        sliders = _sliders(image, dims, list(order[:-2]))
        sliders[:, hidden] = _sliders(image, dims, hidden)[:, hidden]
        points = []
        spans = []
        for level in range(len(image.levels)):
            point, left, right = sliders / image.factors(level)
            shape = image.shape(level)
            held = np.clip(point, 0, np.subtract(shape, 1))
            point = held if image.state["multiscale"] else point
            points.append(tuple(map(round, held)))
            spans.append(tuple(map(_span, point - left, point + right, shape)))
        point, left, right = sliders
        shape = image.shape()
        inside = all(
            round(point[axis] + right[axis]) >= 0 and round(point[axis] - left[axis]) < shape[axis]
            for axis in hidden
        )
        return cls(order, tuple(points), tuple(spans), ndisplay, inside)

    @property
    def point(self) -> tuple[int, ...]:
        """The slice in view, on the finest level."""
        return self.points[0]

    @property
    def hidden(self) -> list[int]:
        """The axes that are not on screen."""
        return sorted(self.order[: -self.ndisplay])

    def position(self, level: int) -> Position:
        """Return the index of the slice in view on a level."""
        return {axis: self.points[level][axis] for axis in sorted(self.order[:-2])}

    def level(self, image: Snapshot) -> int:
        """Return the level that the docks show the slice from."""
        return image.finest_level(MOST_VIEWED, self.order[-2:])
