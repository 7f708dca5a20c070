"""Arrays that read on demand: wrapping them for dask, and running pipelines chunk by chunk."""

import itertools
import math
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar, cast

import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.cache import Cache
from dask.callbacks import Callback
from dask.utils import SerializableLock

from ..levels.types import Array, DType, Pixels, masked_like
from .block import Block
from .memory import MemoryStack
from .options import Options
from .per_histogram import PerHistogram, starmap_values
from .stack import LARGEST_SLICE, Pending, Scanner, Stack, given
from .threads import Cancelled, current_job, serial

#: The packages whose arrays may be read by several threads at once. Others take turns.
THREAD_SAFE = {"h5py", "napari_histeq", "numpy", "tensorstore", "xarray", "zarr"}

T = TypeVar("T")
A = TypeVar("A")

#: Work on one chunk, given its values of the context.
Action = Callable[[MemoryStack, Sequence[PerHistogram[object]]], Array]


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


def _on_chunk(
    action: Action,
    options: Options,
    starts: list[list[int]],
    other_type: DType,
    image: Array,
    mask: Array | None,
    other: Array | None,
    *context: Array,
    block_id: tuple[int, ...] = (),
) -> Array:
    """Run an action on one chunk. With colour, all arrays have that axis."""

    def spatial(array: Array) -> Array:
        return array[..., 0] if options.rgb else array

    stack = MemoryStack(
        options,
        as_declared(image, options.dtype),
        None if mask is None else spatial(np.asarray(mask)),
        None if other is None else as_declared(other, other_type),
        tuple(starts[axis][block_id[axis]] for axis in options.axes),
    )
    with serial():
        result = action(stack, [PerHistogram(spatial(each)) for each in context])
    return result.reshape(result.shape + (1,) * (image.ndim - result.ndim))


def _on_entries(function: Callable[..., object], *context: Array) -> Array:
    with serial():
        return starmap_values(function, [PerHistogram(each) for each in context]).array


def _add_along(objects: Array, axis: tuple[int, ...], keepdims: bool) -> Array:
    return PerHistogram[object](objects).total(axis).array


def _objects(ndim: int) -> Array:
    return np.empty((0,) * ndim, object)


@dataclass
class ChunkScanner(Scanner):
    """Builds the graph that goes through a dask array. Its results are dask arrays of objects."""

    options: Options
    image: da.Array
    mask: "Pixels | None"
    other: "Pixels | None"

    def aligned(self, array: Pixels) -> da.Array:
        """Give an array the image's axes and chunks, but for those it is broadcast along."""
        array = array[(...,) + (None,) * (self.image.ndim - array.ndim)]
        chunks = tuple(
            own if n == sum(own) else (1,)
            for n, own in zip(array.shape, self.image.chunks, strict=True)
        )
        if isinstance(array, da.Array):
            return cast(da.Array, array.rechunk(chunks))
        meta = np.empty((0,) * array.ndim, array.dtype)
        return cast(da.Array, da.from_array(array, chunks, name=task_name("given"), meta=meta))

    def map_chunks(
        self, action: Action, context: Sequence[object], meta: Array, chunks: object
    ) -> da.Array:
        """Map an action over the chunks."""
        starts = [[0, *itertools.accumulate(sizes)] for sizes in self.image.chunks]
        other_type = (self.image if self.other is None else self.other).dtype
        mapped: da.Array = da.map_blocks(
            partial(_on_chunk, action, self.options, starts, other_type),
            self.image,
            *(None if each is None else self.aligned(each) for each in (self.mask, self.other)),
            *context,
            name=task_name("chunk"),
            chunks=chunks,
            meta=meta,
        )
        return mapped

    @property
    def _is_divided(self) -> bool:
        """Whether a histogram's pixels lie in several chunks."""
        return any(len(self.image.chunks[axis]) > 1 for axis in self.options.axes)

    @property
    def _is_large(self) -> bool:
        return math.prod(self.options.pooled_shape) > LARGEST_SLICE

    def add_up(self, function: Callable[..., object], context: Sequence[object]) -> object:
        chunks = tuple(
            sizes if axis in self.options.free_axes else (1,) * len(sizes)
            for axis, sizes in enumerate(self.image.chunks)
        )

        def action(stack: MemoryStack, own: Sequence[PerHistogram[object]]) -> Array:
            return stack.run(lambda scanner, *values: scanner.add_up(function, values), own)

        meta = _objects(self.image.ndim)
        axes = self.options.axes
        parts = self.map_chunks(action, context, meta, chunks)
        if not self._is_divided:
            return parts
        totals = da.reduction(
            parts, _add_along, _add_along, axis=axes, keepdims=True, dtype=object, meta=meta
        )
        # In one graph with a later step, dask would keep every chunk rather than read it again.
        return self.aligned(compute(totals)) if self._is_large else totals

    def call(self, function: Callable[..., object], context: Sequence[object]) -> object:
        widest = max(cast("Sequence[da.Array]", context), key=lambda array: array.size)
        return da.map_blocks(
            partial(_on_entries, function),
            *context,
            name=task_name("map"),
            chunks=widest.chunks,
            meta=_objects(widest.ndim),
        )

    def is_surely_none(self, results: object) -> bool:
        known = self._is_large and self._is_divided
        return known and all(each is None for each in compute(cast(da.Array, results)).flat)

    def overlapping(self, columns: int) -> Scanner:
        axis = self.options.axes[-1]
        sizes = self.image.chunks[axis]
        if len(sizes) == 1 or not columns:
            return self

        def widened(array: da.Array) -> da.Array:
            if array.shape[axis] == 1:
                return array
            before = (slice(None),) * axis
            bounds = itertools.pairwise([0, *itertools.accumulate(sizes)])
            parts = [array[(*before, slice(max(a - columns, 0), b))] for a, b in bounds]
            return cast(da.Array, da.concatenate([p.rechunk({axis: -1}) for p in parts], axis))

        mask = None if self.mask is None else widened(self.aligned(self.mask))
        return ChunkScanner(self.options, widened(self.image), mask, None)


@dataclass(frozen=True)
class LazyStack(Stack):
    """A dask array. `evaluate` streams through it; `write` reads only to count large histograms."""

    image: da.Array

    def _scanner(self) -> ChunkScanner:
        undivided = list(self.options.axes[-2:]) if self.options.whole_planes else []
        if self.options.rgb:
            undivided.append(-1)
        image = self.image.rechunk(dict.fromkeys(undivided, -1)) if undivided else self.image
        return ChunkScanner(self.options, image, self.mask, self.other)

    def run(
        self, pipeline: Callable[..., object], context: Sequence[PerHistogram[object]]
    ) -> Array:
        scanner = self._scanner()
        results = pipeline(scanner, *(scanner.aligned(each.array) for each in context))
        return compute(cast(da.Array, results)).reshape(self.options.histograms)

    def write(
        self,
        write: Callable[[Block, T, Array], None],
        pipeline: Callable[[Scanner, Pending[A]], Pending[T]],
        context: PerHistogram[A],
    ) -> da.Array:
        scanner = self._scanner()
        results = pipeline(scanner, cast("Pending[A]", scanner.aligned(context.array)))
        return replace(scanner, mask=None).map_chunks(
            lambda stack, own: stack.write(write, given, cast("PerHistogram[T]", own[0])),
            [results],
            np.empty((0,) * scanner.image.ndim, self.options.out_dtype),
            scanner.image.chunks,
        )
