"""Reading and writing OME-Zarr. zarr stores the pixels, and dask streams them."""

import json
import math
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import dask.array as da
import numpy as np
import zarr
from tifffile import OmeXml
from zarr.codecs import BloscCodec

from ..pixels import current_job
from . import slabs
from .contents import KEY, Colour, FileContents, FileImage, Spacing
from .errors import FileError, NotAnImage
from .slabs import Pixels, Shape, subsample
from .tiff.ome_writing import LENGTHS, TIMES, as_ome_tiff, in_ome_unit, ome_axes, storable_type

Attributes = dict[str, Any]

#: The order of axes that OME-Zarr asks for, and that its first versions do not name.
AXES = "TCZYX"
AXIS_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
RED_GREEN_BLUE = ((255, 0, 0), (0, 255, 0), (0, 0, 255))
#: The rows and columns of a new store's chunks.
CHUNK_SIDE = 1024
#: This many bytes of chunks are written between two looks at whether the job was cancelled.
BATCH_BYTES = 2**29


def _open(path: Path) -> zarr.Group:
    return zarr.open_group(path, mode="r", use_consolidated=False)


def _ome(attributes: Mapping[str, Any]) -> Any:
    """Return OME's part of a group's attributes. Before version 0.5, that is all of them."""
    return attributes.get("ome", attributes)


def _image_paths(root: Path, path: str = "") -> Iterator[str]:
    """Yield the images of an image, a plate, a well or a collection."""
    group = _open(root / path)
    ome = _ome(group.attrs)
    if "multiscales" in ome:
        yield path
        return
    if "plate" in ome:
        members = [well["path"] for well in ome["plate"]["wells"]]
    elif "well" in ome:
        members = [field["path"] for field in ome["well"]["images"]]
    else:
        names = [each.name for each in (root / path).iterdir() if each.name.isdecimal()]
        members = sorted(names, key=int) if "bioformats2raw.layout" in ome else []
    for member in members:
        yield from _image_paths(root, f"{path}/{_inside(member)}".lstrip("/"))


def _inside(path: str) -> str:
    """Return a path that a store names, unless it leads elsewhere. Outputs reuse these paths."""
    if {"", ".", ".."} & set(path.replace("\\", "/").split("/")) or ":" in path:
        raise FileError(f"It names a part outside itself: {path!r:.60}.")
    return path


def _levels(folder: Path) -> dict[str, "zarr.Array[Any]"]:
    datasets = _ome(_open(folder).attrs)["multiscales"][0]["datasets"]
    paths = [_inside(dataset["path"]) for dataset in datasets]
    return {path: zarr.open_array(folder / path, mode="r") for path in paths}


def _scale(transformations: Sequence[Attributes]) -> Any:
    scale = 1.0
    for each in transformations:
        scale = scale * np.array(each.get("scale", 1)) * _scale(each.get("transformations", []))
    return scale


def _axes(multiscale: Attributes) -> list[Attributes]:
    described = multiscale.get("coordinateSystems", [multiscale])[0]
    axes = described.get("axes", AXES)
    return [{"name": axis} if isinstance(axis, str) else axis for axis in axes]


def _letters(axes: Sequence[Attributes]) -> str:
    by_type = {"time": "T", "channel": "C"}
    names = [by_type.get(axis.get("type", ""), axis["name"].upper()) for axis in axes]
    if not {"Y", "X"} <= set(names):
        names[-2:] = "YX"
    return "".join(name if name in AXIS_TYPES else "Q" for name in names)


def _colour(channel: Attributes) -> Colour | None:
    try:
        return tuple(bytes.fromhex(channel["color"].removeprefix("#"))[:3]) or None
    except (AttributeError, KeyError, ValueError):
        return None


def _piece_shape(array: "zarr.Array[Any]") -> Shape:
    """Return how much a task reads or writes. Small chunks would each cost a task.

    It is a whole number of chunks: two tasks that write to one chunk lose each other's pixels.
    """
    piece = list(array.shards or array.chunks)
    for axis in reversed(range(array.ndim)):
        room = slabs.SLAB_BYTES // 2 // (math.prod(piece) * array.dtype.itemsize)
        piece[axis] *= max(min(room, math.ceil(array.shape[axis] / piece[axis])), 1)
    return tuple(piece)


def _lazy(array: "zarr.Array[Any]") -> da.Array:
    pixels = da.from_array(array, _piece_shape(array), name=False)
    native: da.Array = pixels.astype(array.dtype.newbyteorder("="))
    return native


