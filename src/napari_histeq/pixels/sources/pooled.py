"""Several images of any sizes as one histogram, or one for each channel."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import cast

from ..levels.types import Array, Pixels
from .options import Options
from .per_histogram import PerHistogram, starmap_values
from .stack import Scanner, Stack


@dataclass(slots=True)
class PoolScanner(Scanner):
    """Goes through one stack after another. Its results are at hand, as `PerHistogram`."""

    options: Options
    stacks: Sequence[Stack]
    overlap: int = 0

    def add_up(self, function: Callable[..., object], context: Sequence[object]) -> object:
        def pipeline(scanner: Scanner, *own: object) -> object:
            return scanner.overlapping(self.overlap).add_up(function, own)

        def total_of(stack: Stack) -> Array:
            shape = stack.options.histograms
            own = [each.reshape(shape) for each in cast("Sequence[PerHistogram[object]]", context)]
            return stack.run(pipeline, own).reshape(self.options.histograms)

        return PerHistogram(reduce(operator.add, map(total_of, self.stacks)))

    def call(self, function: Callable[..., object], context: Sequence[object]) -> object:
        return starmap_values(function, cast("Sequence[PerHistogram[object]]", context))

    def is_surely_none(self, results: object) -> bool:
        return all(result is None for result in cast("PerHistogram[object]", results))

    def overlapping(self, columns: int) -> Scanner:
        return replace(self, overlap=columns)


@dataclass(frozen=True)
class PooledStack(Stack):
    """Several stacks that are counted as one. Its `image` and `mask` are those of one of them."""

    stacks: tuple[Stack, ...] = ()

    def run(
        self, pipeline: Callable[..., object], context: Sequence[PerHistogram[object]]
    ) -> Array:
        stacks = [
            replace(stack, mask=None if self.mask is None else stack.mask).with_options(
                ignore=self.options.ignore
            )
            for stack in self.stacks
        ]
        return cast(
            "PerHistogram[object]", pipeline(PoolScanner(self.options, stacks), *context)
        ).array

    def write(self, *_: object) -> Pixels:
        raise TypeError("Several images have no one result: apply their fit to each.")


def pool(stacks: Sequence[Stack]) -> Stack:
    """Return stacks that pool all their axes as one, or raise if they cannot share their curves."""

    def kind(options: Options) -> str:
        words = f"{options.dtype} RGB" if options.rgb else str(options.dtype)
        if options.channel_axis is not None:
            words += f" in {math.prod(options.channels)} channels"
        return words

    first = stacks[0]
    for stack in stacks:
        if kind(stack.options) != kind(first.options):
            raise ValueError(
                f"Images of {kind(first.options)} and of {kind(stack.options)} cannot share a "
                "curve: their values do not mean the same."
            )
    # An empty first image would make the whole look empty.
    first = max(stacks, key=lambda stack: (stack.mask is not None, 0 not in stack.options.shape))
    return PooledStack(first.options, first.image, first.mask, stacks=tuple(stacks))
