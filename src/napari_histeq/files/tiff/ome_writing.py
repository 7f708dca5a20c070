"""Writing images of other formats as OME-TIFF, with their scale, units and channels."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pint
from tifffile import EXTRASAMPLE, PHOTOMETRIC, OmeXmlError, TiffWriter

from ..contents import KEY, Colour, FileContents, FileImage, Spacing
from ..errors import FileError
from ..slabs import Pixels
from .tiff_pixels import needs_bigtiff, pyramid_levels, write_series
from .tiff_tags import PageTags

#: OME's symbols. Other lengths and times are converted to the first.
LENGTHS = {"micrometer": "µm", "nanometer": "nm", "millimeter": "mm", "centimeter": "cm"}
TIMES = {"second": "s", "millisecond": "ms", "minute": "min", "hour": "h"}
#: The characters that XML 1.0 cannot hold, even when escaped.
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: A TIFF's resolution is a ratio of 32-bit integers.
GREATEST_RESOLUTION = 2**32 - 1
#: tifffile's letters for the axes that OME can hold.
OME_AXES = "TCZYXSAEHPR"


def xml_text(text: str) -> str:
    """Return text with a mark in place of each character that XML cannot hold."""
    return NOT_IN_XML.sub("\ufffd", text)


def ome_colour(colour: Sequence[int]) -> int:
    """Return red, green and blue as OME's signed RGBA."""
    return int.from_bytes([*colour, 255], signed=True)


def in_ome_unit(spacing: Spacing, symbols: Mapping[str, str]) -> Spacing | None:
    """Return a spacing in one of `LENGTHS` or `TIMES`, or None if its unit is not of that kind."""
    step, unit = spacing
    try:
        quantity = pint.get_application_registry().Quantity(step, unit)  # type: ignore[no-untyped-call]
        if str(quantity.units) not in symbols:
            quantity = quantity.to(next(iter(symbols)))
    except Exception:  # pint raises errors of many types for text that is no unit.
        return None
    # Converting leaves noise in the last digits.
    return float(f"{quantity.magnitude:.15g}"), symbols[str(quantity.units)]


def physical_sizes(spacing: Mapping[str, Spacing]) -> dict[str, Any]:
    """Return OME's physical sizes and time increment. A size with no unit is in pixels."""
    sizes: dict[str, Any] = {}
    for letter in "XYZT":
        if letter not in spacing:
            continue
        name = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
        step = spacing[letter][0]
        if known := in_ome_unit(spacing[letter], TIMES if letter == "T" else LENGTHS):
            sizes[name], sizes[f"{name}Unit"] = known
        elif letter != "T" and step != 1:
            sizes |= {name: step, f"{name}Unit": "pixel"}
    return sizes


def resolution_keywords(spacing: Mapping[str, Spacing]) -> dict[str, Any]:
    """Return a pixel's size as TIFF's own tags, for programs that do not read OME-XML."""
    plane = [spacing.get(letter, (1.0, None)) for letter in "XY"]
    lengths = [found for each in plane if (found := in_ome_unit(each, {"centimeter": "cm"}))]
    if len(lengths) == 1:  # TIFF has one unit for both axes.
        return {}
    steps = [step for step, _ in lengths or plane]
    if not all(1 / GREATEST_RESOLUTION < step < GREATEST_RESOLUTION for step in steps):
        return {}
    return {
        "resolution": [1 / step for step in steps],
        "resolutionunit": "CENTIMETER" if lengths else "NONE",
    }


