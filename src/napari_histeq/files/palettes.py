"""Telling a palette that colours intensities, which is a LUT, from one that lists colours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

#: A row of red, green and blue for each pixel value.
Palette = NDArray[Any]

#: An entry that is this many levels of 255 from its neighbours is a marker, as SEMs write.
MARKER_DISTANCE = 16
#: The entries of a LUT follow its course to within this many levels of 255.
ROUNDING = 2
MARKERS_DROPPED = "The marker colours in its palette were dropped."


@dataclass(frozen=True)
class Lut:
    """How an image's intensities are coloured."""

    colours: Palette
    #: The intensity that each stored value stands for, unless it is the value itself.
    intensities: NDArray[np.uint8] | None = None
    notes: tuple[str, ...] = ()


def _level(palette: Palette) -> int:
    """Return one level of 255 in a palette's units. Some TIFF writers use only the low byte."""
    return 257 if palette.max() > 255 else 1


def _roughness(palette: Palette) -> NDArray[Any]:
    """Return how far each entry is from the course of its neighbours, in levels of 255."""
    levels = palette / _level(palette)
    course = median_filter(levels, size=(5, 1), mode="nearest")
    return np.asarray(np.abs(levels - course).max(axis=1))


def _gradient(palette: Palette) -> Lut | None:
    """Return a palette that runs smoothly through all values, without any markers."""
    is_padded = not palette[-5:].any()
    is_marker = _roughness(palette) > MARKER_DISTANCE
    if is_padded or is_marker.mean() > 0.25:
        return None
    # Equalized pixels would land on the markers, and speckle the picture. The first and last
    # entries, which may mark clipping, are never rough, so they stay.
    values = np.arange(len(palette))
    columns = [np.interp(values, values[~is_marker], column[~is_marker]) for column in palette.T]
    colours = np.stack(columns, axis=1).round().astype(palette.dtype)
    if (_roughness(colours) > ROUNDING).mean() > 0.1:
        return None
    return Lut(colours, notes=(MARKERS_DROPPED,) if is_marker.any() else ())


def _shades(palette: Palette) -> Lut | None:
    """Return a ramp for a palette of shades of one colour, in any number and order."""
    levels = palette / _level(palette)
    intensities = levels.max(axis=1)
    hue = levels[intensities.argmax()] / intensities.max() if intensities.any() else np.ones(3)
    if np.abs(levels - np.outer(intensities, hue)).max() > ROUNDING:
        return None
    ramp = np.outer(np.arange(256) * _level(palette), hue).round().astype(palette.dtype)
    return Lut(ramp, np.pad(intensities.round().astype(np.uint8), (0, 256 - len(palette))))


def find_lut(palette: Palette) -> Lut | None:
    """Return the LUT of an indexed image, or None if its palette lists unrelated colours."""
    lut = _gradient(palette) if len(palette) >= 256 else None
    if lut is None and len(palette) <= 256:
        return _shades(palette)
    return lut


def has_small_steps(palette: Palette) -> bool:
    """Tell whether neighbouring values look alike, but for the first and the last."""
    steps = np.diff(palette[1:-1] / _level(palette), axis=0)
    return len(palette) >= 256 and bool(np.abs(steps).max() <= MARKER_DISTANCE)


def for_eight_bits(palette: Palette) -> Palette:
    """Return 256 colours that span the part of a palette in which its colour changes."""
    if len(palette) == 256:
        return palette
    last = np.flatnonzero(np.diff(palette, axis=0).any(axis=1)).max(initial=0) + 1
    return palette.take(np.linspace(0, last, 256).round().astype(int), axis=0)
