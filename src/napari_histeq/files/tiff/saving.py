"""napari's writer for OME-TIFF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from tifffile import TiffWriter

from ..._axes import axis_letter
from ..._drafts import drafting, remove_drafts
from ...pixels import as_array
from ..contents import KEY, Spacing
from ..file_record import to_json
from ..formats import TIFF
from ..slabs import Pixels, on_demand, slab_shape
from .ome_writing import ome_colour, physical_sizes, resolution_keywords, storable_type, xml_text
from .tiff_pixels import needs_bigtiff, write_series

#: What OME has no exact place for.
ANNOTATED = ("axis_labels", "scale", "units", "translate", "rotate", "shear", "affine")

#: What napari gives a writer for each layer: its data, its attributes and its kind.
LayerData = tuple[Any, Mapping[str, Any], str]


@dataclass
class _Layer:
    levels: list[Pixels]
    meta: Mapping[str, Any]
    #: OME's letter for each axis.
    letters: str
    #: Whether it is a grey image with no channel axis, so that it can be one channel of several.
    is_one_channel: bool

    @classmethod
    def of(cls, data: Any, meta: Mapping[str, Any], kind: str) -> "_Layer":
        levels = [as_array(level) for level in (data if meta["multiscale"] else [data])]
        letters = _letters(meta)
        return cls(
            levels, meta, letters, kind == "image" and not meta["rgb"] and "C" not in letters
        )

    @property
    def name(self) -> str:
        return xml_text(self.meta["name"])

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [level.shape for level in self.levels]

    @property
    def placement(self) -> dict[str, str]:
        """The axis labels, the units and the whole transform, each as JSON."""
        return {name: to_json(np.asarray(self.meta[name]).tolist()) for name in ANNOTATED}

    @property
    def spacing(self) -> dict[str, Spacing]:
        """The step and the unit of each axis, by its letter."""
        axes = zip(self.letters, self.meta["scale"], self.meta["units"], strict=True)
        return {letter: (abs(float(step)), str(unit)) for letter, step, unit in axes}

    @property
    def colour(self) -> int:
        """The colormap's top colour, or its bottom one if that is black, as OME's signed RGBA."""
        colours = np.asarray(self.meta["colormap"]["colors"])[:, :3]
        colour = colours[-1] if colours[-1].any() else colours[0]
        return ome_colour([round(255 * share) for share in colour])


def _is_next_channel(layer: _Layer, channels: Sequence[_Layer]) -> bool:
    """Tell whether a layer is one more channel of the image that the layers below it make."""
    first = channels[0]
    if not (layer.is_one_channel and first.is_one_channel):
        return False
    if layer.shapes != first.shapes or layer.placement != first.placement:
        return False
    # napari blends all split channels but the lowest, so any other blending starts a new image.
    is_blended = layer.meta["blending"] in ("additive", "minimum")
    return is_blended or all(layer.colour != channel.colour for channel in channels)


def _group_channels(layers: Sequence[_Layer]) -> list[list[_Layer]]:
    """Return the layers that make each of the file's images."""
    images: list[list[_Layer]] = []
    for layer in layers:
        if images and _is_next_channel(layer, images[-1]):
            images[-1].append(layer)
        else:
            images.append([layer])
    return images


def _letters(meta: Mapping[str, Any]) -> str:
    """Return OME's letter for each axis: by label or unit, or else X, Y, Z, T, C from the end."""
    if len(meta["scale"]) > 5:
        raise ValueError(
            f"OME-TIFF holds 5 axes, but {meta['name']!r} has {len(meta['scale'])}: "
            "split the layer along one of them first."
        )
    named = [
        axis_letter(label) or ("T" if (1 * unit).check("[time]") else "")
        for label, unit in zip(meta["axis_labels"], meta["units"], strict=True)
    ]
    named = [letter if named.count(letter) == 1 else "" for letter in named]
    if sum(letter in "YX" for letter in named) < 2:  # Too few are left for a plane.
        named = [letter if letter not in "YX" else "" for letter in named[:-2]] + ["Y", "X"]
    free = [letter for letter in "CTZYX" if letter not in named]
    return "".join([letter or free.pop() for letter in reversed(named)][::-1])


