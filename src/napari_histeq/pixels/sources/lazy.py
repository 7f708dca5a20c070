"""Running pipelines on a dask array, chunk by chunk."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar, cast

import dask.array as da
import numpy as np

from ..levels.types import Array, DType, Pixels
from .block import Block
from .memory import MemoryStack
from .options import Options
from .per_histogram import PerHistogram, starmap_values
from .reading import as_declared, compute, task_name
from .scanner import Pending, Scanner, given
from .stack import LARGEST_SLICE, Stack
from .threads import serial

T = TypeVar("T")
A = TypeVar("A")

#: Work on one chunk, given its values of the context.
Action = Callable[[MemoryStack, Sequence[PerHistogram[object]]], Array]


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
