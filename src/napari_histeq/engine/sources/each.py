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
class Each(Generic[T_co]):
    """An array of Python objects, which broadcasts against the image.

    A (t, y, x) stack that is counted slice by slice has (t, 1, 1) histograms, and (1, 1, 1) grey
    ranges, since its slices share one.
    """

    array: NDArray[np.object_]

    @staticmethod
    def filled(shape: Sequence[int], value: T) -> "Each[T]":
        array = np.empty(shape, object)
        array.fill(value)
        return Each(array)

    @staticmethod
    def of(values: Iterable[T], shape: Sequence[int]) -> "Each[T]":
        return Each(np.fromiter(values, object).reshape(shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def __len__(self) -> int:
        return self.array.size

    def __iter__(self) -> Iterator[T_co]:
        return iter(self.array.ravel().tolist())

    def at(self, position: Position) -> "Each[T_co]":
        return Each(self.array[index_at(self.shape, position)])

    def reshape(self, shape: Sequence[int]) -> "Each[T_co]":
        return Each(self.array.reshape(shape))

    def spread(self, shape: Sequence[int]) -> "Each[T_co]":
        """Broadcast the values to a shape."""
        return self if self.shape == shape else Each(np.broadcast_to(self.array, shape))

    def total(self, axes: tuple[int, ...]) -> "Each[T_co]":
        return Each(np.add.reduce(self.array, axis=axes, keepdims=True))


@overload
def each(function: Callable[[A], T], a: Each[A], /) -> Each[T]: ...
@overload
def each(function: Callable[[A, B], T], a: Each[A], b: Each[B], /) -> Each[T]: ...
@overload
def each(function: Callable[[A, B, C], T], a: Each[A], b: Each[B], c: Each[C], /) -> Each[T]: ...
def each(function: Callable[..., T], /, *arguments: Each[object]) -> Each[T]:
    """Call a function on the values at each position, broadcasting as NumPy does."""
    return each_of(function, arguments)


def each_of(function: Callable[..., T], arguments: Sequence[Each[object]]) -> Each[T]:
    """Do as `each`, for any number of arguments."""
    shapes = {argument.shape for argument in arguments}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    return Each.of(map(function, *(argument.spread(shape) for argument in arguments)), shape)