def storable_type(pixels: Pixels) -> np.dtype[Any]:
    """Return a type of OME's that holds all of an image's values."""
    dtype = pixels.dtype.newbyteorder("=")
    if dtype.kind in "iu" and dtype.itemsize == 8:
        low, high = da.compute(pixels.min(), pixels.max())
        dtype = np.dtype(np.int32 if low < 0 else np.uint32)
        if low < np.iinfo(dtype).min or high > np.iinfo(dtype).max:
            raise FileError(f"OME-TIFF holds 32-bit integers, but values span {low} to {high}.")
    return np.dtype({"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype))


def as_storable(pixels: Pixels) -> Pixels:
    """Return pixels in `storable_type`."""
    dtype = storable_type(pixels)
    return pixels if dtype == pixels.dtype else pixels.astype(dtype)


def in_ome_order(image: FileImage) -> FileImage:
    """Return an image that ends in rows, columns and any colours, as OME stores it."""
    axes = image.axes
    if not (image.rgb or image.extra_samples):
        axes = axes.replace("S", "Q" if "C" in axes else "C")
    return replace(image, axes=axes, may_be_channels=False).ending_in("YXS")


def ome_axes(axes: str) -> str:
    """Give the axes that OME has no letter for those of Z, T and C that are free."""
    letters = [letter if letter in OME_AXES else "" for letter in axes]
    # Channels are the last guess. tifffile folds the tiles of R into the axis before them.
    for spare in ("TZ", "TCZ", "TRCZ"):
        free = [letter for letter in spare if letter not in letters]
        if letters.count("") <= len(free):
            return "".join([letter or free.pop() for letter in reversed(letters)][::-1])
    raise FileError(f"It has {len(axes)} axes, which is more than OME-TIFF holds.")


def _channel(name: str | None, colour: Colour | None) -> dict[str, Any]:
    channel: dict[str, Any] = {}
    if name:
        channel["Name"] = xml_text(name)
    if colour is not None:
        channel["Color"] = ome_colour(colour)
    return channel


def _metadata(image: FileImage, record: str) -> dict[str, Any]:
    axes = ome_axes(image.axes)
    count = image.pixels.shape[axes.index("C")] if "C" in axes else 1
    names = dict(enumerate(image.channel_names))
    colours = dict(enumerate(image.channel_colours))
    channels = [_channel(names.get(index), colours.get(index)) for index in range(count)]
    metadata = {"axes": axes, "Channel": channels} | physical_sizes(image.spacing)
    annotation = {KEY: record}
    if "T" in image.spacing and "TimeIncrement" not in metadata:  # OME would take it for seconds.
        annotation["time_step"] = str(image.spacing["T"][0])
    metadata["MapAnnotation"] = annotation
    if image.name:
        metadata["Name"] = xml_text(image.name)
    return metadata


@contextmanager
def _refusing_axes() -> Iterator[None]:
    try:
        yield
    except OmeXmlError as error:
        raise FileError("OME-TIFF cannot hold its axes in this order.") from error


def _arranged(results: Sequence[FileImage]) -> list[FileImage]:
    return [in_ome_order(result) for result in results]


def as_ome_tiff(
    images: list[FileImage], source_tags: Sequence[PageTags] | None = None, **fields: Any
) -> FileContents:
    """Return the contents of a file whose output is OME-TIFF, with any other `fields`."""
    return FileContents(
        images,
        fields.pop("record", None),
        partial(_write, source_tags),
        as_written=as_storable,
        arranged=_arranged,
        format="ome.tif",
        **fields,
    )


def with_microscope_units(image: FileImage) -> FileImage:
    """Return an image without what a TIFF's resolution tags make of its scale."""
    spacing = {
        # They are by the centimetre, which suits no microscope.
        letter: (step * 1e4, "µm") if unit == "cm" else (step, unit)
        for letter, (step, unit) in image.spacing.items()
        if unit != "inch"  # Dots an inch say how to print, not how large the specimen is.
    }
    return replace(image, spacing=spacing)


def _write(
    source_tags: Sequence[PageTags] | None,
    path: Path,
    results: Sequence[FileImage],
    record: str,
) -> None:
    """Write images. Those from a TIFF keep what suits of their tags."""
    is_big = needs_bigtiff([image.pixels for image in results])
    with _refusing_axes(), TiffWriter(path, bigtiff=is_big, ome=True) as writer:
        for index, result in enumerate(_arranged(results)):
            image = replace(result, pixels=as_storable(result.pixels))
            tags = _tags(image, source_tags[index] if source_tags else None)
            metadata = _metadata(image, record)
            keywords = tags.keywords(image.pixels.dtype)
            write_series(writer, pyramid_levels(image), metadata=metadata, **keywords)


def _tags(image: FileImage, source: PageTags | None) -> PageTags:
    has_samples = "S" in image.axes
    tags = source or PageTags(PHOTOMETRIC.MINISBLACK, None, is_compressed=True)
    if image.rgb:
        tags = replace(tags, photometric=PHOTOMETRIC.RGB)
    elif tags.photometric == PHOTOMETRIC.RGB:  # LSM stores three channels so.
        tags = replace(tags, photometric=PHOTOMETRIC.MINISBLACK)
    extrasamples = tags.extrasamples if has_samples else ()
    if source is None and image.extra_samples:
        alpha = EXTRASAMPLE.ASSOCALPHA if image.is_premultiplied else EXTRASAMPLE.UNASSALPHA
        extrasamples = (alpha, *[EXTRASAMPLE.UNSPECIFIED] * (image.extra_samples - 1))
    tags = replace(tags, planarconfig="contig" if has_samples else None, extrasamples=extrasamples)
    return tags.with_resolution(resolution_keywords(image.spacing) if image.spacing else {})
