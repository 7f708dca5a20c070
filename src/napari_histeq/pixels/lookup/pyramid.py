"""Applying the adjustments that were fitted on one level of a pyramid to its other levels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..levels.types import Array, Pixels
from ..sources.arrays import as_array, stack_of
from ..sources.memory import MemoryStack
from ..sources.options import Options
from ..sources.per_histogram import PerHistogram, Position
from ..sources.scanner import given
from .adjustment import Adjustment, adjust, adjust_block

Adjustments = PerHistogram[Adjustment | None]


def nearest_slices(wanted: int, fitted: int) -> Array:
    """Return, for each slice of a level, the slice of the fitted level that it came from."""
    slices = np.arange(wanted)
    factor = round(max(wanted, fitted) / min(wanted, fitted))
    is_whole_factor = abs(max(wanted, fitted) / factor - min(wanted, fitted)) < 1
    if not is_whole_factor:
        return slices * fitted // wanted
    return np.minimum(slices * factor if fitted > wanted else slices // factor, fitted - 1)


def for_level(
    options: Options, adjustments: Adjustments, shape: Sequence[int]
) -> tuple[Options, Adjustments]:
    """Return the options and adjustments of one level of a pyramid for another level's shape."""
    shape = tuple(shape[: len(options.shape)])
    for axis in options.free_axes:
        if adjustments.shape[axis] not in (1, shape[axis]):
            slices = nearest_slices(shape[axis], adjustments.shape[axis])
            adjustments = PerHistogram(adjustments.array.take(slices, axis))
    return replace(options, shape=shape), adjustments


def adjust_level(options: Options, adjustments: Adjustments, level: object) -> Pixels:
    """Apply the adjustments fitted on one level of a pyramid to another level."""
    array = as_array(level)
    options, adjustments = for_level(options, adjustments, array.shape)
    return adjust(stack_of(options, array), adjustments)


def adjust_part(
    options: Options, adjustments: Adjustments, shape: Sequence[int], at: Position, part: Array
) -> Array:
    """Do `adjust_level` for a region in memory, which starts `at` a place in a level of `shape`."""
    options, adjustments = for_level(options, adjustments, shape)
    origin = tuple(at.get(axis, 0) for axis in options.axes)
    return MemoryStack(options, part, origin=origin).write(adjust_block, given, adjustments)