def _lazy(pixels: Pixels) -> da.Array:
    """Wrap an array in memory so that it is converted a slab at a time, never copied whole."""
    if isinstance(pixels, da.Array):
        return pixels
    return on_demand(
        pixels.__getitem__,
        pixels.shape,
        pixels.dtype,
        slab_shape(pixels.shape, pixels.itemsize, 2, -2),
    )


def _with_planes(level: Pixels, counts: Sequence[int]) -> Pixels:
    """Repeat planes as needed, since OME's pyramids shrink only in rows and columns."""
    for axis, count in enumerate(counts):
        if level.shape[axis] != count:
            nearest = np.arange(count) * level.shape[axis] // count
            level = da.take(_lazy(level), nearest, axis)
    return level


def _stored_levels(channels: Sequence[_Layer]) -> tuple[list[Pixels], str]:
    """Return an image's pyramid levels in the type and order that OME stores, and their axes."""
    first = channels[0]
    dtype = np.result_type(*(storable_type(channel.levels[0]) for channel in channels))
    if dtype == np.int64:  # Signed and unsigned 32-bit channels.
        dtype = np.dtype(np.float64)
    axes = first.letters + ("S" if first.meta.get("rgb") else "")
    levels = first.levels
    if len(channels) > 1:
        axes += "C"
        pyramids = [channel.levels for channel in channels]
        levels = [da.stack(list(map(_lazy, same)), -1) for same in zip(*pyramids, strict=True)]
    order = sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis]))
    axes = "".join(axes[axis] for axis in order)
    levels = [level.transpose(order) for level in levels]
    levels = [_with_planes(level, levels[0].shape[: axes.index("Y")]) for level in levels]
    return [each if each.dtype == dtype else _lazy(each).astype(dtype) for each in levels], axes


def _ome_metadata(channels: Sequence[_Layer]) -> dict[str, Any]:
    first = channels[0]
    notes = first.placement
    for index, channel in enumerate(channels):
        if KEY in channel.meta["metadata"]:
            key = KEY if len(channels) == 1 else f"{KEY} channel {index}"
            notes[key] = to_json(channel.meta["metadata"][KEY])
    names = [channel.name for channel in channels]
    metadata = {"Name": " + ".join(names), "MapAnnotation": notes} | physical_sizes(first.spacing)
    if first.is_one_channel:
        metadata["Channel"] = {"Name": names, "Color": [channel.colour for channel in channels]}
    return metadata


def _write_file(output: Path, layers: Sequence[_Layer]) -> None:
    images = [(channels, *_stored_levels(channels)) for channels in _group_channels(layers)]
    is_big = needs_bigtiff([level for _, levels, _ in images for level in levels])
    remove_drafts([output])
    with drafting(output) as draft, TiffWriter(draft, bigtiff=is_big, ome=True) as writer:
        for channels, levels, axes in images:
            write_series(
                writer,
                levels,
                metadata={"axes": axes} | _ome_metadata(channels),
                photometric="rgb" if "S" in axes else "minisblack",
                planarconfig="contig" if "S" in axes else None,
                compression="zlib",
                compressionargs={"level": 1},
                **resolution_keywords(channels[0].spacing),
            )


def write_ome_tiff(path: str, layers: Sequence[LayerData]) -> list[str]:
    """Save layers as one OME-TIFF, with their scale, units, labels and record.

    Split channels become one image. Every other layer becomes an image of its own.
    """
    output = Path(path)
    if not output.name.lower().endswith(TIFF):  # Not every save dialog adds the extension.
        output = output.with_name(f"{output.name}.ome.tif")
        if output.exists():
            raise FileExistsError(f"{output.name} exists: to replace it, give its name in full.")
    try:
        _write_file(output, [_Layer.of(*layer) for layer in layers])
    except ValueError as error:
        # napari takes a ValueError to mean that no writer was found, and hides its message.
        raise OSError(f"{output.name} was not saved. {error}") from error
    return [str(output)]
