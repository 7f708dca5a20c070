"""Reading plain, ImageJ and OME TIFF, and writing each as its own kind."""

import json
import logging
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Literal
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage, TiffPageSeries

from .contents import KEY, FileImage, ImageFile, require
from .pixels import Pixels, Shape
from .tiff_calibration import read_channel_names, read_spacing
from .tiff_pixels import needs_bigtiff, open_tiff, read_series, write_series

#: tifffile reads these by itself.
BUILT_IN = {"NONE", "ADOBE_DEFLATE", "DEFLATE", "LZMA", "PACKBITS"}
#: The largest step in a palette that colours intensities, of 255. Its ends may mark clipping.
SMOOTH_PALETTE = 16


@dataclass(frozen=True)
class Series:
    """What the result of a series keeps of it."""

    tags: dict[str, Any]
    metadata: dict[str, Any]
    level_shapes: list[Shape]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Raise the errors that tifffile only logs, as it goes on with the pages that are left."""
    thread, errors = threading.get_ident(), []

    def note(record: logging.LogRecord) -> bool:
        if ours := record.thread == thread and record.levelno >= logging.ERROR:
            errors.append(re.sub(r"^<.*?> ", "", record.getMessage()))
        return not ours

    logging.getLogger("tifffile").addFilter(note)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(note)
    if errors:
        raise ValueError(f"The file is damaged or cut short: {errors[0]}.")


def _photometric(page: TiffPage) -> PHOTOMETRIC:
    kind = PHOTOMETRIC(page.photometric)
    if kind == PHOTOMETRIC.YCBCR and page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
        return PHOTOMETRIC.RGB  # The decoder converts it.
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None:
        if np.abs(np.diff(page.colormap[:, 1:-1] / 257)).max(initial=0) <= SMOOTH_PALETTE:
            return kind
    elif kind in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.RGB):
        return kind
    raise ValueError(f"Its colours are stored as {kind.name}: convert it to grey or RGB.")


def _tags(page: TiffPage) -> dict[str, Any]:
    """Return how to store a page's result: alike, but with a compression that loses nothing."""
    compression, photometric = COMPRESSION(page.compression).name, _photometric(page)
    if compression not in BUILT_IN or page.predictor > 2:
        require("imagecodecs", f"This TIFF's compression ({compression})")
    layout = "contig" if page.planarconfig == 1 else "separate"
    resolution = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    return {
        "photometric": photometric,
        "planarconfig": layout if page.samplesperpixel > 1 else None,
        "extrasamples": page.extrasamples or None,
        "colormap": page.colormap if photometric == PHOTOMETRIC.PALETTE else None,
        "iccprofile": page.iccprofile,
        "compression": None if compression == "NONE" else "zlib",
        "resolution": resolution if all(each and all(each) for each in resolution) else None,
        "resolutionunit": page.resolutionunit,
    }


def _picture(path: Path, index: int, series: TiffPageSeries, metadata: dict[str, Any]) -> FileImage:
    page, sampled = series.keyframe, "S" in series.axes
    rgb = sampled and _photometric(page) == PHOTOMETRIC.RGB
    alphas = {(EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,)}
    alpha = sampled and not rgb and page.extrasamples in alphas
    return FileImage(
        read_series(path, index, series),
        series.axes,
        rgb,
        extra_samples=int(alpha),
        may_be_channels=rgb and not series.axes.endswith("S"),
        spacing=read_spacing(series, metadata),
        channel_names=read_channel_names(series, metadata),
    )


def _is_here(tiff: TiffFile, series: TiffPageSeries) -> bool:
    """Tell whether a series is in this file, and not in another that its OME-XML names."""
    if series.kind != "ome":
        return True
    here = {page is not None and page.parent is tiff for page in series}
    if len(here) > 1:
        raise ValueError("Some of its planes are missing or in other files: save it as one file.")
    return here.pop()


