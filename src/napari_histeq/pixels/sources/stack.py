"""An image with its options, and how counting reaches its pixels, in NumPy and dask alike.

A `Stack` is divided into the sets of pixels that each share a histogram. Counting is map and
reduce: `Scanner.sum_blocks` maps a function over blocks of pixels and adds up the results, and
`Scanner.map` transforms those sums. A *pipeline* is a function that chains such steps. In memory it
runs once for each histogram. For a dask array it runs once, and builds a graph.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar, cast, overload

from ..levels.types import Array, Pixels
from .block import Block
from .options import Options
from .per_histogram import PerHistogram, Position, index_at

T = TypeVar("T")
A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")
T_co = TypeVar("T_co", covariant=True)

P = TypeVar("P", bound=Pixels)

#: The most pixels of a lazy image's histogram that are held in memory while they are worked on.
LARGEST_SLICE = 2**25


class Pending(Generic[T_co]):
    """A value for each histogram, which only its scanner may open.

    It exists only for the type checker. In memory it is the value itself. For a lazy image it is a
    dask array of such values.
    """


class Scanner(ABC):
    """Goes through the blocks of each histogram."""

    options: Options

    @overload
    def sum_blocks(self, function: Callable[[Block, A], T], a: Pending[A], /) -> Pending[T]: ...
    @overload
    def sum_blocks(
        self, function: Callable[[Block, A, B], T], a: Pending[A], b: Pending[B], /
    ) -> Pending[T]: ...
    def sum_blocks(self, function: Callable[..., T], /, *context: Pending[object]) -> Pending[T]:
        """For each histogram, add up `function(block, *context)` over its blocks."""
        return cast("Pending[T]", self.add_up(function, context))

    @overload
    def map(self, function: Callable[[A], T], a: Pending[A], /) -> Pending[T]: ...
    @overload
    def map(self, function: Callable[[A, B], T], a: Pending[A], b: Pending[B], /) -> Pending[T]: ...
    @overload
    def map(
        self, function: Callable[[A, B, C], T], a: Pending[A], b: Pending[B], c: Pending[C], /
    ) -> Pending[T]: ...
    def map(self, function: Callable[..., T], /, *context: Pending[object]) -> Pending[T]:
        """For each histogram, call `function(*context)`."""
        return cast("Pending[T]", self.call(function, context))

    @abstractmethod
    def add_up(self, function: Callable[..., object], context: Sequence[object]) -> object:
        """Implement `sum_blocks`, on the real values behind `Pending`."""

    @abstractmethod
    def call(self, function: Callable[..., object], context: Sequence[object]) -> object:
        """Implement `map`, on the real values behind `Pending`."""

    @abstractmethod
    def is_surely_none(self, results: object) -> bool:
        """Tell whether all pending results are None, if knowing that spares a pass."""

    @abstractmethod
    def overlapping(self, columns: int) -> "Scanner":
        """Start each block so many columns early, so that a pixel's neighbours are in it."""


def given(_scanner: Scanner, value: Pending[T]) -> Pending[T]:
    """Pass on the context: the pipeline for what is known already."""
    return value


def cut_at(array: P, position: Position) -> P:
    """Slice an array at a position, but for the axes that it is broadcast along."""
    return cast(P, array[index_at(array.shape, position)])


@dataclass(frozen=True)
class Stack(ABC):
    """An image with its checked options. The mask has the image's axes, less colour."""

    options: Options
    image: Pixels
    mask: "Pixels | None" = None
    #: For metrics, the result that the image is compared with, pixel by pixel.
    other: "Pixels | None" = None

    @overload
    def evaluate(
        self, pipeline: Callable[[Scanner, Pending[A]], Pending[T]], a: PerHistogram[A], /
    ) -> PerHistogram[T]: ...
    @overload
    def evaluate(
        self,
        pipeline: Callable[[Scanner, Pending[A], Pending[B]], Pending[T]],
        a: PerHistogram[A],
        b: PerHistogram[B],
        /,
    ) -> PerHistogram[T]: ...
    @overload
    def evaluate(
        self,
        pipeline: Callable[[Scanner, Pending[A], Pending[B], Pending[C]], Pending[T]],
        a: PerHistogram[A],
        b: PerHistogram[B],
        c: PerHistogram[C],
        /,
    ) -> PerHistogram[T]: ...
    def evaluate(
        self, pipeline: Callable[..., Pending[T]], /, *context: PerHistogram[object]
    ) -> PerHistogram[T]:
        """Return a pipeline's result for each histogram."""
        return PerHistogram(self.run(pipeline, context))

    @overload
    def sum_blocks(self, function: Callable[[Block], T], /) -> PerHistogram[T]: ...
    @overload
    def sum_blocks(
        self, function: Callable[[Block, A], T], a: PerHistogram[A], /
    ) -> PerHistogram[T]: ...
    def sum_blocks(
        self, function: Callable[..., T], /, *context: PerHistogram[object]
    ) -> PerHistogram[T]:
        """For each histogram, add up `function(block, *context)` over its blocks."""
        return PerHistogram(self.run(lambda scanner, *own: scanner.add_up(function, own), context))

    @abstractmethod
    def run(
        self, pipeline: Callable[..., object], context: Sequence[PerHistogram[object]]
    ) -> Array:
        """Do `evaluate`, and return the array of results."""

    @abstractmethod
    def write(
        self,
        write: Callable[[Block, T, Array], None],
        pipeline: Callable[[Scanner, Pending[A]], Pending[T]],
        context: PerHistogram[A],
    ) -> Pixels:
        """Return a new image, which `write(block, the pipeline's result, out)` fills in."""

    def with_options(self, **changes: Any) -> Self:
        """Return the stack with some of its checked options changed."""
        return replace(self, options=replace(self.options, **changes))

    def by_channel(self) -> Self:
        """Return the stack with one histogram for each channel."""
        return self.with_options(axes=self.options.image_axes)

    def at(self, position: Position) -> Self:
        """Return the part at a position along some axes, which stay with length one."""
        mask, other = (None if a is None else cut_at(a, position) for a in (self.mask, self.other))
        shape = tuple(1 if axis in position else n for axis, n in enumerate(self.options.shape))
        return type(self)(
            replace(self.options, shape=shape), cut_at(self.image, position), mask, other
        )
