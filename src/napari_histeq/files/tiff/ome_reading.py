"""The OME-XML of a TIFF: which of its images are in this file, and what an output keeps of each."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from tifffile import TiffFile, TiffPageSeries, tiffcomment

from ..contents import KEY
from ..errors import FileError
from .ome_writing import ome_colour

SPREAD = "Some of its planes are missing or in other files: save each image as one file."
#: The parts of OME-XML that an output lacks, in the user's words.
DROPPED = {"Instrument": "instrument data", "Plate": "plate layout", "ROI": "ROIs"}

#: The UUID and the name of a file that holds planes. Neither is given for the XML's own file.
FileReference = tuple[str | None, str | None]


def _files_of(image: Element) -> set[FileReference]:
    uuids = [data.find("{*}UUID") for data in image.iterfind("{*}Pixels/{*}TiffData")]
    return {(None, None) if each is None else (each.text, each.get("FileName")) for each in uuids}


def _read_shared_xml(path: Path, name: str) -> Element | None:
    """Return the XML of a set from the file that has it, or None if that file is gone."""
    holder = path.with_name(PureWindowsPath(name).name or path.name)
    if not holder.is_file():
        return None
    is_companion = holder.suffix.lower() in (".ome", ".xml")
    return ElementTree.fromstring(
        holder.read_bytes() if is_companion else tiffcomment(holder) or ""
    )


def _own_files(
    files: set[FileReference], path: Path, uuid: str | None, has_own_xml: bool
) -> set[FileReference]:
    """Return those of the references in some XML that mean this file."""
    own = {file for file in files if file[0] is not None and file[0] == uuid}
    own = own or {file for file in files if (file[1] or "").lower() == path.name.lower()}
    if has_own_xml:
        was_renamed = not own and len(files) == 1
        own |= files if was_renamed else files & {(None, None)}
    if files and not own:
        names = sorted(filter(None, (name for _, name in files)))
        raise FileError(
            "Its OME-XML lists only other files. If it was renamed, give it back its name, "
            f"such as {names[0] if names else 'the one that the microscope gave it'}."
        )
    return own


def _check_plane_count(image: Element, tiff: TiffFile) -> None:
    """Raise if an image claims more planes than its file has bytes. tifffile would list them."""
    pixels = image.findall("{*}Pixels")[0]
    samples = math.prod(int(pixels.attrib[f"Size{letter}"]) for letter in "XYZCT")
    counts = [
        int(data.get(name, 0))
        for data in pixels.iterfind("{*}TiffData")
        for name in ("PlaneCount", "NumPlanes")
    ]
    if max(samples // tiff.pages.first.size, sum(counts)) > tiff.filehandle.size:
        raise FileError(SPREAD)


@dataclass(frozen=True)
class OmeXml:
    """The XML that describes a file, and its images that are in that file."""

    root: Element
    images: list[Element]

    def for_tifffile(self) -> str:
        """Return XML with which tifffile opens no other file, and names each series by index."""
        root = Element(self.root.tag)
        for index, image in enumerate(map(copy.deepcopy, self.images)):
            image.set("Name", str(index))
            for data in image.iterfind("{*}Pixels/{*}TiffData"):
                del data[:]
            root.append(image)
        root.extend(self.root.findall("{*}StructuredAnnotations"))
        return ElementTree.tostring(root, encoding="unicode")

    @property
    def record(self) -> str | None:
        """Our record. Split channels that were saved as one image have one each."""
        channels = [
            f'"{key.rpartition(" ")[2]}": {each.text}'
            for each in self.root.iterfind(".//{*}M")
            if (key := each.get("K", "")).startswith(f"{KEY} channel ")
        ]
        by_channel = '{"per_channel": {' + ", ".join(channels) + "}}" if channels else None
        return self.root.findtext(f".//{{*}}M[@K='{KEY}']", by_channel)

    def notes(self) -> list[str]:
        """Return a note on what an output lacks, if the XML has any of it."""
        parts = [words for tag, words in DROPPED.items() if self.root.find("{*}" + tag) is not None]
        for annotation in self.root.iterfind("{*}StructuredAnnotations/*"):
            is_ours = annotation.find(f".//{{*}}M[@K='{KEY}']") is not None
            if not (is_ours or annotation.get("Namespace", "").endswith("modulo")):
                parts.append("annotations")
        listed = ", ".join(dict.fromkeys(parts))
        return [f"These parts of its OME-XML were dropped: {listed}."] if parts else []

    def check_complete(self, every_series: Sequence[TiffPageSeries]) -> None:
        """Raise unless tifffile has found all the planes of all the images."""
        found = [series for series in every_series if series.kind == "ome"]
        is_missing = any(page is None for series in found for page in series)
        if is_missing or len(found) != len(self.images):
            raise FileError(SPREAD)

    def metadata(self, series: TiffPageSeries) -> dict[str, Any]:
        """Return what an output keeps of a series, in the form that tifffile writes."""
        image = self.images[int(series.name)]
        pixels = image.findall("{*}Pixels")[0]
        kept: dict[str, Any] = {
            name: value
            for name, value in pixels.items()
            if name.startswith(("PhysicalSize", "TimeIncrement"))
        }
        if name := image.get("Name"):
            kept["Name"] = name
        for tag in ("AcquisitionDate", "Description"):
            if text := image.findtext("{*}" + tag):
                kept[tag] = text
        if planes := _planes(pixels, series):
            kept["Plane"] = planes
        return kept | {"Channel": _channels(pixels, series)}


def _planes(pixels: Element, series: TiffPageSeries) -> list[dict[str, str]]:
    """Return each page's time and stage position, in the order of the pages."""
    order = pixels.attrib["DimensionOrder"][:1:-1]
    sizes = [int(pixels.attrib[f"Size{letter}"]) for letter in order]
    sizes[order.index("C")] //= series.keyframe.samplesperpixel
    by_position = {
        tuple(int(plane.get(f"The{letter}", 0)) for letter in order): {
            name: value for name, value in plane.items() if not name.startswith("The")
        }
        for plane in pixels.iterfind("{*}Plane")
    }
    if not by_position or math.prod(sizes) != len(series):
        return []
    return [by_position.get(position, {}) for position in np.ndindex(*sizes)]


