"""Running pipelines on dask arrays, chunk by chunk, on whichever scheduler is active."""

import itertools
import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import get_scheduler

from .options import Options
from .progress import Cancelled, current_job
from .stack import (
    LARGEST_SLICE,
    MemoryStack,
    Objects,
    Pipeline,
    Stack,
    elementwise,
    gathering,
    given,
)
from .threads import serial


def _name(step: str) -> str:
    # A name of our own keeps dask from hashing, and so reading, the arguments.
    return f"histeq-{step}-{uuid.uuid4().hex}"


def as_dask(array: Any) -> Any:
    """Wrap an array that reads on demand, in its own chunks or else a plane at a time."""
    if isinstance(array, da.Array):
        if np.isnan(array.shape).any():
            raise ValueError("image has chunks of unknown size: call compute_chunk_sizes() first.")
        return array
    colours = array.ndim > 2 and array.shape[-1] <= 4
    planes = (1,) * max(array.ndim - 2 - colours, 0) + ("auto",) * min(array.ndim, 2 + colours)
    return da.from_array(
        array,
        chunks=getattr(array, "chunks", None) or planes,
        name=_name("read"),
        asarray=not isinstance(array, np.ndarray),
        meta=np.empty((0,) * array.ndim, array.dtype),
    )


def _compute_on_cluster(client: Any, array: Any) -> Any:
    job, future = current_job(), client.compute(array)
    job.fraction = None
    try:
        while not future.done():
            job.check()
            time.sleep(0.01)
        return future.result()
    finally:
        future.cancel()


def compute(array: Any) -> Any:
    """Compute a dask array, with progress, cancelling, and a clear error if a chunk fails."""
    job = current_job()

    def after_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        job.check()
        left = sum(len(state[group]) for group in ("ready", "waiting", "running"))
        job.fraction = len(state["finished"]) / (len(state["finished"]) + left)

    try:
        if client := getattr(get_scheduler(collections=[array]), "__self__", None):
            return _compute_on_cluster(client, array)
        return array.compute(callbacks=[(None, None, None, after_task, None)])
    except (Cancelled, MemoryError):
        raise
    except Exception as error:
        raise OSError(f"A chunk of the image could not be read: {error!r}") from error


def _on_chunk(
    action: Callable[..., Any],
    options: Options,
    starts: list[list[int]],
    image: Any,
    mask: Any,
    other: Any,
    *context: Any,
    block_id: tuple[int, ...] = (),
) -> Any:
    """Run an action of `MemoryStack` on one chunk. With colour, all arrays have that axis."""
    spatial = (..., 0) if options.rgb else ...
    stack = MemoryStack(
        options,
        np.asanyarray(image),
        None if mask is None else np.asarray(mask)[spatial],
        None if other is None else np.asanyarray(other),
        tuple(starts[axis][block_id[axis]] for axis in options.axes),
    )
    with serial():
        result = action(stack, *(each[spatial] for each in context))
    return result.reshape(result.shape + (1,) * (image.ndim - result.ndim))


def _on_entries(function: Callable[..., Any], *context: Objects) -> Objects:
    with serial():
        return elementwise(function, *context)


def _add_along(objects: Objects, axis: tuple[int, ...], keepdims: bool) -> Any:
    return np.add.reduce(objects, axis=axis, keepdims=True)


