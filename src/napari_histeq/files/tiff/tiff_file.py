"""Reading a TIFF, and writing its result as the same kind: plain, ImageJ or OME."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPageSeries, TiffWriter

from ..contents import KEY, UNNAMED, FileContents, FileImage, Spacing
from ..errors import FileError
from ..slabs import look_up
from . import imagej
from .ome_reading import OmeXml, read_ome_xml
from .ome_writing import (
    as_ome_tiff,
    in_ome_order,
    physical_sizes,
    resolution_keywords,
    with_microscope_units,
)
from .tiff_calibration import (
    read_channel_colours,
    read_channel_names,
    read_spacing,
    read_vendor_spacing,
)
from .tiff_pixels import needs_bigtiff, pyramid_levels, write_series
from .tiff_series import Pyramid, StaleDescription, find_pyramids, refusing_damage
from .tiff_tags import PageTags, dropped_tags, read_tags

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
#: Vendors' indexes lead tifffile to other files, or past a file's pages.
WITHOUT_INDEXES: dict[str, Any] = dict.fromkeys(["is_mmstack", "is_ndtiff", "is_scanimage"], False)


@dataclass(frozen=True)
class _Series:
    """An image, with what its result keeps of the file."""

    image: FileImage
    tags: PageTags
    #: tifffile writes it as OME-XML, or else as JSON.
    metadata: dict[str, Any]
    #: A description that stands beside the JSON.
    description: str | None


def is_tiff(path: Path) -> bool:
    """Tell whether a file starts as a TIFF does."""
    with path.open("rb") as file:
        return file.read(4) in SIGNATURES


def _metadata(tiff: TiffFile, pyramid: Pyramid, ome: OmeXml | None) -> dict[str, Any]:
    series = pyramid.base
    if ome is not None:
        return ome.metadata(series)
    if series.kind == "imagej":
        return tiff.imagej_metadata or {}
    if series.kind == "shaped":
        text = series.keyframe.shaped_description or ""
        shaped = json.loads(text) if text.startswith("{") else {}
        return {key: value for key, value in shaped.items() if key not in ("shape", "truncated")}
    # A stale description of these kinds would be believed, unless it is quoted in the JSON.
    return {} if _other_description(series) else {"description": series.keyframe.description}


def _other_description(series: TiffPageSeries) -> str | None:
    """Return the description that a page has beside tifffile's own."""
    page = series.keyframe
    if page.is_ome or page.is_imagej:
        return None
    if series.kind != "shaped":
        return None if page.shaped_description else page.description or None
    is_first = page.description == page.shaped_description
    return (page.description1 if is_first else page.description) or None


def _image(pyramid: Pyramid, tags: PageTags, metadata: dict[str, Any]) -> FileImage:
    series = pyramid.base
    pixels = pyramid.pixels
    if tags.lut is not None and tags.lut.intensities is not None:
        pixels = look_up(tags.lut.intensities, pixels)
    samples = series.shape[series.axes.index("S")] if "S" in series.axes else 1
    rgb = samples >= 3 and tags.photometric == PHOTOMETRIC.RGB
    first_extra = tags.extrasamples[0] if samples > 1 and tags.extrasamples else None
    is_premultiplied = first_extra == EXTRASAMPLE.ASSOCALPHA
    extra_samples = 0
    if rgb and (samples > 4 or is_premultiplied):  # `equalize` itself takes RGBA.
        extra_samples = samples - 3
    elif not rgb and (is_premultiplied or first_extra == EXTRASAMPLE.UNASSALPHA):
        extra_samples = samples - 1
    return FileImage(
        pixels,
        series.axes,
        rgb,
        extra_samples=extra_samples,
        is_premultiplied=is_premultiplied,
        may_be_channels=rgb and not series.axes.endswith("S"),
        spacing=read_spacing(series, metadata),
        channel_names=read_channel_names(series, metadata),
        channel_colours=read_channel_colours(series, metadata),
        name=series.name,
        level_sizes=tuple(pyramid.level_sizes),
    )


def _read_series(tiff: TiffFile, pyramid: Pyramid, ome: OmeXml | None, notes: list[str]) -> _Series:
    page = pyramid.base.keyframe
    tags = read_tags(page)
    metadata = _metadata(tiff, pyramid, ome)
    image = _image(pyramid, tags, metadata)
    notes += dropped_tags(page)
    notes += tags.lut.notes if tags.lut else ()
    if image.extra_samples > 1:
        notes.append(f"Its {image.extra_samples} extra samples were not equalized.")
    return _Series(image, tags, metadata, _other_description(pyramid.base))


