"""Running pipelines on a NumPy array, on our own threads.

Slices can lie interleaved in memory, as in a volume with its slices last. Reading one would load a
whole cache line for each pixel, so a slab of them is first copied, with each slice contiguous.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal, TypeVar, cast

import numpy as np

from ..._jit import WORKERS
from ..levels.types import Array, masked_like
from .block import BLOCK, TABLE_BLOCK, Block, Index
from .options import Options
from .per_histogram import PerHistogram
from .stack import Pending, Scanner, Stack
from .threads import thread_map

#: The thickness of a slab.
SLAB_BYTES = 32
#: A slab is copied in bands of about this many pixels of each slice.
BAND_PIXELS = 2**11

T = TypeVar("T")
A = TypeVar("A")

#: The most partial sums of one histogram that are held in memory at once.
GROUPS = 32


def interleaved_axis(image: Array, options: Options) -> int | None:
    """Return the axis along which slices lie interleaved, if separating them would pay."""
    if type(image) not in (np.ndarray, np.memmap) or options.rgb or not image.size:
        return None
    axis = min(range(image.ndim), key=lambda a: (image.shape[a] == 1, abs(image.strides[a])))
    long = image.shape[axis] * image.itemsize >= SLAB_BYTES and image.strides[axis]
    small = BAND_PIXELS < image.size // image.shape[axis] <= TABLE_BLOCK
    return axis if axis in options.free_axes and long and small else None


def slabs(image: Array, axis: int) -> list[slice]:
    """Divide an axis into slabs."""
    thickness = max(SLAB_BYTES // image.itemsize, 2)
    return [slice(start, start + thickness) for start in range(0, image.shape[axis], thickness)]


def copy_in_bands(target: Array, source: Array, axis: int) -> None:
    """Copy between a slab's two layouts, in bands that stay in the cache."""
    others = (other for other in range(source.ndim) if other != axis and source.shape[other] > 1)
    slowest = max(others, key=lambda other: abs(source.strides[other]))
    rows = max(BAND_PIXELS * source.shape[slowest] * source.shape[axis] // source.size, 1)
    for start in range(0, source.shape[slowest], rows):
        band = (slice(None),) * slowest + (slice(start, start + rows),)
        target[band] = source[band]


def separated(slab: Array, axis: int) -> Array:
    """Return a copy of a slab in which each slice lies together."""
    order = sorted(range(slab.ndim), key=lambda other: (other != axis, -abs(slab.strides[other])))
    copy = np.empty([slab.shape[other] for other in order], slab.dtype).transpose(np.argsort(order))
    copy_in_bands(copy, slab, axis)
    return copy


@dataclass(slots=True)
class BlockScanner(Scanner):
    """Goes through the pixels of one histogram in memory."""

    options: Options
    block: Block
    overlap: int = 0

    def add_up(self, function: Callable[..., object], context: Sequence[object]) -> object:
        parts = self.block.parts(self.overlap)
        if len(parts) == 1:
            return function(self.block, *context)

        def add_group(group: list[Index]) -> object:
            return reduce(operator.add, (function(self.block[i], *context) for i in group))

        size = math.ceil(len(parts) / GROUPS)
        groups = [parts[i : i + size] for i in range(0, len(parts), size)]
        return reduce(operator.add, thread_map(add_group, groups))

    def call(self, function: Callable[..., object], context: Sequence[object]) -> object:
        return function(*context)

    def is_surely_none(self, results: object) -> bool:
        return results is None

    def overlapping(self, columns: int) -> Scanner:
        return replace(self, overlap=columns)


@dataclass(frozen=True)
class MemoryStack(Stack):
    """A NumPy array, or a chunk of a lazy one, which starts at `origin` along the pooled axes."""

    image: Array
    mask: Array | None = None
    other: Array | None = None
    origin: tuple[int, ...] | None = None

    def _visit(
        self, visit: Callable[..., object], context: Sequence[PerHistogram[object]], *outs: Array
    ) -> Array:
        """Call `visit(block, its values of the context, its places in outs)` for each histogram."""
        axis = interleaved_axis(self.image, self.options)
        if axis is None:
            return self._visit_in_place(visit, context, *outs)

        def visit_slab(part: slice) -> Array:
            def cut(array: Array) -> Array:
                return array[(slice(None),) * axis + (part,)] if array.shape[axis] > 1 else array

            mask, other = (None if a is None else cut(a) for a in (self.mask, self.other))
            slab = replace(self, image=separated(cut(self.image), axis), mask=mask, other=other)
            places = [np.empty_like(slab.image, out.dtype) for out in outs]
            results = slab._visit_in_place(
                visit, [PerHistogram(cut(e.array)) for e in context], *places
            )
            for out, place in zip(outs, places, strict=True):
                copy_in_bands(cut(out), place, axis)
            return results

        return np.concatenate(thread_map(visit_slab, slabs(self.image, axis)), axis)

    def _visit_in_place(
        self, visit: Callable[..., object], context: Sequence[PerHistogram[object]], *more: Array
    ) -> Array:
        options = self.options
        shape = self.image.shape[: len(self.options.shape)]
        outer = tuple(1 if axis in options.axes else n for axis, n in enumerate(shape))
        free = options.free_axes
        strides = [abs(step) for step in self.image.strides]
        order = tuple(range(len(options.axes)))
        if not options.whole_planes:
            order = tuple(sorted(order, key=lambda place: -strides[options.axes[place]]))

        def arranged(array: Array) -> Array:
            """Put the pooled axes after the others, so that an index picks one histogram."""
            return array.transpose(*free, *options.axes, *range(len(shape), array.ndim))

        image = arranged(self.image)
        more = tuple(map(arranged, more))
        mask = None if self.mask is None else arranged(np.broadcast_to(self.mask, shape))
        other = None if self.other is None else arranged(self.other)
        entries = [list(each.broadcast_to(outer)) for each in context]
        origin = self.origin or (0,) * len(options.axes)
        results = np.empty(math.prod(outer), object)

        def visit_one(numbered: tuple[int, tuple[int, ...]]) -> None:
            i, at = numbered
            block = Block(
                options,
                image[at],
                None if mask is None else mask[at],
                None if other is None else other[at],
                origin,
                order,
            )
            results[i] = visit(block, [each[i] for each in entries], *(each[at] for each in more))

        pixels = math.prod(shape[axis] for axis in options.axes)
        # Tiny slices are mostly Python, where threads only fight over the GIL.
        is_tiny = pixels < BLOCK // 8
        # A few large slices keep more threads busy if each slice is shared out in blocks.
        is_shared_in_blocks = len(results) < 4 * WORKERS and pixels > TABLE_BLOCK
        threads = not (is_tiny or is_shared_in_blocks)
        places = itertools.product(*map(range, image.shape[: len(free)]))
        thread_map(visit_one, list(enumerate(places)), threads=threads)
        return results.reshape(outer)

    def run(
        self, pipeline: Callable[..., object], context: Sequence[PerHistogram[object]]
    ) -> Array:
        return self._visit(
            lambda block, own: pipeline(BlockScanner(self.options, block), *own), context
        )

    def write(
        self,
        write: Callable[[Block, T, Array], None],
        pipeline: Callable[[Scanner, Pending[A]], Pending[T]],
        context: PerHistogram[A],
    ) -> Array:
        order: Literal["K", "C"] = "K" if all(self.image.strides) else "C"
        out = np.empty_like(self.image, self.options.out_dtype, order, subok=False)

        # Counting and writing a slice in one go finds its pixels still in the cache.
        def visit(block: Block, own: list[Pending[A]], place: Array) -> None:
            write(block, cast(T, pipeline(BlockScanner(self.options, block), *own)), place)

        self._visit(visit, [context], out)
        return masked_like(out, self.image) if isinstance(self.image, np.ma.MaskedArray) else out
