"""The voxel size and the channels of a TIFF series, wherever its writer has put them."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from tifffile import RESUNIT, TiffFile, TiffPage, TiffPageSeries

from ..contents import Colour, Spacing

UNITS: dict[int, str] = {
    RESUNIT.INCH: "inch",
    RESUNIT.CENTIMETER: "cm",
    RESUNIT.MILLIMETER: "mm",
    RESUNIT.MICROMETER: "µm",
}
ZEISS_SCREEN_WIDTH = 1024


def _fei(tiff: TiffFile) -> dict[str, Spacing]:
    scan = _given(tiff.fei_metadata)["Scan"]
    return {"X": (scan["PixelWidth"], "m"), "Y": (scan.get("PixelHeight", scan["PixelWidth"]), "m")}


def _zeiss_sem(tiff: TiffFile) -> dict[str, Spacing]:
    metadata = _given(tiff.sem_metadata)
    # Zeiss gives the size of a pixel of the microscope's screen, whatever the image's width.
    factor = ZEISS_SCREEN_WIDTH / tiff.pages.first.imagewidth
    unnamed = metadata.get("", ())
    if len(unnamed) > 3 and isinstance(unnamed[3], float) and 0 < unnamed[3] < 1e-3:
        size, unit = unnamed[3], "m"  # Every version has it, and with more digits.
    elif "ap_image_pixel_size" in metadata:
        _, size, unit = metadata["ap_image_pixel_size"]
        factor = 1
    else:
        _, size, unit = metadata["ap_pixel_size"]
    return dict.fromkeys("XY", (float(size) * factor, unit))


def _zeiss_lsm(tiff: TiffFile) -> dict[str, Spacing]:
    metadata = _given(tiff.lsm_metadata)
    spacing: dict[str, Spacing] = {axis: (metadata[f"VoxelSize{axis}"], "m") for axis in "XYZ"}
    return spacing | {"T": (metadata.get("TimeIntervall", 0), "s")}


def _metamorph_stack(tiff: TiffFile) -> dict[str, Spacing]:
    metadata = _given(tiff.stk_metadata)
    if not metadata.get("SpatialCalibration", True):
        return {}
    unit = metadata["CalibrationUnits"]
    spacing = {axis: (metadata[f"{axis}Calibration"], unit) for axis in "XY"}
    return spacing | {"Z": (abs(metadata.get("ZDistance", [0])[0]), unit)}


def _metamorph_series(tiff: TiffFile) -> dict[str, Spacing]:
    plane = _given(tiff.metaseries_metadata)["PlaneInfo"]
    if not plane.get("spatial-calibration-state", True):
        return {}
    unit = plane["spatial-calibration-units"]
    return {axis: (plane[f"spatial-calibration-{axis.lower()}"], unit) for axis in "XY"}


def _olympus_sis(page: TiffPage) -> dict[str, Spacing]:
    # A preview may come first, and then the second page has the tag.
    metadata: dict[str, Any] = {}
    for other in page.parent.pages[:2]:
        other = other.aspage()
        if other.shaped[2:4] == page.shaped[2:4]:
            metadata |= other.tags.valueof("OlympusSIS", {})
    return {axis: (metadata[f"pixelsize{axis.lower()}"], "m") for axis in "XY"}


def _digital_micrograph(page: TiffPage) -> dict[str, Spacing]:
    tags = page.tags
    return {
        axis: (float(tags[65009 + index].value), tags[65003 + index].value)
        for index, axis in enumerate("XYZ")
        if isinstance(tags.valueof(65003 + index), str) and 65009 + index in tags
    }


def _olympus_fluoview(tiff: TiffFile) -> dict[str, Spacing]:
    dimensions = _given(tiff.fluoview_metadata)["Dimensions"]
    return {name: (step, unit) for name, _, _, step, unit in dimensions if name in set("XYZT")}


def _aperio(tiff: TiffFile) -> dict[str, Spacing]:
    found = re.search(r"^Aperio .*\|\s*MPP = ([\d.]+)", tiff.pages.first.description, re.DOTALL)
    return dict.fromkeys("XY", (float(found[1]), "µm")) if found else {}


def _given(metadata: Mapping[str, Any] | None) -> Mapping[str, Any]:
    return metadata or {}


#: These describe the first image of a file.
VENDORS: tuple[Callable[[TiffFile], dict[str, Spacing]], ...] = (
    _fei,
    _zeiss_sem,
    _zeiss_lsm,
    _metamorph_stack,
    _metamorph_series,
    _olympus_fluoview,
    _aperio,
)


def read_vendor_spacing(page: TiffPage, is_first: bool) -> dict[str, Spacing]:
    """Return the distance between an image's pixels, if its vendor's own tags hold it."""
    readers = [partial(read, page.parent) for read in VENDORS if is_first]
    for read in [*readers, partial(_olympus_sis, page), partial(_digital_micrograph, page)]:
        # Another vendor's file lacks the entries, and a damaged tag has anything in them.
        with suppress(LookupError, SyntaxError, TypeError, ValueError):
            spacing = {
                letter: (float(step), unit)
                for letter, (step, unit) in read().items()
                if 0 < step < math.inf
            }
            if "X" in spacing and "Y" in spacing:
                return spacing
    return {}


def read_spacing(series: TiffPageSeries, metadata: Mapping[str, Any]) -> dict[str, Spacing]:
    """Return the distance between pixels along each axis that has one, by TIFF, ImageJ or OME."""
    spacing: dict[str, Spacing] = {}
    page = series.keyframe
    unit = metadata.get("unit") if series.kind == "imagej" else None
    for letter, resolution in zip("XY", page.resolution, strict=True):
        if resolution not in (0, 1):
            spacing[letter] = (1 / resolution, unit or UNITS.get(page.resolutionunit))
    if series.kind == "imagej" and isinstance(metadata.get("spacing"), int | float):
        spacing["Z"] = (abs(metadata["spacing"]) or 1.0, unit)
    for letter in "XYZ":
        with suppress(KeyError, TypeError, ValueError):
            if (size := float(metadata[f"PhysicalSize{letter}"])) > 0:
                spacing[letter] = (size, metadata.get(f"PhysicalSize{letter}Unit", "µm"))
    return spacing


def _element(description: str, name: str) -> str | None:
    found = re.search(f"<{name}>(.*?)</{name}>", description)
    return found[1] if found else None


def read_channel_names(
    series: TiffPageSeries, metadata: Mapping[str, Any]
) -> tuple[str | None, ...]:
    """Return the names of the channels, or nothing if the file has none."""
    if series.kind == "ome":
        return tuple(channel.get("Name") for channel in metadata["Channel"])
    if series.kind == "lsm":
        return tuple(_lsm_channels(series).get("ColorNames", ()))
    if series.kind == "qpi":
        return tuple(_element(text, "Name") for text in _descriptions(series))
    labels = metadata.get("Labels", ()) if series.kind == "imagej" else ()
    labels = [labels] if isinstance(labels, str) else labels
    return tuple(labels[: metadata.get("channels", 1)])


def read_channel_colours(
    series: TiffPageSeries, metadata: Mapping[str, Any]
) -> tuple[Colour | None, ...]:
    """Return the colours of the channels, or nothing if the file has none."""
    if series.kind == "ome":
        return tuple(_ome_colour(channel.get("Color")) for channel in metadata["Channel"])
    if series.kind == "imagej":
        luts = np.array(metadata.get("LUTs", ()), np.uint8).reshape(-1, 3, 256)
        return tuple(tuple(lut[:, -1].tolist()) for lut in luts)
    if series.kind == "lsm":
        return tuple(tuple(rgba[:3]) for rgba in _lsm_channels(series).get("Colors", ()))
    if series.kind == "qpi":
        colours = [_element(text, "Color") for text in _descriptions(series)]
        return tuple(tuple(map(int, text.split(","))) if text else None for text in colours)
    return ()


def _ome_colour(rgba: Any) -> Colour | None:
    try:
        return tuple((int(rgba) % 2**32).to_bytes(4)[:3])
    except (TypeError, ValueError):
        return None


def _lsm_channels(series: TiffPageSeries) -> Mapping[str, Any]:
    return _given(_given(series.keyframe.parent.lsm_metadata).get("ChannelColors"))


def _descriptions(series: TiffPageSeries) -> list[str]:
    return [page.aspage().description for page in series if page is not None]
