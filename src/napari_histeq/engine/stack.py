"""An image as a set of histograms, and running a pipeline on each of them in memory.

A pipeline is a function of a source and some context. It reaches pixels only through the
source's `gather`, and works on the results through `each`, so the same one serves arrays in
memory (`region.Region`) and dask arrays (`lazy.Chunks`).

Context and results are object arrays with the image's axes, of length one where they do not vary.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from .kernels import Array
from .options import Options
from .region import BLOCK, TABLE_BLOCK, Region
from .threads import WORKERS, run_all
from .transfer import paint

#: An array of Python objects.
Objects = NDArray[Any]
Pipeline = Callable[..., Any]
#: An index for each of some axes.
Position = dict[int, int]

#: The most pixels of a lazy image's histogram that are held in memory while they are worked on.
LARGEST_SLICE = 2**25


class Source(Protocol):
    """The pixels that a pipeline works on."""

    @property
    def options(self) -> Options: ...

    def gather(self, function: Callable[..., Any], *context: Any) -> Any:
        """For each histogram, add up `function(block, *context)` over its blocks."""

    def each(self, function: Callable[..., Any], *context: Any) -> Any:
        """For each histogram, call `function(*context)`."""

    def is_surely_none(self, results: Any) -> bool:
        """Tell whether all results are None, if knowing that spares a pass over the pixels."""

    def overlapping(self, columns: int) -> "Source":
        """Start each block so many columns early, so that a pixel's neighbours are in it."""


def filled(shape: Sequence[int], value: object) -> Objects:
    """Return an object array with one value throughout."""
    objects = np.empty(shape, object)
    objects.fill(value)
    return objects


def elementwise(function: Callable[..., Any], *arguments: Objects) -> Objects:
    """Call a function on the entries of broadcast object arrays."""
    if all(argument.size == 1 for argument in arguments):
        return filled(arguments[0].shape, function(*(each.item() for each in arguments)))
    spread = np.broadcast_arrays(*arguments)
    results = np.empty(spread[0].shape, object)
    for index in np.ndindex(results.shape):
        results[index] = function(*(argument[index] for argument in spread))
    return results


def gathering(function: Callable[..., Any]) -> Pipeline:
    """Return the pipeline that only adds up a function of blocks."""
    return lambda source, *context: source.gather(function, *context)


def given(_source: Source, value: Any) -> Any:
    """Pass on the context: the pipeline for what is known already."""
    return value


@dataclass(frozen=True)
class Stack(ABC):
    """An image with its checked options. The mask has the image's axes, less colour."""

    options: Options
    image: Any
    mask: Any = None
    other: Any = None

    @abstractmethod
    def solve(self, pipeline: Pipeline, *context: Objects) -> Objects:
        """Return the pipeline's result for each histogram."""

    @abstractmethod
    def paint(self, pipeline: Pipeline, *context: Objects) -> Any:
        """Return the image, with the adjustment that the pipeline gives applied to each part."""

    def by_channel(self) -> Self:
        """Return the stack with one histogram for each channel."""
        return replace(self, options=replace(self.options, axes=self.options.image_axes))

    def at(self, position: Position) -> Self:
        """Return the part at a position along some axes, which stay with length one."""

        def part(array: Any) -> Any:
            return None if array is None else cut_at(array, position)

        shape = tuple(1 if axis in position else n for axis, n in enumerate(self.options.shape))
        return type(self)(
            replace(self.options, shape=shape), part(self.image), part(self.mask), part(self.other)
        )


def cut_at(array: Any, position: Position) -> Any:
    """Slice an array at a position, but for axes that it is broadcast along."""
    return array[
        tuple(
            slice(position[axis], position[axis] + 1) if axis in position and n > 1 else slice(None)
            for axis, n in enumerate(array.shape)
        )
    ]


@dataclass(frozen=True)
class MemoryStack(Stack):
    """A NumPy array, or a chunk of a lazy one, which starts at `origin` along the pooled axes."""

    origin: tuple[int, ...] | None = None

    def _visit(
        self, visit: Callable[..., Any], context: Sequence[Objects], *more: Array
    ) -> Objects:
        """Call `visit(region, entries of the context, parts of more)` for each histogram."""
        options, shape = self.options, self.image.shape[: len(self.options.shape)]
        outer = tuple(1 if axis in options.axes else n for axis, n in enumerate(shape))
        free = options.free_axes

        def arranged(array: Array) -> Array:
            return array.transpose(*free, *options.axes, *range(len(shape), array.ndim))

        image, more = arranged(self.image), tuple(map(arranged, more))
        mask = None if self.mask is None else arranged(np.broadcast_to(self.mask, shape))
        other = None if self.other is None else arranged(self.other)
        entries = [
            (each if each.shape == outer else np.broadcast_to(each, outer)).ravel()
            for each in context
        ]
        origin = self.origin or (0,) * len(options.axes)
        results = np.empty(math.prod(outer), object)

        def visit_one(numbered: tuple[int, tuple[int, ...]]) -> None:
            i, at = numbered
            region = Region(
                options,
                image[at],
                None if mask is None else mask[at],
                None if other is None else other[at],
                origin,
            )
            results[i] = visit(region, [each[i] for each in entries], *(each[at] for each in more))

        # Threads take whole histograms, unless there are few and large ones to share in blocks.
        # Tiny ones are mostly Python, where threads only fight over the GIL.
        pixels = math.prod(shape[axis] for axis in options.axes)
        threads = pixels >= BLOCK // 8 and (len(results) >= 4 * WORKERS or pixels <= TABLE_BLOCK)
        places = itertools.product(*map(range, image.shape[: len(free)]))
        run_all(visit_one, list(enumerate(places)), threads=threads)
        return results.reshape(outer)

    def solve(self, pipeline: Pipeline, *context: Objects) -> Objects:
        return self._visit(lambda region, entries: pipeline(region, *entries), context)

    def paint(self, pipeline: Pipeline, *context: Objects) -> Any:
        out = np.empty(self.image.shape, self.options.out_dtype)
        # Counting and painting a slice in one go finds its pixels still in the cache.
        self._visit(
            lambda region, entries, part: paint(region, pipeline(region, *entries), part),
            context,
            out,
        )
        if isinstance(self.image, np.ma.MaskedArray):
            masked: Any = np.ma.MaskedArray(out, mask=np.ma.getmask(self.image).copy())
            if out.dtype == self.options.dtype:
                with np.errstate(over="ignore"):  # NumPy's default is too large for float16.
                    masked.fill_value = self.image.fill_value
            return masked
        return out
