"""Reading and writing NIfTI. The axes are reversed, so that a slice is the last two."""

# mypy: allow-untyped-calls

import gzip
import io
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.nifti1 import Nifti1Extension, Nifti1Header, intent_codes
from nibabel.nifti2 import Nifti2Header
from numpy.typing import NDArray

from .contents import KEY, FileContents, FileImage, Spacing
from .errors import DAMAGED, GREATEST_RATIO, FileError, check_claimed_size
from .slabs import Pixels, Slab, on_demand, planes, slab_shape

PREFIX = f"{KEY} = ".encode()
#: The intents that stay true of equalized values: none, dimensionless, and time series.
NEUTRAL_INTENTS = (0, 1011, 2001)
#: Intents up to this code are statistics or estimates. Later ones are labels, vectors or meshes.
LAST_SCALAR_INTENT = 1001
#: The window to show, and the range of the values.
RANGE_FIELDS = ("cal_min", "cal_max", "glmin", "glmax")
#: AFNI's extension repeats the values' range, scaling and statistic.
AFNI_EXTENSION = 4
UNITS = {1: "m", 2: "mm", 3: "µm", 8: "s", 16: "ms", 24: "µs"}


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
        while isinstance(file, gzip.GzipFile) and file.read(2**20):
            pass  # gzip compares its checksum only at the end.
    return np.asarray(values, _value_type(header)).T


def _to_stored(values: Any, header: Nifti1Header) -> Any:
    dtype = header.get_data_dtype()
    if scaling := _scaling(header):
        slope, intercept = scaling
        values = (values - intercept) / slope
        if dtype.kind != "f":
            values = np.floor(values + 0.5)
    return values


def _as_written(header: Nifti1Header, result: Pixels) -> Pixels:
    scaling = _scaling(header)
    if scaling is None:
        return result
    slope, intercept = scaling
    stored = _to_stored(result, header).astype(header.get_data_dtype())
    values: Pixels = stored.astype(float) * slope + intercept
    return values


def _encode(plane: NDArray[Any], header: Nifti1Header) -> bytes:
    dtype = header.get_data_dtype()
    stored = _to_stored(plane, header)
    if _scaling(header) and dtype.kind != "f":
        limits = np.iinfo(dtype)
        if stored.min() < limits.min or stored.max() > limits.max:
            raise FileError(f"The result does not fit its scaled {dtype.name}: give a float dtype.")
    return bytes(stored.astype(dtype).tobytes())


def _write(
    template: Nifti1Header, zipped: bool, path: Path, results: Sequence[FileImage], record: str
) -> None:
    header = template.copy()
    pixels = results[0].pixels
    if pixels.dtype == np.float16:
        raise FileError("NIfTI cannot hold float16: give another dtype.")
    if pixels.dtype != _value_type(template):
        header.set_data_dtype(pixels.dtype)
    header.extensions.append(Nifti1Extension("comment", PREFIX + record.encode()))
    header.set_data_offset(0)  # nibabel then puts the pixels right after the extensions.
    # nibabel's own `save` would load the whole image, and choose another scaling.
    with (
        path.open("wb") as file,
        gzip.GzipFile("", "wb", 1, file, 0) if zipped else nullcontext(file) as stream,
    ):
        header.write_to(stream)
        for plane in planes(pixels, 2):
            stream.write(_encode(plane, header))


def _read_header(path: Path) -> Nifti1Header:
    """Read a header and its extensions, having checked the sizes that it claims."""
    with _open(path) as file:
        start = file.read(Nifti2Header.sizeof_hdr)
        kinds = [kind for kind in (Nifti2Header, Nifti1Header) if kind.may_contain_header(start)]
        if not kinds:
            raise FileError("This is not a NIfTI file, though its name says so.")
        kind = kinds[0]
        bare = kind(start[: kind.sizeof_hdr], check=False)
        shape = bare.get_data_shape()
        offset = max(bare.get_data_offset(), kind.single_vox_offset)
        if min(shape) < 1:
            raise FileError(DAMAGED)
        claimed = offset + math.prod(shape) * bare.get_data_dtype().itemsize
        ratio = GREATEST_RATIO if _is_zipped(path) else 1
        check_claimed_size(claimed, path.stat().st_size, ratio)
        file.seek(0)
        header: Nifti1Header = kind.from_fileobj(io.BytesIO(file.read(offset)))
    if header.get_data_offset() == 0:
        header.set_data_offset(offset)
    return header


def _intent_name(header: Nifti1Header) -> str:
    code = int(header["intent_code"])
    return repr(intent_codes.label.get(code, code))


def _check_holds_intensities(header: Nifti1Header) -> None:
    intent = header["intent_code"]
    if intent > LAST_SCALAR_INTENT and intent not in NEUTRAL_INTENTS:
        raise FileError(f"Its values are not intensities: its intent is {_intent_name(header)}.")
    if header.get_data_dtype().kind not in "iuf":
        raise FileError(f"Its voxels are {header.get_value_label('datatype')}, not grey values.")
    if len(header.get_data_shape()) < 2:
        raise FileError("It holds a row of values, not an image.")


def _header_for_result(source: Nifti1Header) -> tuple[Nifti1Header, list[str]]:
    """Return a header without what it says of the old values, and notes on what went."""
    header = source.copy()
    notes = []
    for name in RANGE_FIELDS:
        if name in header.keys():  # noqa: SIM118  (A header has no `in`.)
            header[name] = 0
    if header["intent_code"] not in NEUTRAL_INTENTS:
        notes.append(f"Its intent, {_intent_name(header)}, was dropped: it no longer holds.")
        header.set_intent("none")
    if AFNI_EXTENSION in header.extensions.get_codes():
        notes.append("Its AFNI extension was dropped.")
        header.extensions[:] = [
            each for each in header.extensions if each.get_code() != AFNI_EXTENSION
        ]
    return header, notes


def _spacing(header: Nifti1Header) -> dict[str, Spacing]:
    steps = zip("XYZT", header.get_zooms(), strict=False)
    # The lowest three bits of the code are for space, and the next three for time.
    code = int(header["xyzt_units"])
    units = dict.fromkeys("XYZ", UNITS.get(code & 7)) | {"T": UNITS.get(code & 56)}
    return {letter: (float(str(step)), units[letter]) for letter, step in steps if step > 0}


def read(path: Path) -> FileContents:
    """Read the header of a NIfTI file. Values are scaled as it says."""
    header = _read_header(path)
    _check_holds_intensities(header)
    shape = header.get_data_shape()[::-1]
    dtype = _value_type(header)
    zipped = _is_zipped(path)
    # gzip cannot seek, so each slab would unpack all that lies before it.
    slab = shape if zipped else slab_shape(shape, dtype.itemsize, 2)
    pixels = on_demand(partial(_read_slab, path, header), shape, dtype, slab)
    comments = [each.content for each in header.extensions if each.content.startswith(PREFIX)]
    template, notes = _header_for_result(header)
    contents = FileContents(
        [FileImage(pixels, "QQCTZYX"[-len(shape) :], spacing=_spacing(header))],
        comments[-1].removeprefix(PREFIX).decode() if comments else None,
        partial(_write, template, zipped),
        notes,
    )
    if _scaling(header) is None:
        return contents
    unscaled = template.copy()
    unscaled.set_slope_inter(1, 0)
    return replace(
        contents,
        as_written=partial(_as_written, template),
        unscaled=replace(contents, write_like=partial(_write, unscaled, zipped)),
    )
