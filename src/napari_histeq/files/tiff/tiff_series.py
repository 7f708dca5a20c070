"""Finding the images of a TIFF, and the levels of each pyramid. tifffile calls them series."""

import logging
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from ..errors import DAMAGED, FileError
from ..slabs import Pixels, Shape, load
from .tiff_pixels import read_series
from .tiff_tags import check_readable

#: The kinds of file in which nothing but the pages themselves says what is a pyramid.
PLAIN_KINDS = ("generic", "shaped")
#: The photographs and previews that scanners store beside a slide.
PREVIEWS = ("label", "macro", "map", "overview", "thumbnail")
#: The tags up to this code say how the pixels are stored.
LAST_STORAGE_TAG = 347
#: A level correlates at least this well with its pyramid's base, in a window of this side.
LEVEL_CORRELATION = 0.9
LEVEL_WINDOW = 256


class StaleDescription(FileError):
    """Raised where the shape in tifffile's description is not that of the pages."""


@dataclass
class Pyramid:
    """An image of a TIFF. Most have no level but their base."""

    base: TiffPageSeries
    pixels: Pixels
    level_sizes: list[Shape] = field(default_factory=list)


@contextmanager
def refusing_damage(notes: list[str]) -> Iterator[None]:
    """Raise the errors that tifffile only logs, as it goes on with the pages that are left."""
    thread = threading.get_ident()
    errors = []

    def intercept(record: logging.LogRecord) -> bool:
        if record.thread != thread or record.levelno < logging.ERROR:
            return True
        message = record.getMessage()
        tag = re.search(r"TiffTag (\d+) @", message)
        if tag and int(tag[1]) > LAST_STORAGE_TAG:
            notes.append(f"Its tag {tag[1]} is damaged, and was dropped.")
        else:
            errors.append(message)
        return False

    logging.getLogger("tifffile").addFilter(intercept)
    try:
        yield
    except FileError:
        if not errors:
            raise
    finally:
        logging.getLogger("tifffile").removeFilter(intercept)
    if errors:
        is_stale = all("shaped series" in message for message in errors)
        raise StaleDescription(DAMAGED) if is_stale else FileError(DAMAGED)


def _plane_size(series: TiffPageSeries) -> Shape:
    return series.keyframe.imagelength, series.keyframe.imagewidth


def _other_axes(series: TiffPageSeries) -> list[int]:
    sizes = zip(series.axes, series.shape, strict=True)
    return [size for letter, size in sizes if letter not in "YX"]


def _could_be_level(series: TiffPageSeries, base: TiffPageSeries) -> bool:
    """Tell whether a series has the type and the proportions of a base, but fewer pixels."""
    if series.dtype != base.dtype or _other_axes(series) != _other_axes(base):
        return False
    if not {"Y", "X"} <= set(base.axes) or series.size >= base.size:
        return False
    rows, columns = _plane_size(series)
    base_rows, base_columns = _plane_size(base)
    # Each side may have been rounded by a pixel.
    return abs(rows * base_columns - columns * base_rows) <= base_rows + base_columns


def _first_plane(pixels: Pixels, axes: str) -> Pixels:
    return pixels[tuple(slice(None) if letter in "YX" else 0 for letter in axes)]


def _shows_same_picture(level: Pixels, base: Pixels) -> bool:
    """Compare the middles of two planes, where one is a whole number of times the other's size."""
    factor = round(base.shape[0] / level.shape[0])
    sizes = np.minimum(level.shape, np.array(base.shape) // factor)
    starts = np.maximum(sizes - LEVEL_WINDOW, 0) // 2
    stops = np.minimum(starts + LEVEL_WINDOW, sizes)
    coarse = load(level[tuple(map(slice, starts, stops))])
    fine = load(base[tuple(map(slice, starts * factor, stops * factor))])
    blocks = fine.reshape(coarse.shape[0], factor, coarse.shape[1], factor)
    with np.errstate(all="ignore"):
        return any(
            np.allclose(coarse, shrunk)
            or np.corrcoef(coarse.ravel(), shrunk.ravel())[0, 1] > LEVEL_CORRELATION
            for shrunk in (blocks[:, 0, :, 0], blocks.mean(axis=(1, 3)))
        )


def _is_level(candidate: Pyramid, pyramid: Pyramid, is_guessed: bool) -> bool:
    """Tell whether a series is a level of a pyramid. tifffile guesses so by their sizes alone."""
    series = candidate.base
    base = pyramid.base
    if not _could_be_level(series, base):
        return False
    if series.keyframe.is_subifd:
        return True
    if series.keyframe.is_reduced:
        return is_guessed or series.keyframe.is_tiled
    if not (is_guessed and base.keyframe.is_tiled):
        return False
    level_plane = _first_plane(candidate.pixels, series.axes)
    return _shows_same_picture(level_plane, _first_plane(pyramid.pixels, base.axes))


def _left_out_as(series: TiffPageSeries, index: int) -> str | None:
    """Return what a series is, if it is not an image of the specimen."""
    if series.keyframe.is_mask:
        return "transparency mask"
    if index == 0 or series.kind in (*PLAIN_KINDS, "ome"):
        return None
    name = "thumbnail" if series.kind == "lsm" else series.name.lower()
    return f"{name} image" if name in PREVIEWS else None


def _add_plain(pyramids: list[Pyramid], candidate: Pyramid, is_guessed: bool) -> None:
    """Add a series to the latest pyramid that it is a level of, or else as an image of its own."""
    page = candidate.base.keyframe
    if is_guessed or page.is_subifd or page.is_reduced:
        for pyramid in reversed(pyramids):
            if _is_level(candidate, pyramid, is_guessed):
                pyramid.level_sizes.append(_plane_size(candidate.base))
                return
    pyramids.append(candidate)


def find_pyramids(
    every_series: Sequence[TiffPageSeries], open_tiff: Callable[[], TiffFile], notes: list[str]
) -> list[Pyramid]:
    """Return the images of a file. `open_tiff` opens it again, to read their pixels."""
    pyramids: list[Pyramid] = []
    for index, series in enumerate(every_series):
        if what := _left_out_as(series, index):
            notes.append(f"Its {what} was dropped.")
            continue
        check_readable(series.keyframe)
        if series.kind not in PLAIN_KINDS:
            level_sizes = [_plane_size(level) for level in series.levels[1:]]
            pixels = read_series(open_tiff, index, 0, series)
            pyramids.append(Pyramid(series, pixels, level_sizes))
            continue
        for number, level in enumerate(series.levels):
            candidate = Pyramid(level, read_series(open_tiff, index, number, level))
            _add_plain(pyramids, candidate, is_guessed=number > 0)
    if not pyramids:
        raise FileError("The file holds no image.")
    return pyramids