def _channels(pixels: Element, series: TiffPageSeries) -> list[dict[str, Any]]:
    channels: list[dict[str, Any]] = [dict(each.attrib) for each in pixels.iterfind("{*}Channel")]
    count = series.sizes.get("channel", 1)
    channels += [{} for _ in range(count - len(channels))]
    # Micro-Manager keeps the channels' colours only in ImageJ's metadata.
    luts = (series.keyframe.parent.imagej_metadata or {}).get("LUTs", ())
    if np.shape(luts) == (len(channels), 3, 256):
        for channel, lut in zip(channels, luts, strict=True):
            channel.setdefault("Color", ome_colour(lut[:, -1].tolist()))
    return channels


def read_ome_xml(path: Path, tiff: TiffFile, notes: list[str]) -> OmeXml | None:
    """Return the XML that describes a TIFF, if there is any that does.

    The files of a set are all accepted if each image is in one file, and else all refused.
    """
    if not tiff.is_ome:
        return None
    own_root = ElementTree.fromstring(tiff.ome_metadata or "")
    root: Element | None = own_root
    if (pointer := own_root.find("{*}BinaryOnly")) is not None:
        root = _read_shared_xml(path, pointer.get("MetadataFile", ""))
    if root is None:
        notes.append("The file that has its OME-XML is missing, so its axes and scale are unknown.")
        return None
    files = {image: _files_of(image) for image in root.iterfind("{*}Image")}
    all_files = set().union(*files.values())
    own = _own_files(all_files, path, own_root.get("UUID"), has_own_xml=root is own_root)
    if any(len(each) > 1 and not each <= own for each in files.values()):
        raise FileError(SPREAD)
    images = [image for image, each in files.items() if each & own]
    if not images:
        notes.append("Its OME-XML does not describe its pages, so its axes and scale are unknown.")
        return None
    for image in images:
        _check_plane_count(image, tiff)
    return OmeXml(root, images)