def _with_vendor_spacing(series: _Series, spacing: dict[str, Spacing]) -> _Series:
    """Put a vendor's voxel size where any program finds it. Resolution tags often say 72 dpi."""
    own = {letter: each for letter, each in spacing.items() if letter in series.image.axes}
    return replace(
        series,
        image=replace(series.image, spacing={**series.image.spacing, **own}),
        tags=series.tags.with_resolution(resolution_keywords(spacing)),
        metadata=series.metadata | physical_sizes(own),
    )


def _write(
    is_ome: bool,
    sources: Sequence[_Series],
    path: Path,
    results: Sequence[FileImage],
    record: str,
) -> None:
    ours = {"MapAnnotation": {KEY: record}} if is_ome else {KEY: json.loads(record)}
    is_big = needs_bigtiff([result.pixels for result in results])
    with TiffWriter(path, bigtiff=is_big, ome=is_ome) as writer:
        for source, result in zip(sources, results, strict=True):
            if is_ome and result.pixels.dtype == np.float16:
                raise FileError("OME-TIFF cannot hold float16: give another dtype.")
            write_series(
                writer,
                pyramid_levels(result),
                is_shaped=not is_ome,
                description=source.description.encode() if source.description else None,
                metadata=source.metadata | {"axes": source.image.axes} | ours,
                **source.tags.keywords(result.pixels.dtype),
            )


def _converted(every_series: Sequence[_Series]) -> FileContents:
    """Return the contents of a file in a vendor's format, whose output is OME-TIFF."""
    images = [in_ome_order(with_microscope_units(series.image)) for series in every_series]
    notes = ["Of its vendor's metadata, only the scale and the channels were kept."]
    if any(letter in UNNAMED for image in images for letter in image.axes):
        notes.append("It does not name all its axes, so their meaning was guessed.")
    return as_ome_tiff(images, [series.tags for series in every_series], notes=notes)


def _read(
    open_tiff: Callable[[], TiffFile],
    ome: OmeXml | None,
    as_ome: bool,
    notes: list[str],
    opened: TiffFile | None = None,
) -> FileContents:
    with refusing_damage(notes), opened or open_tiff() as tiff:
        if ome is not None:
            ome.check_complete(tiff.series)
        pyramids = find_pyramids(tiff.series, open_tiff, notes)
        every_series = [_read_series(tiff, pyramid, ome, notes) for pyramid in pyramids]
        first = every_series[0]
        is_imagej = pyramids[0].base.kind == "imagej"
        has_own_spacing = is_imagej or "PhysicalSizeX" in first.metadata
        for index, pyramid in enumerate([] if has_own_spacing else pyramids):
            if spacing := read_vendor_spacing(pyramid.base.keyframe, is_first=index == 0):
                every_series[index] = _with_vendor_spacing(every_series[index], spacing)
        images = [series.image for series in every_series]
        if ome is not None:
            write = partial(_write, True, every_series)
            return FileContents(images, ome.record, write, ome.notes(), format="ome.tif")
        if as_ome:
            return _converted(every_series)
        if is_imagej:
            return imagej.as_file(tiff, first.image, first.tags)
        record = json.dumps(first.metadata[KEY]) if KEY in first.metadata else None
        return FileContents(images, record, partial(_write, False, every_series))


def read(path: Path, *, as_ome: bool = False) -> FileContents:
    """Read the header of a TIFF. With `as_ome`, its output is OME-TIFF, whatever its own kind."""
    if not is_tiff(path):
        raise FileError("This is not a TIFF file, though its name says so.")
    notes: list[str] = []
    with ExitStack() as closing:
        with refusing_damage(notes):
            tiff = closing.enter_context(TiffFile(path, **WITHOUT_INDEXES))
            ome = read_ome_xml(path, tiff, notes)
        return _read_opened(path, tiff, ome, as_ome, notes).with_notes(*notes)


def _read_opened(
    path: Path, tiff: TiffFile, ome: OmeXml | None, as_ome: bool, notes: list[str]
) -> FileContents:
    if ome is None:
        open_tiff = partial(TiffFile, path, is_ome=False, **WITHOUT_INDEXES)
    else:
        xml = ome.for_tifffile()
        open_tiff = partial(TiffFile, path, omexml=xml, is_shaped=False, **WITHOUT_INDEXES)
    try:
        # Only OME's files must be opened again, with the XML that was found for them.
        return _read(open_tiff, ome, as_ome, notes, None if tiff.is_ome else tiff)
    except StaleDescription:
        notes.append("The shape in its description is not that of its pages, and was dropped.")
        return _read(partial(open_tiff, is_shaped=False), ome, as_ome, notes)
