"""One value for each histogram of an image, or for each of its channels."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")
T_co = TypeVar("T_co", covariant=True)

#: An index for each of some axes.
Position = dict[int, int]


def index_at(shape: Sequence[int], position: Position) -> tuple[slice, ...]:
    """Return the slices at a position, but for the axes that an array is broadcast along."""
    return tuple(
        slice(position[axis], position[axis] + 1) if axis in position and n > 1 else slice(None)
        for axis, n in enumerate(shape)
    )


@dataclass(frozen=True, eq=False)
class PerHistogram(Generic[T_co]):
    """An array of Python objects, which broadcasts against the image.

    A (t, y, x) stack that is counted slice by slice has (t, 1, 1) histograms, and (1, 1, 1) grey
    ranges, since its slices share one.
    """

    array: NDArray[np.object_]

    @staticmethod
    def filled(shape: Sequence[int], value: T) -> "PerHistogram[T]":
        array = np.empty(shape, object)
        array.fill(value)
        return PerHistogram(array)

    @staticmethod
    def of(values: Iterable[T], shape: Sequence[int]) -> "PerHistogram[T]":
        return PerHistogram(np.fromiter(values, object).reshape(shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def __len__(self) -> int:
        return self.array.size

    def __iter__(self) -> Iterator[T_co]:
        return iter(self.array.ravel().tolist())

    def at(self, position: Position) -> "PerHistogram[T_co]":
        return PerHistogram(self.array[index_at(self.shape, position)])

    def reshape(self, shape: Sequence[int]) -> "PerHistogram[T_co]":
        return PerHistogram(self.array.reshape(shape))

    def broadcast_to(self, shape: Sequence[int]) -> "PerHistogram[T_co]":
        """Broadcast the values to a shape."""
        return self if self.shape == shape else PerHistogram(np.broadcast_to(self.array, shape))

    def total(self, axes: tuple[int, ...]) -> "PerHistogram[T_co]":
        return PerHistogram(np.add.reduce(self.array, axis=axes, keepdims=True))


@overload
def map_values(function: Callable[[A], T], a: PerHistogram[A], /) -> PerHistogram[T]: ...
@overload
def map_values(
    function: Callable[[A, B], T], a: PerHistogram[A], b: PerHistogram[B], /
) -> PerHistogram[T]: ...
@overload
def map_values(
    function: Callable[[A, B, C], T], a: PerHistogram[A], b: PerHistogram[B], c: PerHistogram[C], /
) -> PerHistogram[T]: ...
def map_values(function: Callable[..., T], /, *arguments: PerHistogram[object]) -> PerHistogram[T]:
    """Call a function on the values at each position, broadcasting as NumPy does."""
    return starmap_values(function, arguments)


def starmap_values(
    function: Callable[..., T], arguments: Sequence[PerHistogram[object]]
) -> PerHistogram[T]:
    """Do as `map_values`, for any number of arguments."""
    shapes = {argument.shape for argument in arguments}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    return PerHistogram.of(
        map(function, *(argument.broadcast_to(shape) for argument in arguments)), shape
    )