def _image(root: Path, path: str) -> FileImage:
    ome = _ome(_open(root / path).attrs)
    if "image-label" in ome:
        raise NotAnImage("It is a segmentation, whose values are labels.")
    multiscale = ome["multiscales"][0]
    base, *coarser = _levels(root / path).values()
    axes = _axes(multiscale)[-base.ndim :]
    letters = _letters(axes)
    scale = np.ones(base.ndim)
    for holder in (multiscale, multiscale["datasets"][0]):
        scale *= _scale(holder.get("coordinateTransformations") or [])
    spacing: dict[str, Spacing] = {
        letter: (float(step), axis.get("unit"))
        for letter, step, axis in zip(letters, scale, axes, strict=True)
        if letter in "TZYX" and (step != 1 or axis.get("unit"))
    }
    channels = ome.get("omero", {}).get("channels", [])
    rows, columns = letters.index("Y"), letters.index("X")
    return FileImage(
        _lazy(base),
        letters,
        spacing=spacing,
        channel_names=tuple(channel.get("label") for channel in channels),
        channel_colours=tuple(map(_colour, channels)),
        name=path or multiscale.get("name"),
        level_sizes=tuple((level.shape[rows], level.shape[columns]) for level in coarser),
    )


def holds_images(path: Path) -> bool:
    """Tell whether a store is OME-Zarr. Other stores are left to the reader plugins."""
    try:
        return next(_image_paths(path), None) is not None
    except FileError:
        return True
    except (LookupError, OSError, TypeError, ValueError):
        return False


def _channels_inmost(results: Sequence[FileImage]) -> list[FileImage]:
    """Put channels right before rows, as they are in an OME-TIFF from a reader plugin."""
    return [result.ending_in("CYX") for result in results]


def read(path: Path) -> FileContents:
    """Read the metadata of a store."""
    paths = list(_image_paths(path))
    if not paths:
        raise FileError("The store holds no image.")
    record = _open(path).attrs.get(KEY)
    images = [_image(path, each) for each in paths]
    contents = as_ome_tiff(
        images, record=None if record is None else json.dumps(record), store=path
    )

    def write_tiff(draft: Path, results: Sequence[FileImage], record: str) -> None:
        contents.write_like(draft, _channels_inmost(results), record)

    return replace(contents, write_like=write_tiff, arranged=_channels_inmost)


def _store(pixels: Pixels, target: "zarr.Array[Any]") -> None:
    """Write pixels. A `distributed` client, if there is one, shares the work."""
    chunks = _piece_shape(target)
    lazy = pixels.rechunk(chunks) if isinstance(pixels, da.Array) else da.from_array(pixels, chunks)
    axis = int(np.argmax(lazy.numblocks))
    layer_bytes = lazy.nbytes / lazy.numblocks[axis]
    step = max(int(BATCH_BYTES / layer_bytes), 1) * chunks[axis]
    for start in range(0, lazy.shape[axis], step):
        current_job().check()
        region = (slice(None),) * axis + (slice(start, start + step),)
        da.store(lazy[region], cast(Any, target), regions=region, lock=False)


def _write_levels(group: zarr.Group, pixels: Pixels, levels: Mapping[str, Attributes]) -> None:
    """Write each level, given its shape and chunks. A coarser one samples the one before it."""
    # Blosc with shuffled bytes packs images several times as fast as zarr's default.
    encoding: Attributes = {
        "chunk_key_encoding": {"name": "v2", "separator": "/"},
        "compressors": {"id": "blosc", "cname": "lz4"},
    }
    if group.metadata.zarr_format == 3:
        axes = _axes(_ome(group.attrs)["multiscales"][0])
        encoding = {
            "dimension_names": [axis["name"] for axis in axes],
            "compressors": BloscCodec(cname="lz4"),
        }
    for path, layout in levels.items():
        for axis, size in enumerate(layout["shape"]):
            pixels = subsample(pixels, axis, size)
        array = group.create_array(path, dtype=pixels.dtype.name, **layout, **encoding)
        _store(pixels, array)
        pixels = _lazy(array)


def _window(window: tuple[float, float]) -> Attributes:
    low, high = window
    return {"min": low, "max": high, "start": low, "end": high}


def write_like(source: Path, path: Path, results: Sequence[FileImage], record: str) -> None:
    """Write a store like another. All but the images' pixels is copied, labels and tables too."""
    images = dict(zip(_image_paths(source), results, strict=True))
    old_pixels = {
        source / image / _inside(dataset["path"])
        for image in images
        for multiscale in _ome(_open(source / image).attrs)["multiscales"]
        for dataset in multiscale["datasets"]
    }
    for folder, subfolders, files in os.walk(source, followlinks=True):
        subfolders[:] = [name for name in subfolders if Path(folder, name) not in old_pixels]
        target = path / Path(folder).relative_to(source)
        target.mkdir()
        for name in files:
            current_job().check()
            _copy_unconsolidated(Path(folder, name), target / name)
    for image, result in images.items():
        group = zarr.open_group(path / image, mode="r+")
        attributes = deepcopy(group.attrs.asdict())
        ome = _ome(attributes)
        del ome["multiscales"][1:]
        for stale in ("type", "metadata"):  # How the old levels were made.
            ome["multiscales"][0].pop(stale, None)
        channels = ome.get("omero", {}).get("channels", [])
        for channel, window in zip(channels, result.windows, strict=False):
            channel["window"] = _window(window)
        group.attrs.put(attributes)
        levels = {
            name: {"shape": level.shape, "chunks": level.chunks, "shards": level.shards}
            for name, level in _levels(source / image).items()
        }
        _write_levels(group, result.pixels, levels)
    zarr.open_group(path, mode="r+").attrs[KEY] = json.loads(record)