@dataclass(frozen=True)
class Chunks:
    """The `stack.Source` of a dask array. Its context and results are dask arrays of objects."""

    options: Options
    image: Any
    mask: Any
    other: Any

    def aligned(self, array: Any) -> Any:
        """Give an array the image's axes and chunks, but for those it is broadcast along."""
        if array is None:
            return None
        array = array[(...,) + (None,) * (self.image.ndim - array.ndim)]
        chunks = tuple(
            own if n == sum(own) else (1,)
            for n, own in zip(array.shape, self.image.chunks, strict=True)
        )
        if isinstance(array, da.Array):
            return array.rechunk(chunks)
        meta = np.empty((0,) * array.ndim, array.dtype)
        return da.from_array(array, chunks=chunks, name=_name("given"), meta=meta)

    def map(self, action: Callable[..., Any], *context: Any, dtype: Any, chunks: Any) -> Any:
        """Map an action of `MemoryStack` over the chunks."""
        starts = [[0, *itertools.accumulate(sizes)] for sizes in self.image.chunks]
        return da.map_blocks(
            partial(_on_chunk, action, self.options, starts),
            self.image,
            self.aligned(self.mask),
            self.aligned(self.other),
            *context,
            name=_name("chunk"),
            chunks=chunks,
            meta=np.empty((0,) * self.image.ndim, dtype),
        )

    def gather(self, function: Callable[..., Any], *context: Any) -> Any:
        chunks = tuple(
            sizes if axis in self.options.free_axes else (1,) * len(sizes)
            for axis, sizes in enumerate(self.image.chunks)
        )
        parts = self.map(
            lambda stack, *entries: stack.solve(gathering(function), *entries),
            *context,
            dtype=object,
            chunks=chunks,
        )
        if all(len(chunks[axis]) == 1 for axis in self.options.axes):
            return parts
        totals = da.reduction(
            parts,
            _add_along,
            _add_along,
            axis=self.options.axes,
            keepdims=True,
            dtype=object,
            meta=np.empty((0,) * parts.ndim, object),
        )
        # In one graph with a later step, dask would keep every chunk rather than read it again.
        return self.aligned(compute(totals)) if self._is_large else totals

    @property
    def _is_large(self) -> bool:
        return math.prod(self.options.pooled_shape) > LARGEST_SLICE

    def is_surely_none(self, results: Any) -> bool:
        divided = any(len(self.image.chunks[axis]) > 1 for axis in self.options.axes)
        return self._is_large and divided and all(each is None for each in compute(results).flat)

    def each(self, function: Callable[..., Any], *context: Any) -> Any:
        widest = max(context, key=lambda array: array.size)
        return da.map_blocks(
            partial(_on_entries, function),
            *context,
            name=_name("each"),
            chunks=widest.chunks,
            meta=np.empty((0,) * widest.ndim, object),
        )

    def overlapping(self, columns: int) -> "Chunks":
        axis = self.options.axes[-1]
        sizes = self.image.chunks[axis]
        if len(sizes) == 1:
            return self

        def widened(array: Any) -> Any:
            if array is None or array.shape[axis] == 1:
                return array
            before = (slice(None),) * axis
            bounds = itertools.pairwise([0, *itertools.accumulate(sizes)])
            parts = [array[(*before, slice(max(a - columns, 0), b))] for a, b in bounds]
            return da.concatenate([part.rechunk({axis: -1}) for part in parts], axis)

        return Chunks(self.options, widened(self.image), widened(self.aligned(self.mask)), None)


@dataclass(frozen=True)
class LazyStack(Stack):
    """A dask array. `solve` streams through it; `paint` reads only to count large histograms."""

    def _plan(self, pipeline: Pipeline, context: tuple[Objects, ...]) -> tuple[Chunks, Any]:
        undivided = [*self.options.axes[-2:]] * self.options.whole_planes + [-1] * self.options.rgb
        image = self.image.rechunk(dict.fromkeys(undivided, -1)) if undivided else self.image
        source = Chunks(self.options, image, self.mask, self.other)
        return source, pipeline(source, *map(source.aligned, context))

    def solve(self, pipeline: Pipeline, *context: Objects) -> Objects:
        results: Objects = compute(self._plan(pipeline, context)[1])
        return results.reshape(self.options.histograms)

    def paint(self, pipeline: Pipeline, *context: Objects) -> Any:
        source, adjustments = self._plan(pipeline, context)
        return replace(source, mask=None).map(
            lambda stack, fitted: stack.paint(given, fitted),
            adjustments,
            dtype=self.options.out_dtype,
            chunks=source.image.chunks,
        )
