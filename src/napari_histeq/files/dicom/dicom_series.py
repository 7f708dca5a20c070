"""The files of a series as one image, which is read a few slices at a time."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contents import FileContents, FileImage
from ..slabs import Shape, Slab, on_demand, slab_shape
from ..tiff.ome_writing import as_ome_tiff
from .dicom_file import DicomFile, frames, open_dataset, quietly, slice_distance, type_for

#: Slices count as parallel, and as in one place, to within these.
SAME_DIRECTION = 1e-3
POSITION_DIGITS = 2


def _are_parallel(files: Sequence[DicomFile]) -> bool:
    normals = [file.normal for file in files if file.normal is not None]
    return len(normals) == len(files) and np.allclose(normals, normals[0], atol=SAME_DIRECTION)


def _in_order(files: Sequence[DicomFile]) -> tuple[list[DicomFile], dict[str, int]]:
    """Return files by position, or else by number, and the length of each axis that they make."""
    files = sorted(files, key=lambda file: (file.number, file.path))
    if not _are_parallel(files):
        return files, {"Z": len(files)}
    # Where positions recur, as in a dynamic scan, one volume follows another.
    seen: Counter[float] = Counter()
    places = {}
    for file in files:
        position = round(file.position, POSITION_DIGITS)
        places[file.path] = seen[position], position
        seen[position] += 1
    files.sort(key=lambda file: places[file.path])
    if len(set(seen.values())) > 1:
        return files, {"Z": len(files)}
    return files, {"T": len(files) // len(seen), "Z": len(seen)}


def _read_slab(
    files: NDArray[Any], dtype: np.dtype[Any], padding: float | None, slab: Slab
) -> NDArray[Any]:
    """Read whole frames. `files` has the file and the frame's number at each position."""
    numbers = defaultdict(list)
    for path, number in files[slab[: files.ndim]].flat if files.ndim else [files.item()]:
        numbers[path].append(number)
    planes = []
    with quietly():
        for path, indices in numbers.items():
            for values, is_padding in frames(open_dataset(path), indices):
                planes.append(values.astype(dtype))
                if padding is not None:
                    planes[-1][is_padding] = padding
    return np.stack(planes)


def _frame_table(files: Sequence[DicomFile], shape: Shape) -> NDArray[Any]:
    every_frame = [(file.path, number) for file in files for number in range(file.shape[0])]
    return np.fromiter(every_frame, object).reshape(shape)


def as_contents(files: Sequence[DicomFile]) -> FileContents:
    """Return the image that the files of one series make."""
    files, sizes = _in_order(files)
    first = files[0]
    spacing = dict(first.spacing)
    if len(files) == 1:
        sizes = {first.frame_axis: first.shape[0]}
    elif _are_parallel(files):
        spacing |= slice_distance(file.position for file in files)
    sizes = {letter: size for letter, size in sizes.items() if size > 1}

    plane = first.shape[1:]
    shape = (*sizes.values(), *plane)
    dtype = _common_type(files)
    # Slices with slopes of their own would each have another padding value.
    padding = min((file.padding for file in files if file.padding is not None), default=None)
    read = partial(_read_slab, _frame_table(files, tuple(sizes.values())), dtype, padding)
    image = FileImage(
        on_demand(read, shape, dtype, slab_shape(shape, dtype.itemsize, len(plane))),
        "".join(sizes) + "YXS"[: len(plane)],
        rgb=len(plane) == 3,
        spacing=spacing,
        padding=padding,
    )
    notes = list(dict.fromkeys(note for file in files for note in file.notes))
    if len(files) > 1:
        notes.append(f"It is one of the {len(files)} slices of a series.")
    paths = [file.path for file in files]
    return as_ome_tiff([image], record=first.record, notes=notes, dicom_files=paths)


def _common_type(files: Sequence[DicomFile]) -> np.dtype[Any]:
    return type_for((file.dtype for file in files), (end for file in files for end in file.ends))


def find_series(files: Iterable[DicomFile], one_curve: bool) -> list[list[DicomFile]]:
    """Group files into series. For `one_curve`, those of one modality get one type."""
    files = list(files)
    modalities = defaultdict(list)
    for file in files:
        modalities[file.modality, len(file.shape)].append(file)
    shared_types = {key: _common_type(each) for key, each in modalities.items()}

    series: dict[Hashable, list[DicomFile]] = defaultdict(list)
    for file in files:
        dtype = shared_types[file.modality, len(file.shape)] if one_curve else file.dtype
        series[file.series].append(replace(file, dtype=dtype))
    return list(series.values())
