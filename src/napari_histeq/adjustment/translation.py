"""The one translation from settings to a request, for layers and files alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from ..methods.table import METHODS
from ..pixels import Colour, Foreground, ValueRange
from .request import Request
from .settings import AUTOMATIC_BINS, PERCENTILES, Scope, Settings
from .typed_numbers import BETWEEN_CHANNELS, read_ends, read_numbers

RANGE_EXAMPLE = "-160, 240"
VALUES_EXAMPLE = "-2000, 0"
#: The grey range that leaves each kind of background alone.
FOREGROUNDS: dict[str, Foreground] = {
    "background": "foreground",
    "bright_background": "dark_foreground",
}


@dataclass(frozen=True)
class ImageDescription:
    """What the translation needs to know of an image. Colour does not count as an axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: All axes, with the two of a slice last.
    order: tuple[int, ...]
    #: The size of a voxel along each axis, in one unit. It is None along time.
    spacing: tuple[float | None, ...]
    is_rgb: bool = False
    #: The axis that seems to hold the channels.
    channel_axis: int | None = None
    #: A file has none.
    contrast_limits: tuple[float, float] | None = None


def channel_axes(ndim: int, is_rgb: bool) -> list[int]:
    """Return the axes that can be an image's channel axis. -1 stands for red, green and blue."""
    axes = list(range(ndim)) if ndim > 2 else []
    return [*axes, -1] if is_rgb else axes


def channel_axis_of(settings: Settings, image: ImageDescription) -> int | None:
    """Return the axis whose positions are images of their own: the chosen one, or else a guess."""
    axis = settings.channel_axis
    if axis != "auto" and axis in [None, *channel_axes(len(image.shape), image.is_rgb)]:
        return axis
    return image.channel_axis


def _axes(scope: Scope, order: tuple[int, ...], channel_axis: int | None) -> tuple[int, ...] | None:
    """Return the axes that share a histogram."""
    if scope == "layer":
        return None
    if channel_axis in order[-2:]:
        raise ValueError(
            f"The channel axis, {channel_axis}, is on screen: roll the axes, or choose another."
        )
    others = [axis for axis in order if axis != channel_axis]
    axes = sorted(others[-2:] if scope == "slice" else others[-3:])
    if axes[0] == len(order) - len(axes):  # The last axes are usually counted from the end.
        return tuple(axis - len(order) for axis in axes)
    return tuple(axes)


def _typed_range(settings: Settings, image: ImageDescription) -> ValueRange:
    read = partial(read_ends, "The grey range", example=RANGE_EXAMPLE, point=settings.decimal_mark)
    texts = settings.limits.split(BETWEEN_CHANNELS)
    if len(texts) == 1:
        return read(settings.limits)
    axis = channel_axis_of(settings, image)
    if axis is None or axis < 0 or image.shape[axis] != len(texts):
        raise ValueError(
            f"The grey range is for {len(texts)} channels, which this image does not have."
        )
    return tuple(read(text) if text.strip() else None for text in texts)


def _value_range(settings: Settings, image: ImageDescription) -> ValueRange:
    if settings.leave_alone in FOREGROUNDS:
        return FOREGROUNDS[settings.leave_alone]
    if settings.grey_range == "custom":
        return _typed_range(settings, image)
    if settings.grey_range == "percentiles":
        return PERCENTILES
    if settings.grey_range == "contrast_limits":
        if image.contrast_limits is None:
            raise ValueError(
                "Files have no contrast limits: under Grey range, give them as values."
            )
        return image.contrast_limits
    return "dtype" if settings.grey_range == "dtype" else None


def _ignored(settings: Settings) -> tuple[float, ...] | None:
    if settings.leave_alone != "values":
        return None
    return read_numbers("The values", settings.ignore, VALUES_EXAMPLE, point=settings.decimal_mark)


def _colour(settings: Settings, image: ImageDescription) -> Colour | None:
    """Return the colour mode, or None if that of `equalize` will do."""
    is_as_in_scripts = settings.default_colour == METHODS[settings.method].colour
    if settings.colour is None and image.is_rgb and not is_as_in_scripts:
        return settings.default_colour
    return settings.colour


def _output_type(settings: Settings, image: ImageDescription) -> str | None:
    if settings.output == "float":
        return np.result_type(image.dtype, np.float32).name
    return "uint8" if settings.output == "uint8" else None


def _with_square_tiles(
    method: str, parameters: Mapping[str, Any], options: Mapping[str, Any], image: ImageDescription
) -> dict[str, Any]:
    """Return a method's parameters with tiles that are about square in the image's units.

    `tiles` lie along the slice's longer side, with as many elsewhere as fit. A strip gets more,
    so that its tiles are no longer than it is wide.
    """
    known = METHODS[method].parameters
    if "tiles" not in known or parameters.get("tile_size"):
        return dict(parameters)
    ndim = len(image.shape)
    given = parameters.get("tiles", known["tiles"].default)
    extents = {
        axis: step * image.shape[axis]
        for axis, step in enumerate(image.spacing)
        if step is not None
    }
    in_slice = [extents[axis] for axis in image.order[-2:] if axis in extents]
    side = min(max(in_slice) / given, min(in_slice))
    most = cast(int, known["tiles"].maximum)
    axes = range(ndim) if options["axes"] is None else options["axes"]
    pooled = sorted({axis % ndim for axis in axes} - {options["channel_axis"]})
    tiles = tuple(
        min(max(round(extents[axis] / side), 1), most) if axis in extents else given
        for axis in pooled
    )
    if set(tiles) == {given} and len({image.shape[axis] for axis in pooled}) == 1:
        return dict(parameters)
    return {**parameters, "tiles": tiles}


def to_request(settings: Settings, image: ImageDescription, reference: object = None) -> Request:
    """Return what some settings mean for an image, or raise a `ValueError` that says why nothing.

    `reference` is the other image that `match` takes, if there is one.
    """
    channel_axis = channel_axis_of(settings, image)
    options: dict[str, Any] = {
        "axes": _axes(settings.scope, image.order, channel_axis),
        "channel_axis": channel_axis,
        "colour": _colour(settings, image),
        "value_range": _value_range(settings, image),
        "bins": None if settings.bins == AUTOMATIC_BINS else settings.bins,
        "ignore": _ignored(settings),
        "dtype": _output_type(settings, image),
    }
    parameters = settings.parameters
    if settings.square_tiles:
        parameters = _with_square_tiles(settings.method, parameters, options, image)
    if METHODS[settings.method].takes_reference:
        own_slice = parameters.pop("reference_slice")
        parameters["reference"] = own_slice if reference is None else reference
    options["ignore_lowest"] = settings.leave_alone == "lowest"
    options["display_gain"] = settings.display_gain or 1.0
    return Request(settings.method, parameters, **options)
