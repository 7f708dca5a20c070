"""The layer data that a reader plugin returns, understood as napari would understand it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from PIL import ImageColor

from ...pixels import as_array
from ..contents import Colour
from ..slabs import Pixels, load, move_axis

#: What a layer with `channel_axis` may give once for each channel.
PER_CHANNEL = ("name", "colormap", "blending", "metadata")
#: What it gives for each axis, and may then repeat for each channel.
PER_AXIS = ("scale", "translate", "units", "axis_labels")
#: napari takes a smaller array for a stack, even if its last axis has three or four items.
SMALLEST_RGB_SIDE = 31
#: napari takes data of these types for labels, unless the reader says otherwise.
LABEL_TYPES = ("int32", "uint32", "int64", "uint64")
#: Labels are told from an image by a corner of this side.
SAMPLED_SIDE = 2048


@dataclass(frozen=True)
class ReaderLayer:
    """An image layer as napari would make it: one channel, unless an axis is labelled so."""

    levels: list[Pixels]
    meta: Mapping[str, Any]
    rgb: bool
    #: Whether it was split from the layer before it, by `channel_axis`.
    continues: bool = False

    @property
    def ndim(self) -> int:
        return self.levels[0].ndim - int(self.rgb)

    @property
    def name(self) -> str:
        return str(self.meta.get("name") or "")

    def per_axis(self, key: str, default: Any) -> list[Any]:
        """Return an attribute's item for each axis. napari aligns them with the last axes."""
        given = self.meta.get(key)
        if given is None:
            return [default] * self.ndim
        if not isinstance(given, list | tuple | np.ndarray):
            return [given] * self.ndim
        return [*[default] * self.ndim, *given][-self.ndim :]

    @property
    def placement(self) -> list[Any]:
        """What the channels of one image have in common."""
        per_axis = [list(map(str, self.per_axis(key, None))) for key in PER_AXIS]
        return [self.levels[0].shape, self.levels[0].dtype, per_axis]

    @property
    def colour(self) -> Colour | None:
        """The top colour of the colormap, in any of the forms that napari takes."""
        colormap = self.meta.get("colormap")
        if isinstance(colormap, tuple) and len(colormap) == 2:  # A name and a colormap.
            colormap = colormap[1]
        if isinstance(colormap, Mapping):
            colormap = colormap.get("colors")
        colours = getattr(colormap, "colors", colormap)
        colours = getattr(colours, "rgba", colours)  # vispy's
        if isinstance(colours, list | tuple | np.ndarray) and len(colours):
            is_one_colour = isinstance(colours[-1], Real)
            colours = colours if is_one_colour else colours[-1]
        return None if colours is None else _as_colour(colours)


def _as_colour(given: Any) -> Colour | None:
    try:
        if not isinstance(given, str):
            return tuple(round(255 * min(max(float(share), 0), 1)) for share in given[:3])
        # napari's grey and green colormaps end brighter than the colours of those names.
        names = {"gray": "white", "grey": "white", "grays": "white", "green": "lime"}
        return ImageColor.getrgb(names.get(given.lower(), given))[:3]
    except (TypeError, ValueError):
        return None


def _is_rgb(pixels: Pixels, meta: Mapping[str, Any]) -> bool:
    if pixels.ndim < 3 or pixels.shape[-1] not in (3, 4):
        return False
    if meta.get("rgb") is not None:
        return bool(meta["rgb"])
    return bool(min(pixels.shape[-3:-1]) >= SMALLEST_RGB_SIDE)


def _channel_meta(meta: Mapping[str, Any], index: int) -> dict[str, Any]:
    own = dict(meta)
    for key in (*PER_CHANNEL, *PER_AXIS):
        given = meta.get(key)
        if not isinstance(given, list | tuple) or not given:
            continue
        if key in PER_CHANNEL or isinstance(given[0], list | tuple | np.ndarray):
            own[key] = given[index] if index < len(given) else None
    return own


def _split_channels(data: Any, meta: Mapping[str, Any]) -> Iterator[ReaderLayer]:
    is_pyramid = isinstance(data, Sequence)
    if is_pyramid and len(data) > 1 and np.shape(data[0]) == np.shape(data[1]):
        data = np.stack(data)  # A list of planes.
        is_pyramid = False
    levels = [as_array(level) for level in (data if is_pyramid else [data])]
    axis = meta.get("channel_axis")
    if axis is None:
        yield ReaderLayer(levels, meta, _is_rgb(levels[0], meta))
        return
    for index in range(levels[0].shape[axis]):
        own = [move_axis(level, axis, 0)[index] for level in levels]
        yield ReaderLayer(
            own, _channel_meta(meta, index), bool(meta.get("rgb")), continues=index > 0
        )


def _guess_kind(data: Any) -> str:
    """Return the layer type that napari gives data for which a reader names none."""
    return "labels" if str(getattr(data, "dtype", "")) in LABEL_TYPES else "image"


def _has_even_regions(layer: ReaderLayer) -> bool:
    """Tell whether pixels mostly equal their neighbours, as those of labelled objects do."""
    pixels = layer.levels[0]
    middle = tuple(size // 2 for size in pixels.shape[:-2])
    plane = load(pixels[middle][:SAMPLED_SIDE, :SAMPLED_SIDE])
    is_labelled = plane[:, 1:] != 0
    is_even = plane[:, 1:] == plane[:, :-1]
    return bool(2 * (is_even & is_labelled).sum() >= is_labelled.sum())


def _as_tuple(layer: Any) -> tuple[Any, Mapping[str, Any], str]:
    """Return the data, attributes and type of a layer, or of a tuple that may lack the last two."""
    if hasattr(layer, "as_layer_data_tuple"):
        layer = layer.as_layer_data_tuple()
    data, meta, kind = (*layer, None, None)[:3]
    return data, meta or {}, str(kind).lower() if kind else _guess_kind(data)


def parse_layers(returned: Sequence[Any]) -> tuple[list[ReaderLayer], list[str]]:
    """Return the image layers among those that a reader returned, and what the others are."""
    found: list[tuple[ReaderLayer, str]] = []
    others = set()
    for data, meta, kind in map(_as_tuple, returned):
        if kind not in ("image", "labels"):
            others.add(kind)
        elif data is not None:
            found += [(layer, kind) for layer in _split_channels(data, meta)]
    # Readers, and napari, take images for labels by their integer type. The pixels tell.
    labels = [layer for layer, kind in found if kind == "labels" and layer.ndim > 1]
    are_labels = any(map(_has_even_regions, labels))
    layers = []
    for layer, kind in found:
        if layer.ndim < 2:
            others.add("1-D signals")
        elif kind == "labels" and are_labels:
            others.add(kind)
        else:
            layers.append(layer)
    return layers, sorted(others)
