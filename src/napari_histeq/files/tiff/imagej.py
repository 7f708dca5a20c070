"""ImageJ's own kind of TIFF: what an output keeps of its description, and writing it."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import tifffile
from tifffile import TiffFile

from ..contents import KEY, FileContents, FileImage
from . import tiff_pixels
from .tiff_tags import PageTags

#: The window to show, which was chosen for the old values.
DISPLAY_RANGE = re.compile(r"(?m)^(min|max)=.*\n?")
#: The function that turns stored values into a quantity such as optical density.
VALUE_CALIBRATION = re.compile(r"(?m)^(cf|c\d+|vunit|zeroclip)=.*\n?")
#: ImageJ stores signed 16-bit images as unsigned ones with this function.
SIGNED = {"cf": 0, "c0": -32768, "c1": 1}


def _write(
    tags: PageTags,
    metadata: Mapping[str, Any],
    description: str,
    byteorder: Literal["<", ">"],
    path: Path,
    results: Sequence[FileImage],
    record: str,
) -> None:
    pixels = results[0].pixels
    if pixels.dtype.itemsize == 1:  # The offset of a signed image does not apply to 8 bits.
        description = VALUE_CALIBRATION.sub("", description)
    # tifffile gives the entries of ImageJ's own tag in capitals, and those of the description not.
    kept = {key: value for key, value in metadata.items() if key[0].isupper() and key != "Ranges"}
    kept["Info"] = f"{kept.get('Info', '').rstrip()}\n{KEY} = {record}\n".lstrip("\n")
    keywords = tags.keywords(pixels.dtype)
    keywords["extratags"] += tifffile.imagej_metadata_tag(kept, byteorder)
    is_large = tiff_pixels.needs_bigtiff([pixels])
    is_big = is_large and tags.is_compressed
    with tifffile.TiffWriter(path, bigtiff=is_big, byteorder=byteorder) as writer:
        tiff_pixels.write_series(
            writer,
            [pixels],
            may_tile=False,
            description=description.encode(),
            metadata=None,
            truncate=is_large and not is_big,  # As ImageJ does: one page, then all the pixels.
            **keywords,
        )


def as_file(tiff: TiffFile, image: FileImage, tags: PageTags) -> FileContents:
    """Return the contents of an ImageJ file, given its one image."""
    metadata = tiff.imagej_metadata or {}
    description = DISPLAY_RANGE.sub("", tiff.pages.first.imagej_description or "")
    notes = []
    is_signed = all(metadata.get(key) == value for key, value in SIGNED.items())
    if "cf" in metadata and not is_signed:
        description = VALUE_CALIBRATION.sub("", description)
        notes.append("Its calibration of grey values was dropped: it no longer holds.")
    records = re.findall(rf"(?m)^{KEY} = (.*)", metadata.get("Info", ""))
    write = partial(_write, tags, metadata, description, tiff.byteorder)
    return FileContents([image], records[-1] if records else None, write, notes)
