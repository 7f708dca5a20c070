"""Wrapping arrays that read on demand, and computing them on whichever scheduler is active."""

import time
import uuid
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.cache import Cache
from dask.callbacks import Callback
from dask.utils import SerializableLock

from ..levels.types import Array, DType, masked_like
from .progress import Cancelled, current_job

#: The packages whose arrays may be read by several threads at once. Others take turns.
THREAD_SAFE = {"h5py", "napari_histeq", "numpy", "tensorstore", "xarray", "zarr"}


class WrongType(TypeError):
    """Raised for a chunk that is not of its array's type."""


def task_name(step: str) -> str:
    """Return a name of our own, which keeps dask from hashing, and so reading, the arguments."""
    return f"histeq-{step}-{uuid.uuid4().hex}"


class _Reader:
    """An array that reads on demand, as dask needs it: with a true type, and nothing to copy."""

    def __init__(self, array: Any, dtype: DType) -> None:
        self._array = array
        self.dtype = dtype
        self.shape, self.ndim = tuple(array.shape), len(array.shape)

    def __getitem__(self, index: object) -> Array:
        return cast(Array, np.asanyarray(self._array[index]))


def _with_fill_value(chunk: Array) -> Array:
    if not isinstance(chunk, np.ma.MaskedArray):
        return chunk
    return masked_like(chunk.data, chunk)


def as_dask(array: Any, dtype: DType) -> da.Array:
    """Wrap an array that reads on demand, in its own chunks or else a plane at a time."""
    if isinstance(array, da.Array):
        if np.isnan(array.shape).any():
            raise ValueError("image has chunks of unknown size: call compute_chunk_sizes() first.")
        if dtype == np.float16:  # Joining masked chunks would overflow NumPy's default.
            return cast(
                da.Array,
                array.map_blocks(_with_fill_value, meta=np.empty((0,) * array.ndim, dtype)),
            )
        return array
    reader = _Reader(array, dtype)
    may_be_rgb = reader.ndim > 2 and reader.shape[-1] <= 4
    plane_ndim = 3 if may_be_rgb else min(reader.ndim, 2)
    planes = (1,) * (reader.ndim - plane_ndim) + ("auto",) * plane_ndim
    layout = getattr(array, "chunk_layout", None)  # TensorStore's.
    chunks = layout.read_chunk.shape if layout else getattr(array, "chunks", None)
    is_safe = type(array).__module__.partition(".")[0] in THREAD_SAFE
    wrapped: da.Array = da.from_array(
        reader,
        chunks=chunks if chunks and all(chunks) else planes,
        name=task_name("read"),
        # Locks of one name are one lock, however often the array is wrapped.
        lock=False if is_safe else SerializableLock(f"histeq-{id(array)}"),
        asarray=False,
        meta=np.empty((0,) * reader.ndim, dtype),
    )
    return wrapped


def as_declared(chunk: Array, dtype: DType) -> Array:
    """Return what was read in the type that its array declares, or raise if values would change."""
    chunk = np.asanyarray(chunk)
    if chunk.dtype.newbyteorder("=") == dtype.newbyteorder("="):
        return chunk
    if not (np.can_cast(chunk.dtype, dtype) or chunk.dtype.kind == dtype.kind == "f"):
        raise WrongType(
            f"The image declares the type {dtype}, but its chunks are {chunk.dtype}: "
            "declare that one."
        )
    return chunk.astype(dtype)


def _compute_on_cluster(client: Any, array: da.Array) -> Array:
    job = current_job()
    future = client.compute(array)
    job.fraction = None
    try:
        while not future.done():
            job.check()
            time.sleep(0.01)
        return cast(Array, future.result())
    finally:
        future.cancel()


def compute(array: da.Array) -> Array:
    """Compute a dask array, with progress, cancelling, and a clear error if a chunk fails."""
    job = current_job()

    def after_task(
        _key: object, _result: object, _graph: object, state: Any, _worker: object
    ) -> None:
        job.check()
        left = sum(len(state[group]) for group in ("ready", "waiting", "running"))
        job.fraction = len(state["finished"]) / (len(state["finished"]) + left)

    # Keep dask's active callbacks, but for napari's cache, which cannot serve two computations.
    theirs = [
        hooks
        for hooks in tuple(Callback.active)
        if not isinstance(getattr(hooks[0], "__self__", None), Cache)
    ]
    try:
        if client := getattr(get_scheduler(collections=[array]), "__self__", None):
            return _compute_on_cluster(client, array)
        return cast(Array, array.compute(callbacks=[*theirs, (None, None, None, after_task, None)]))
    except (Cancelled, MemoryError, WrongType):
        raise
    except Exception as error:
        raise OSError(f"A chunk of the image could not be read: {error!r}") from error
