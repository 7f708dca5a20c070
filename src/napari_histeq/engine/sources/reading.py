"""Wrapping arrays that read on demand, and computing them on whichever scheduler is active."""

import time
import uuid
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.base import get_scheduler

from ..levels.types import Array
from .progress import Cancelled, current_job


def task_name(step: str) -> str:
    """Return a name of our own, which keeps dask from hashing, and so reading, the arguments."""
    return f"histeq-{step}-{uuid.uuid4().hex}"


def as_dask(array: Any) -> da.Array:
    """Wrap an array that reads on demand, in its own chunks or else a plane at a time."""
    if isinstance(array, da.Array):
        if np.isnan(array.shape).any():
            raise ValueError("image has chunks of unknown size: call compute_chunk_sizes() first.")
        return array
    colours = array.ndim > 2 and array.shape[-1] <= 4
    planes = (1,) * max(array.ndim - 2 - colours, 0) + ("auto",) * min(array.ndim, 2 + colours)
    wrapped: da.Array = da.from_array(
        array,
        chunks=getattr(array, "chunks", None) or planes,
        name=task_name("read"),
        asarray=not isinstance(array, np.ndarray),
        meta=np.empty((0,) * array.ndim, array.dtype),
    )
    return wrapped


def _compute_on_cluster(client: Any, array: da.Array) -> Array:
    job, future = current_job(), client.compute(array)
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

    try:
        if client := getattr(get_scheduler(collections=[array]), "__self__", None):
            return _compute_on_cluster(client, array)
        return cast(Array, array.compute(callbacks=[(None, None, None, after_task, None)]))
    except (Cancelled, MemoryError):
        raise
    except Exception as error:
        raise OSError(f"A chunk of the image could not be read: {error!r}") from error
