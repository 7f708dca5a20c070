"""Giving a file's output the format that the caller asks for, and saying what that cannot hold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from .contents import UNNAMED, FileContents, FileImage
from .errors import FileError
from .formats import NIFTI, Format, has_extension, is_dicom
from .png import pictures
from .tiff.ome_writing import as_ome_tiff, with_microscope_units

NOT_FOR_DIAGNOSIS = "Its DICOM tags were dropped, and it is not for measuring or diagnosis."
ONLY_SCALE = "Of its metadata, only the scale and the channels' names and colours were kept."
GUESSED = "It does not name all its axes, so their meaning was guessed."


def _dropped(contents: FileContents, source: Path, results: Sequence[FileImage]) -> list[str]:
    """Return notes for an output that is built anew from its images."""
    if contents.reader is not None or contents.dicom_files:
        return []  # Their own notes say the same.
    notes = [ONLY_SCALE]
    if has_extension(source, NIFTI):
        notes.append("Its orientation and position were dropped.")
    if any(letter in UNNAMED for result in results for letter in result.axes):
        notes.append(GUESSED)
    return notes


def _picture_notes(results: Sequence[FileImage]) -> list[str]:
    notes = ["As PNG it has 8 bits, and no scale, pyramid or other metadata."]
    if any(result.channel_count > 1 and not result.rgb for result in results):
        notes.append("Its channels were merged.")
    if (gain := min(map(pictures.display_gain, results))) != 1:
        notes.append(f"Its display gain is {gain:g}.")
    looks = [look for result in results for look in result.looks]
    if any(look.colormap and not pictures.ramp_colour(look) for look in looks):
        notes.append("Only plain colours are drawn: for other colormaps, use Export picture.")
    if (count := pictures.frame_count(results)) > 1:
        notes.append(f"Its {count} frames are in a folder.")
    return notes


def _as_png(contents: FileContents, results: Sequence[FileImage], stem: str) -> FileContents:
    def arranged(results: Sequence[FileImage]) -> list[FileImage]:
        return pictures.joined(pictures.pictures(results))

    def write_like_source(path: Path, results: Sequence[FileImage], record: str) -> None:
        contents.write_like(path, pictures.pictures(results), record)

    if contents.format == "png":  # Its orientation and colour space stay.
        return replace(contents, write_like=write_like_source, arranged=arranged)
    notes = [*contents.notes, *_picture_notes(results)]
    return FileContents([], None, partial(pictures.write, stem), notes, arranged=arranged)


def _as_zarr(contents: FileContents, notes: list[str]) -> FileContents:
    from . import ome_zarr

    if contents.store is not None:
        return FileContents([], None, partial(ome_zarr.write_like, contents.store))
    return FileContents([], None, ome_zarr.write, notes, arranged=ome_zarr.arranged)


def _as_dicom(contents: FileContents, source: Path) -> FileContents:
    if not contents.dicom_files:
        raise FileError(
            "Only a DICOM file that no reader plugin has opened can be written as DICOM, "
            "as the output needs its patient and study."
        )
    from .dicom.dicom_writing import as_read_back, write

    notes = [*contents.notes, "It keeps the patient's data, and is not for measuring or diagnosis."]
    arranged = partial(as_read_back, source)
    return FileContents([], None, partial(write, source), notes, arranged=arranged)


def in_format(
    contents: FileContents,
    results: list[FileImage],
    source: Path,
    output: Path,
    format: Format | None,
) -> tuple[FileContents, Path]:
    """Return a file's output, with the results as its images, and where that goes."""
    if format == "dicom":
        return replace(_as_dicom(contents, source), images=results), output
    if is_dicom(source):
        contents = contents.with_notes(NOT_FOR_DIAGNOSIS)
    if format == "png":
        contents = _as_png(contents, results, output.stem)
        if pictures.frame_count(results) > 1:
            output = output.with_suffix(pictures.FRAMES)
    elif format not in (None, contents.format):
        notes = [*contents.notes, *_dropped(contents, source, results)]
        results = [with_microscope_units(result) for result in results]
        is_zarr = format == "ome.zarr"
        contents = _as_zarr(contents, notes) if is_zarr else as_ome_tiff([], notes=notes)
    elif contents.store is not None:
        contents = contents.with_notes(ONLY_SCALE, "Any labels and positions were dropped.")
    return replace(contents, images=results), output
