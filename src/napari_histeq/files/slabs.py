"""Moving pixels from and to files a slab at a time."""

import itertools
import math
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import psutil
from dask.local import get_sync
from numpy.typing import NDArray

from ..pixels import current_job
from .errors import FileError, decoding

Pixels = NDArray[Any] | da.Array
Shape = tuple[int, ...]
Slab = tuple[slice, ...]

#: What is read or written at once. An image of up to this size is worked on in memory.
SLAB_BYTES = 2**24
#: The side of the tiles that we write. A band of rows is a multiple of it.
TILE = 512


def slab_shape(shape: Shape, itemsize: int, plane_ndim: int, row_axis: int | None = None) -> Shape:
    """Return the shape of a run of whole planes, or, given `row_axis`, of a band of a large one."""
    slab = list(shape)
    plane_bytes = itemsize * math.prod(shape[-plane_ndim:])
    plane_count = SLAB_BYTES // plane_bytes
    if not plane_count and row_axis is not None:
        tile_rows = SLAB_BYTES * shape[row_axis] // (TILE * plane_bytes)
        slab[row_axis] = min(max(tile_rows, 1) * TILE, shape[row_axis])
    for axis in reversed(range(len(shape) - plane_ndim)):
        slab[axis] = min(max(plane_count, 1), shape[axis])
        plane_count //= shape[axis]
    return tuple(slab)


def _cut(shape: Shape, slab: Shape) -> list[list[slice]]:
    return [
        [slice(start, min(start + step, n)) for start in range(0, n, step)]
        for n, step in zip(shape, slab, strict=True)
    ]


def _decode(read: Callable[[Slab], NDArray[Any]], slab: Slab) -> NDArray[Any]:
    with decoding():
        return read(slab).reshape([part.stop - part.start for part in slab])


def on_demand(
    read: Callable[[Slab], NDArray[Any]], shape: Shape, dtype: np.dtype[Any], slab: Shape
) -> da.Array:
    """Return an array that calls `read` for each slab. That opens the file, so none stays open."""
    slab_bytes = math.prod(slab) * dtype.itemsize
    if slab_bytes > psutil.virtual_memory().total:
        raise FileError(f"Its pixels take {slab_bytes >> 30} GiB at once, which exceeds memory.")
    name = f"histeq-file-{uuid.uuid4().hex}"
    cuts = _cut(shape, slab)
    places = np.ndindex(*map(len, cuts))
    graph = {
        (name, *place): (partial(_decode, read, part),)
        for place, part in zip(places, itertools.product(*cuts), strict=True)
    }
    chunks = tuple(tuple(part.stop - part.start for part in cut) for cut in cuts)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(shape), dtype))


def load(pixels: Pixels) -> NDArray[Any]:
    """Return pixels in memory, unless the job was cancelled."""
    current_job().check()
    if not isinstance(pixels, da.Array):
        return np.asarray(pixels)
    return np.asarray(pixels.compute(scheduler=get_sync if pixels.npartitions == 1 else None))


def load_if_small(pixels: Pixels) -> Pixels:
    """Return pixels in memory, unless streaming them would take less."""
    is_one_piece = getattr(pixels, "npartitions", 1) == 1
    return load(pixels) if is_one_piece or pixels.nbytes <= SLAB_BYTES else pixels


def move_axis(pixels: Pixels, source: int, destination: int) -> Pixels:
    """Do as `numpy.moveaxis`, for a lazy array too."""
    order = list(range(pixels.ndim))
    order.insert(destination % pixels.ndim, order.pop(source))
    return pixels.transpose(order)


def subsample(pixels: Pixels, axis: int, size: int) -> Pixels:
    """Return `size` evenly spaced positions along an axis."""
    full = pixels.shape[axis]
    if size == full:
        return pixels
    step = round(full / size)
    is_whole_step = abs(size * step - full) < step
    chosen = slice(0, size * step, step) if is_whole_step else np.arange(size) * full // size
    return pixels[(slice(None),) * axis + (chosen,)]


def look_up(table: NDArray[Any], pixels: Pixels) -> Pixels:
    """Do as `table[pixels]`, for a lazy array too."""
    if isinstance(pixels, da.Array):
        looked_up: da.Array = da.map_blocks(table.take, pixels, dtype=table.dtype)
        return looked_up
    return table.take(pixels)


def are_equal(one: Pixels, other: Pixels) -> bool:
    """Tell whether two images hold the same values of the same type, a slab at a time."""
    if one.shape != other.shape or one.dtype != other.dtype:
        return False
    plane_ndim = 3 if one.ndim > 2 and one.shape[-1] <= 4 else min(one.ndim, 2)
    slab = slab_shape(one.shape, one.dtype.itemsize, plane_ndim, -plane_ndim)
    return all(
        np.array_equal(load(one[part]), load(other[part]), equal_nan=one.dtype.kind == "f")
        for part in itertools.product(*_cut(one.shape, slab))
    )


def planes(pixels: Pixels, plane_ndim: int, *, bands: bool = False) -> Iterator[NDArray[Any]]:
    """Yield the planes in order. With `bands`, a large one comes as several bands of rows."""
    slab = slab_shape(
        pixels.shape, pixels.dtype.itemsize, plane_ndim, -plane_ndim if bands else None
    )
    for part in itertools.product(*_cut(pixels.shape, slab)):
        loaded = load(pixels[part])
        yield from (loaded[index] for index in np.ndindex(loaded.shape[:-plane_ndim]))
