"""napari's writer for OME-TIFF."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from tifffile import TiffWriter

from .._axes import axis_letter
from .._drafts import drafting, remove_drafts
from ..engine import as_array
from .contents import KEY
from .paths import TIFF
from .pixels import Pixels
from .record import to_json
from .tiff_pixels import needs_bigtiff, write_series

#: OME's symbols. Other lengths and times are converted to the first.
LENGTHS = {"micrometer": "µm", "nanometer": "nm", "millimeter": "mm", "centimeter": "cm"}
TIMES = {"second": "s", "millisecond": "ms", "minute": "min", "hour": "h"}
#: What OME has no exact place for.
ANNOTATED = ("axis_labels", "scale", "units", "translate", "rotate", "shear", "affine")


def _letters(meta: Mapping[str, Any]) -> str:
    """Return OME's letter for each axis: by label or unit, or else X, Y, Z, T, C from the end."""
    if len(meta["scale"]) > 5:
        raise ValueError(f"OME-TIFF holds 5 axes, but {meta['name']!r} has {len(meta['scale'])}.")
    named = [
        axis_letter(label) or ("T" if (1 * unit).check("[time]") else "")
        for label, unit in zip(meta["axis_labels"], meta["units"], strict=True)
    ]
    named = [letter if named.count(letter) == 1 else "" for letter in named]
    if sum(letter in "YX" for letter in named) < 2:  # Too few are left for a plane.
        named = [letter if letter not in "YX" else "" for letter in named[:-2]] + ["Y", "X"]
    free = [letter for letter in "CTZYX" if letter not in named]
    return "".join([letter or free.pop() for letter in reversed(named)][::-1])


def _calibration(letters: str, meta: Mapping[str, Any]) -> dict[str, Any]:
    sizes: dict[str, Any] = {}
    for letter, scale, unit in zip(letters, meta["scale"], meta["units"], strict=True):
        name, symbols = (
            ("TimeIncrement", TIMES) if letter == "T" else (f"PhysicalSize{letter}", LENGTHS)
        )
        step, usual = abs(float(scale)) * unit, next(iter(symbols))
        if letter != "C" and step.is_compatible_with(usual):
            step = step if str(unit) in symbols else step.to(usual)
            sizes |= {name: step.magnitude, f"{name}Unit": symbols[str(step.units)]}
        elif letter in "XYZ" and step.magnitude != 1:
            sizes |= {name: step.magnitude, f"{name}Unit": "pixel"}
    return sizes


def _storable_type(pixels: Pixels) -> np.dtype[Any]:
    """Return a type of OME's that holds all of an image's values."""
    dtype = pixels.dtype.newbyteorder("=")
    if dtype.kind in "iu" and dtype.itemsize == 8:
        low, high = da.compute(pixels.min(), pixels.max())
        dtype = np.dtype(np.int32 if low < 0 else np.uint32)
        if low < np.iinfo(dtype).min or high > np.iinfo(dtype).max:
            raise ValueError(f"OME-TIFF holds 32-bit integers, but values span {low} to {high}.")
    return np.dtype({"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype))


def _with_planes(level: Pixels, counts: Sequence[int]) -> Pixels:
    """Repeat planes as needed, since OME's pyramids shrink only in rows and columns."""
    for axis, count in enumerate(counts):
        if level.shape[axis] != count:
            nearest = np.arange(count) * level.shape[axis] // count
            level = da.take(da.asarray(level), nearest, axis)
    return level


def _levels(data: Any, meta: Mapping[str, Any]) -> list[Pixels]:
    return [as_array(level) for level in (data if meta["multiscale"] else [data])]


def _write_layer(writer: TiffWriter, levels: list[Pixels], meta: Mapping[str, Any]) -> None:
    rgb, letters, dtype = meta.get("rgb", False), _letters(meta), _storable_type(levels[0])
    axes = letters + "S" * rgb
    order = sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis]))
    levels = [level.transpose(order) for level in levels]
    levels = [_with_planes(level, levels[0].shape[: len(letters) - 2]) for level in levels]
    levels = [
        level if level.dtype == dtype else da.asarray(level).astype(dtype) for level in levels
    ]
    notes = {name: to_json(np.asarray(meta[name]).tolist()) for name in ANNOTATED}
    if KEY in meta["metadata"]:
        notes[KEY] = to_json(meta["metadata"][KEY])
    metadata = {"axes": "".join(axes[axis] for axis in order), "Name": meta["name"]}
    write_series(
        writer,
        levels,
        metadata=metadata | _calibration(letters, meta) | {"MapAnnotation": notes},
        photometric="rgb" if rgb else "minisblack",
        planarconfig="contig" if rgb else None,
        compression="zlib",
        compressionargs={"level": 1},
    )


def write_ome_tiff(path: str, layers: Sequence[tuple[Any, Mapping[str, Any], str]]) -> list[str]:
    """Save layers as the images of one OME-TIFF, with their scale, units, labels and record."""
    # The manifest offers this for images and labels. napari lists writers of one layer type first,
    # in no set order, and whichever is first gets all that is saved under the dialog's default.
    output = Path(path)
    if not output.name.lower().endswith(TIFF):  # Not every save dialog adds the extension.
        output = output.with_name(f"{output.name}.ome.tif")
        if output.exists():
            raise FileExistsError(f"{output.name} exists: to replace it, give its name in full.")
    pyramids = [_levels(data, meta) for data, meta, _ in layers]
    big = needs_bigtiff([level for levels in pyramids for level in levels])
    remove_drafts([output])
    with drafting(output) as draft, TiffWriter(draft, bigtiff=big, ome=True) as writer:
        for levels, (_, meta, _) in zip(pyramids, layers, strict=True):
            _write_layer(writer, levels, meta)
    return [str(output)]
