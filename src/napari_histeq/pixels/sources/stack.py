"""An image with its options, divided into the sets of pixels that each share a histogram."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar, cast, overload

from ..levels.types import Array, Pixels
from .block import Block
from .options import Options
from .per_histogram import PerHistogram, Position, index_at
from .scanner import Pending, Scanner

T = TypeVar("T")
A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")

P = TypeVar("P", bound=Pixels)

#: The most pixels of a lazy image's histogram that are held in memory while they are worked on.
LARGEST_SLICE = 2**25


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