def _ome_metadata(root: ElementTree.Element, index: int, name: str) -> dict[str, Any]:
    images = root.findall("{*}Image")
    named = [image for image in images if image.get("Name") == name]
    image = named[0] if len(named) == 1 else images[index]
    pixels = image.findall("{*}Pixels")[0]
    kept = {k: v for k, v in pixels.items() if k.startswith(("PhysicalSize", "TimeIncrement"))}
    kept |= {k: v for k in ("AcquisitionDate", "Description") if (v := image.findtext("{*}" + k))}
    channels = [channel.attrib for channel in pixels.findall("{*}Channel")]
    return kept | {"Name": name, "Channel": channels}


def _levels(result: Pixels, series: Series) -> list[Pixels]:
    """Return a result, and a subsample of it for each coarser level that its source had."""
    levels = []
    for shape in series.level_shapes:
        steps = [round(full / n) for full, n in zip(result.shape, shape, strict=True)]
        levels.append(result[tuple(slice(0, n * k, k) for n, k in zip(shape, steps, strict=True))])
    return levels


def _write(
    ome: bool, every: list[Series], file: BinaryIO, results: Sequence[Pixels], record: str
) -> None:
    ours = {"MapAnnotation": {KEY: record}} if ome else {KEY: json.loads(record)}
    with tifffile.TiffWriter(file, bigtiff=needs_bigtiff(results), ome=ome) as writer:
        for series, result in zip(every, results, strict=True):
            metadata = series.metadata | ours
            write_series(writer, _levels(result, series), metadata=metadata, **series.tags)


def _write_imagej(
    series: Series,
    description: str,
    byteorder: Literal["<", ">"],
    file: BinaryIO,
    results: Sequence[Pixels],
    record: str,
) -> None:
    # The display range goes, because it was chosen for the old values.
    description = re.sub(r"(?m)^(min|max)=.*\n?", "", description)
    kept = {key: value for key, value in series.metadata.items() if key[0].isupper()}
    kept.pop("Ranges", None)
    kept["Info"] = f"{kept.get('Info', '').rstrip()}\n{KEY} = {record}\n".lstrip("\n")
    large, compressed = needs_bigtiff(results), series.tags["compression"] is not None
    with tifffile.TiffWriter(file, bigtiff=large and compressed, byteorder=byteorder) as writer:
        write_series(
            writer,
            results,
            may_tile=False,
            description=description.encode(),
            metadata=None,
            extratags=tifffile.imagej_metadata_tag(kept, byteorder),
            truncate=large and not compressed,  # As ImageJ does: one page, then all the pixels.
            **series.tags,
        )


def read(path: Path) -> ImageFile:
    """Read the header of a TIFF file, with a picture for each of its series."""
    with _refusing_damage(), open_tiff(path) as tiff:
        found = {index: each for index, each in enumerate(tiff.series) if _is_here(tiff, each)}
        if not found:
            raise ValueError("The file holds no image.")
        kind, shaped, every = tiff.series[0].kind, tiff.shaped_metadata or (), []
        root = ElementTree.fromstring(tiff.ome_metadata or "") if kind == "ome" else None
        for index, series in found.items():
            if root is not None:
                metadata = _ome_metadata(root, index, series.name)
            elif kind == "imagej":
                metadata = tiff.imagej_metadata or {}
            elif kind == "shaped":
                metadata = {
                    k: v for k, v in shaped[index].items() if k not in ("shape", "truncated")
                }
            else:
                metadata = {"description": series.keyframe.description}
            shapes = [level.shape for level in series.levels]
            every.append(Series(_tags(series.keyframe), metadata | {"axes": series.axes}, shapes))
        pictures = [
            _picture(path, index, series, kept.metadata)
            for (index, series), kept in zip(found.items(), every, strict=True)
        ]
        description, first = tiff.pages.first.description, every[0].metadata
    if kind == "imagej":
        records = re.findall(rf"(?m)^{KEY} = (.*)", first.get("Info", ""))
        write = partial(_write_imagej, every[0], description, tiff.byteorder)
        return ImageFile(pictures, records[-1] if records else None, write)
    if root is not None:
        record = root.findtext(f".//{{*}}M[@K='{KEY}']")
    else:
        record = json.dumps(first[KEY]) if KEY in first else None
    return ImageFile(pictures, record, partial(_write, root is not None, every))
