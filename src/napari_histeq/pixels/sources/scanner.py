"""How counting reaches pixels, so that it is written once for NumPy and dask alike.

This is map and reduce. `Scanner.sum_blocks` maps a function over blocks of pixels and adds up the
results, and `Scanner.map` transforms those sums. A *pipeline* is a function that chains such
steps. In memory it runs once for each histogram. For a dask array it runs once, and builds a graph.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar, cast, overload

from .block import Block
from .options import Options

T = TypeVar("T")
A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")
T_co = TypeVar("T_co", covariant=True)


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
