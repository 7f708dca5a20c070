"""Streaming the pixels of a TIFF series in and out."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import TiffFile, TiffPage, TiffPageSeries, TiffWriter

from .pixels import SLAB_BYTES, TILE, Pixels, Shape, Slab, on_demand, planes, slab_shape

#: Planes up to this size are written in strips, which more programs read than tiles.
LARGEST_UNTILED = 2**28


def open_tiff(path: Path) -> TiffFile:
    """Open a TIFF, without the vendors' indexes that lead to other files or past its pages."""
    return TiffFile(path, is_mmstack=False, is_ndtiff=False, is_scanimage=False)


def _read_whole(path: Path, index: int, _: Slab) -> NDArray[Any]:
    with open_tiff(path) as tiff:
        return tiff.series[index].asarray()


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
    offsets, sizes = ([each[i] for i in wanted] for each in (page.dataoffsets, page.databytecounts))
    for data, index in page.parent.filehandle.read_segments(offsets, sizes, indices=wanted):
        segment, (sample, _, y, x, _), _ = page.decode(data, index, jpegtables=page.jpegtables)
        if segment is not None:
            part = segment[0, max(rows.start - y, 0) : rows.stop - y, : width - x]
            top = max(y - rows.start, 0)
            band[sample, top : top + part.shape[0], x : x + part.shape[1]] = part
    return band


def _read_pages(path: Path, offsets: NDArray[Any], row_axis: int, slab: Slab) -> NDArray[Any]:
    # Pages are found by their offsets, as listing them all again would take longer than reading.
    pages = []
    with open_tiff(path) as tiff:
        for offset in offsets[slab[: offsets.ndim]].ravel().tolist():
            tiff.filehandle.seek(offset)
            pages.append(_read_rows(TiffPage(tiff, 0), slab[row_axis]))
    return np.stack(pages).reshape([part.stop - part.start for part in slab])


def _end(series: TiffPageSeries) -> int:
    """Return where in the file the pixels of a series end."""
    if series.dataoffset is not None:
        return series.dataoffset + series.nbytes
    return int(max(max(map(add, each.dataoffsets, each.databytecounts)) for each in series if each))


def read_series(path: Path, index: int, series: TiffPageSeries) -> Pixels:
    """Return the pixels of a file's series, to be read on demand."""
    page, shape, dtype = series.keyframe, series.shape, series.dtype
    if _end(series) > path.stat().st_size:  # tifffile would fill in zeros.
        raise ValueError("The file is cut short.")
    regular = shape[-page.ndim :] == page.shape and page.imagedepth == 1
    # Finding a series means listing all of them, and some files have one for each page.
    if (series.nbytes <= SLAB_BYTES and index == 0) or not regular:
        return on_demand(partial(_read_whole, path, index), shape, dtype, shape)
    row_axis, in_bands = page.axes.index("Y") - page.ndim, True
    if series.dataoffset is not None:
        stored = page.parent.byteorder + dtype.str[1:]
        read = partial(_read_raw, path, series.dataoffset, stored, shape)
    else:
        offsets = np.reshape([each.offset for each in series if each], shape[: -page.ndim])
        read = partial(_read_pages, path, offsets, row_axis)
        in_bands = (page.tilelength or page.rowsperstrip) <= 4 * TILE
    slab = slab_shape(shape, dtype.itemsize, page.ndim, row_axis if in_bands else None)
    return on_demand(read, shape, dtype, slab)


def _tiles(pixels: Pixels, plane_ndim: int) -> Iterator[NDArray[Any]]:
    for band in planes(pixels, plane_ndim, bands=True):
        for y in range(0, band.shape[0], TILE):
            for x in range(0, band.shape[1], TILE):
                yield band[y : y + TILE, x : x + TILE].copy()  # A view would keep the band alive.


def needs_bigtiff(arrays: Sequence[Pixels]) -> bool:
    """Tell whether 4 GiB may be too few, allowing for tags, padded tiles and noise."""
    return sum(array.nbytes for array in arrays) > 2**31


def write_series(
    writer: TiffWriter, levels: Sequence[Pixels], *, may_tile: bool = True, **tags: Any
) -> None:
    """Write an image, and any coarser levels of it. `tags` go to tifffile."""
    layout = tags.get("planarconfig")
    page_ndim, plane_ndim = 2 + (layout is not None), 2 + (layout == "contig")
    large = math.prod(levels[0].shape[-plane_ndim:]) * levels[0].dtype.itemsize > LARGEST_UNTILED
    tiled = may_tile and (large or len(levels) > 1)
    tags["subifds"] = len(levels) - 1 or None
    for level in levels:
        data: Any = level
        if tiled:
            data, tags["tile"] = _tiles(level, plane_ndim), (TILE, TILE)
        elif level.nbytes > SLAB_BYTES or not isinstance(level, np.ndarray):
            data = planes(level, page_ndim)
        dtype = None if data is level else level.dtype
        writer.write(data, shape=level.shape, dtype=dtype, buffersize=SLAB_BYTES, **tags)
        tags |= {"subifds": None, "subfiletype": 1, "metadata": None, "resolution": None}
