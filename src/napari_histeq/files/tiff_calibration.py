"""The voxel size and the channels' names of a TIFF series."""

from collections.abc import Mapping
from typing import Any

from tifffile import RESUNIT, TiffPageSeries

from .contents import Spacing

UNITS = {RESUNIT.INCH: "inch", RESUNIT.CENTIMETER: "cm"}


def read_spacing(series: TiffPageSeries, metadata: Mapping[str, Any]) -> dict[str, Spacing]:
    """Return the distance between pixels along each axis that has one."""
    spacing: dict[str, Spacing] = {}
    page = series.keyframe
    for letter, resolution in zip("XY", page.resolution, strict=True):
        if resolution not in (0, 1):
            unit = metadata.get("unit", UNITS.get(RESUNIT(page.resolutionunit)))
            spacing[letter] = (1 / resolution, unit)
    if series.kind == "imagej" and metadata.get("spacing"):
        spacing["Z"] = (abs(float(metadata["spacing"])), metadata.get("unit"))
    for letter in "XYZ":
        if size := metadata.get(f"PhysicalSize{letter}"):
            spacing[letter] = (float(size), metadata.get(f"PhysicalSize{letter}Unit", "µm"))
    return spacing


def read_channel_names(
    series: TiffPageSeries, metadata: Mapping[str, Any]
) -> tuple[str | None, ...]:
    """Return the names in OME's channels or in ImageJ's labels."""
    if series.kind == "ome":
        return tuple(channel.get("Name") for channel in metadata["Channel"])
    labels = metadata.get("Labels", ()) if series.kind == "imagej" else ()
    labels = [labels] if isinstance(labels, str) else labels
    return tuple(labels[: metadata.get("channels", 1)])
