"""Streaming the pixels of a TIFF series in and out."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, TiffFile, TiffFrame, TiffPage, TiffPageSeries, TiffWriter

from ..contents import FileImage
from ..errors import DAMAGED, GREATEST_RATIO, FileError, check_claimed_size
from ..slabs import SLAB_BYTES, TILE, Pixels, Shape, Slab, on_demand, planes, slab_shape, subsample

#: Planes up to this size are written in strips, which more programs read than tiles.
LARGEST_UNTILED = 2**28
#: The compressions that `GREATEST_RATIO` holds for. Others pack a blank image tighter still.
BOUNDED_COMPRESSIONS = ("NONE", "ADOBE_DEFLATE", "DEFLATE", "JPEG", "LZW", "PACKBITS")
LOOSE_RATIO = 2**17


@dataclass(frozen=True)
class _PageAddress:
    """Where a page is. Listing all pages again for each slab would take longer than reading."""

    offset: int
    #: Its strips or tiles. The page's own tags are wrong about them in LSM files.
    dataoffsets: tuple[int, ...]
    databytecounts: tuple[int, ...]


def _read_whole(open_tiff: Callable[[], TiffFile], index: int, level: int, _: Slab) -> NDArray[Any]:
    with open_tiff() as tiff:
        return tiff.series[index].levels[level].asarray()


def _read_raw(path: Path, offset: int, dtype: str, shape: Shape, slab: Slab) -> NDArray[Any]:
    return np.array(np.memmap(path, dtype, "r", offset, shape)[slab], dtype[1:])


def _read_rows(page: TiffPage, rows: slice) -> NDArray[Any]:
    """Decode the strips or tiles that hold some of a page's rows."""
    separate, _, length, width, samples = page.shaped
    if rows == slice(0, length):
        return page.asarray()
    band = np.zeros((separate, rows.stop - rows.start, width, samples), page.dtype)
    step = page.tilelength or page.rowsperstrip
    grid = np.arange(len(page.dataoffsets)).reshape(separate, math.ceil(length / step), -1)
    wanted = grid[:, rows.start // step : math.ceil(rows.stop / step)].ravel().tolist()
    offsets = [page.dataoffsets[index] for index in wanted]
    sizes = [page.databytecounts[index] for index in wanted]
    for data, index in page.parent.filehandle.read_segments(offsets, sizes, indices=wanted):
        segment, (sample, _, y, x, _), _ = page.decode(
            data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader
        )
        if segment is not None:
            part = segment[0, max(rows.start - y, 0) : rows.stop - y, : width - x]
            top = max(y - rows.start, 0)
            band[sample, top : top + part.shape[0], x : x + part.shape[1]] = part
    return band


def _read_pages(
    path: Path, addresses: NDArray[Any], page_axes: int, row_axis: int, slab: Slab
) -> NDArray[Any]:
    bands = []
    with TiffFile(path, is_lsm=False, is_scanimage=False) as tiff:
        for address in addresses[slab[:page_axes]].flat:
            tiff.filehandle.seek(address.offset)
            page = TiffPage(tiff, 0)
            page.dataoffsets = address.dataoffsets
            page.databytecounts = address.databytecounts
            bands.append(_read_rows(page, slab[row_axis]))
    return np.stack(bands)


def _check_size(series: TiffPageSeries, pages: Sequence[TiffPage | TiffFrame]) -> None:
    """Raise unless the file can hold the pixels of a series. tifffile would fill in zeros."""
    first = series.keyframe
    bits = int(np.min(first.bitspersample))
    file_size = first.parent.filehandle.size
    if series.dataoffset is not None:
        end = series.dataoffset + series.size * bits // 8
    else:
        if len(pages) * first.size != series.size:
            raise FileError(DAMAGED)
        end = max(max(map(add, page.dataoffsets, page.databytecounts)) for page in pages)
    if end > file_size:
        raise FileError(DAMAGED)
    compression = COMPRESSION(first.compression).name
    ratio = GREATEST_RATIO if compression in BOUNDED_COMPRESSIONS else LOOSE_RATIO
    if compression == "NONE" and all(first.databytecounts):
        ratio = 1
    samples = max(series.size, math.prod(first.chunks))
    check_claimed_size(samples * bits // 8, file_size, ratio)


def read_series(
    open_tiff: Callable[[], TiffFile], index: int, level: int, series: TiffPageSeries
) -> Pixels:
    """Return the pixels of one level of a file's series. A large one is read on demand."""
    first = series.keyframe
    shape = series.shape
    pages = [page for page in series if page is not None] if series.dataoffset is None else []
    _check_size(series, pages)
    is_paged = shape[-first.ndim :] == first.shape and first.imagedepth == 1
    # Finding a series means listing all of them, and some files have one for each page.
    is_quick = series.nbytes <= SLAB_BYTES and index == 0
    if is_quick and level == 0:
        return series.asarray()  # dask would take longer than the reading.
    if is_quick or not is_paged or series.transform is not None:
        return on_demand(partial(_read_whole, open_tiff, index, level), shape, series.dtype, shape)
    path = Path(first.parent.filehandle.path)
    row_axis = first.axes.index("Y") - first.ndim
    if series.dataoffset is not None:
        stored = first.parent.byteorder + series.dtype.str[1:]
        read = partial(_read_raw, path, series.dataoffset, stored, shape)
        in_bands = True
    else:
        addresses = [_PageAddress(p.offset, p.dataoffsets, p.databytecounts) for p in pages]
        by_position = np.array(addresses).reshape(shape[: -first.ndim] or 1)
        read = partial(_read_pages, path, by_position, len(shape) - first.ndim, row_axis)
        in_bands = (first.tilelength or first.rowsperstrip) <= 4 * TILE
    slab = slab_shape(shape, series.dtype.itemsize, first.ndim, row_axis if in_bands else None)
    return on_demand(read, shape, series.dtype, slab)


def pyramid_levels(image: FileImage) -> list[Pixels]:
    """Return an image's pixels, and a subsample of them for each of its coarser levels."""
    levels = [image.pixels]
    for rows, columns in image.level_sizes:
        level = subsample(image.pixels, image.axes.index("Y"), rows)
        levels.append(subsample(level, image.axes.index("X"), columns))
    return levels


def _tiles(pixels: Pixels, plane_ndim: int) -> Iterator[NDArray[Any]]:
    for band in planes(pixels, plane_ndim, bands=True):
        for y in range(0, band.shape[0], TILE):
            for x in range(0, band.shape[1], TILE):
                yield band[y : y + TILE, x : x + TILE].copy()  # A view would keep the band alive.


def needs_bigtiff(arrays: Sequence[Pixels]) -> bool:
    """Tell whether 4 GiB may be too few, allowing for tags, padded tiles and noise."""
    return sum(array.nbytes for array in arrays) > 2**31


def _without_last_ones(pixels: Pixels) -> Pixels:
    """Drop the last axes while they have length one, as tifffile does for a shaped TIFF."""
    while pixels.ndim > 2 and pixels.shape[-1] == 1:
        pixels = pixels[..., 0]
    return pixels


def _level_tags(tags: dict[str, Any], shrunk: Sequence[float]) -> dict[str, Any]:
    """Return the tags of a coarser level, given the share of the columns and rows that it has."""
    metadata = {key: value for key, value in tags["metadata"].items() if key == "axes"}
    level_tags = tags | {"subifds": None, "subfiletype": 1, "description": None}
    level_tags["metadata"] = metadata
    level_tags["extratags"] = [tag for tag in tags.get("extratags", ()) if not tag[-1]]
    if tags.get("resolution") is not None:
        fine = [np.divide(*each) if np.ndim(each) else each for each in tags["resolution"]]
        level_tags["resolution"] = np.multiply(fine, shrunk).tolist()
    return level_tags


def write_series(
    writer: TiffWriter,
    levels: Sequence[Pixels],
    *,
    may_tile: bool = True,
    is_shaped: bool = False,
    **tags: Any,
) -> None:
    """Write an image, and any coarser levels of it. `tags` go to tifffile.

    A shaped TIFF is tifffile's own kind, which has its metadata as JSON.
    """
    layout = tags.get("planarconfig")
    page_ndim = 2 if layout is None else 3
    plane_ndim = 3 if layout == "contig" else 2
    paged = list(map(_without_last_ones, levels)) if is_shaped and layout is None else levels
    plane_shape = paged[0].shape[-plane_ndim:]
    is_large = math.prod(plane_shape) * levels[0].dtype.itemsize > LARGEST_UNTILED
    if may_tile and (is_large or len(levels) > 1):
        tags["tile"] = (TILE, TILE)
    tags["subifds"] = len(levels) - 1 or None
    for number, (level, pages) in enumerate(zip(levels, paged, strict=True)):
        shrunk = np.divide(pages.shape[-plane_ndim:], plane_shape)[1::-1].tolist()
        own_tags = _level_tags(tags, shrunk) if number else tags
        if "tile" in tags:
            data = _tiles(pages, plane_ndim)
        elif level.nbytes > SLAB_BYTES or not isinstance(level, np.ndarray):
            data = planes(pages, min(page_ndim, pages.ndim))
        else:
            writer.write(level, buffersize=SLAB_BYTES, **own_tags)
            continue
        writer.write(data, shape=level.shape, dtype=level.dtype, buffersize=SLAB_BYTES, **own_tags)
