"""Reading and writing NIfTI. The axes are reversed, so that a slice is the last two."""

# mypy: allow-untyped-calls

import gzip
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.nifti1 import Nifti1Extension, Nifti1Header
from nibabel.nifti2 import Nifti2Header
from numpy.typing import NDArray

from .contents import KEY, FileImage, ImageFile, Spacing
from .pixels import Pixels, Slab, on_demand, planes, slab_shape

PREFIX = f"{KEY} = ".encode()


def _is_zipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _open(path: Path) -> Any:
    return gzip.open(path) if _is_zipped(path) else path.open("rb")


def _scaling(header: Nifti1Header) -> tuple[float, float] | None:
    slope, intercept = header.get_slope_inter()
    return None if slope is None or (slope, intercept) == (1, 0) else (slope, intercept)


def _value_type(header: Nifti1Header) -> np.dtype[Any]:
    return np.dtype(float if _scaling(header) else header.get_data_dtype()).newbyteorder("=")


def _read_slab(path: Path, header: Nifti1Header, slab: Slab) -> NDArray[Any]:
    with _open(path) as file:
        values = ArrayProxy(file, header, mmap=False)[slab[::-1]]
    return np.asarray(values, _value_type(header)).T


def _to_stored(values: Any, header: Nifti1Header) -> Any:
    dtype = header.get_data_dtype()
    if scaling := _scaling(header):
        values = (values - scaling[1]) / scaling[0]
        if dtype.kind != "f":
            values = np.clip(np.floor(values + 0.5), np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype)


def _as_written(header: Nifti1Header, result: Pixels) -> Pixels:
    scaling = _scaling(header)
    if scaling is None or result.dtype != _value_type(header):
        return result
    slope, intercept = scaling
    values: Pixels = _to_stored(result, header).astype(float) * slope + intercept
    return values


def _spacing(header: Nifti1Header) -> dict[str, Spacing]:
    steps = zip("XYZT", header.get_zooms(), strict=False)
    return {letter: (float(step), None) for letter, step in steps if step > 0}


def _write(
    source: Nifti1Header, zipped: bool, file: BinaryIO, results: Sequence[Pixels], record: str
) -> None:
    header, pixels = source.copy(), results[0]
    if pixels.dtype != _value_type(source):
        header.set_data_dtype(pixels.dtype)
        header.set_slope_inter(1, 0)
    header.extensions.append(Nifti1Extension("comment", PREFIX + record.encode()))
    header.set_data_offset(0)  # nibabel then puts the pixels right after the extensions.
    # nibabel's own `save` would load the whole image, and choose another scaling.
    with gzip.GzipFile("", "wb", 1, file, 0) if zipped else nullcontext(file) as stream:
        header.write_to(stream)
        for plane in planes(pixels, 2):
            stream.write(_to_stored(plane, header).tobytes())


def read(path: Path) -> ImageFile:
    """Read the header of a NIfTI file. Values are scaled as it says."""
    with _open(path) as file:
        start = file.read(Nifti2Header.sizeof_hdr)
        kinds = [kind for kind in (Nifti2Header, Nifti1Header) if kind.may_contain_header(start)]
        if not kinds:
            raise ValueError("This is not a NIfTI file.")
        file.seek(0)
        header = kinds[0].from_fileobj(file)
    shape, dtype = header.get_data_shape()[::-1], _value_type(header)
    # gzip cannot seek, so each slab would unpack all that lies before it.
    slab = shape if _is_zipped(path) else slab_shape(shape, dtype.itemsize, 2)
    pixels = on_demand(partial(_read_slab, path, header), shape, dtype, slab)
    comments = [each.content for each in header.extensions if each.content.startswith(PREFIX)]
    return ImageFile(
        [FileImage(pixels, "QQCTZYX"[-len(shape) :], spacing=_spacing(header))],
        comments[-1].removeprefix(PREFIX).decode() if comments else None,
        partial(_write, header, _is_zipped(path)),
        as_written=partial(_as_written, header),
    )