def _copy_unconsolidated(source: Path, target: Path) -> None:
    """Copy a file of a store, without any summary of its arrays, as those change."""
    if source.name == "zarr.json":
        document = json.loads(source.read_bytes())
        document.pop("consolidated_metadata", None)
        target.write_text(json.dumps(document))
    elif source.name != ".zmetadata":
        shutil.copyfile(source, target)


def arranged(results: Sequence[FileImage]) -> list[FileImage]:
    """Return the images that a new store holds for some results."""
    return [_in_zarr_order(result) for result in results]


def _in_zarr_order(image: FileImage) -> FileImage:
    """Return an image with its axes named and in OME-Zarr's order. Colours become channels."""
    axes = image.axes.replace("S", "Q" if "C" in image.axes else "C")
    axes = ome_axes(axes)
    if not set(axes) <= set(AXES):
        raise FileError(f"OME-Zarr has no place for all of its axes, {image.axes}.")
    if image.rgb:
        image = replace(image, channel_names=("red", "green", "blue"))
        image = replace(image, channel_colours=RED_GREEN_BLUE, windows=image.windows[:1] * 3)
    pixels = image.pixels.astype(np.uint8) if image.pixels.dtype == bool else image.pixels
    return replace(image, pixels=pixels, axes=axes, rgb=False, extra_samples=0).ending_in(AXES)


def _described_axis(letter: str, spacing: Spacing) -> tuple[Attributes, float]:
    axis = {"name": letter.lower(), "type": AXIS_TYPES[letter]}
    symbols = TIMES if letter == "T" else LENGTHS
    known = in_ome_unit(spacing, symbols)
    if known is None:
        return axis, spacing[0]
    names = {symbol: name for name, symbol in symbols.items()}
    return axis | {"unit": names[str(known[1])]}, known[0]


def _write_new(group: zarr.Group, image: FileImage) -> None:
    described = [_described_axis(each, image.spacing.get(each, (1.0, None))) for each in image.axes]
    scale = np.array([step for _, step in described])
    base = image.pixels.shape
    shapes = [base, *((*base[:-2], *size) for size in image.level_sizes)]
    datasets = []
    levels = {}
    for number, shape in enumerate(shapes):
        transformation = {"type": "scale", "scale": (scale * base / shape).tolist()}
        datasets.append({"path": str(number), "coordinateTransformations": [transformation]})
        chunks = (*[1] * (len(shape) - 2), *(min(size, CHUNK_SIDE) for size in shape[-2:]))
        levels[str(number)] = {"shape": shape, "chunks": chunks}

    count = base[image.axes.index("C")] if "C" in image.axes else 1
    names = dict(enumerate(image.channel_names))
    windows = dict(enumerate(image.windows))
    channels: list[Attributes] = [
        {
            "label": names.get(index) or str(index),
            "color": bytes(colour).hex().upper(),
            "window": _window(windows.get(index, windows[0])),
            "active": True,
        }
        for index, colour in enumerate(image.colours(count))
    ]
    multiscale: Attributes = {"axes": [axis for axis, _ in described], "datasets": datasets}
    group.attrs["ome"] = {
        "version": "0.5",
        "multiscales": [multiscale | {"name": image.name or "image"}],
        "omero": {"channels": channels},
    }
    _write_levels(group, image.pixels, levels)


def _listing(images: Sequence[FileImage]) -> str:
    """Return the OME-XML by which napari's reader finds the images of a collection."""
    xml = OmeXml()
    for image in images:
        *others, rows, columns = shape = image.pixels.shape
        stored = (math.prod(others), 1, 1, rows, columns, 1)
        xml.addimage(storable_type(image.pixels), shape, stored, axes=image.axes)
    return re.sub("<TiffData[^>]*/>", "<MetadataOnly/>", xml.tostring())


def write(path: Path, results: Sequence[FileImage], record: str) -> None:
    """Write a new store. Several images are numbered, as bioformats2raw does."""
    images = arranged(results)
    root = zarr.open_group(path, mode="w-", attributes={KEY: json.loads(record)})
    if len(images) == 1:
        _write_new(root, images[0])
        return
    root.attrs["ome"] = {"version": "0.5", "bioformats2raw.layout": 3}
    for number, image in enumerate(images):
        _write_new(root.create_group(str(number)), image)
    root.create_group("OME")
    (path / "OME" / "METADATA.ome.xml").write_text(_listing(images), encoding="utf-8")
