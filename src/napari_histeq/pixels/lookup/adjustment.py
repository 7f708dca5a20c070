"""Writing adjusted pixels, block by block: of a stack, or of any level of its pyramid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from ..levels.colour import gamut_of, lighting_type, relight
from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.types import Array, DType, Pixels, type_limits, working_type
from ..sources.arrays import as_array, stack_of
from ..sources.block import Block, Index
from ..sources.memory import MemoryStack
from ..sources.options import Options
from ..sources.per_histogram import PerHistogram, Position
from ..sources.stack import Stack, given
from ..sources.threads import thread_map
from .eight_bit import display_range, to_uint8

#: Takes a block and its flat grey values, and writes the adjusted ones to the third argument.
Mapper = Callable[[Block, Array, Array], None]


class Adjustment(Protocol):
    """A global curve, or the curves of a local method's tiles. None stands for no change."""

    @property
    def source(self) -> GreyRange: ...

    @property
    def target(self) -> GreyRange: ...

    @property
    def grid(self) -> Grid: ...

    #: Whether a pixel's place matters.
    is_local: ClassVar[bool]

    def mapper(self, given: DType, wanted: DType) -> Mapper:
        """Prepare to turn pixels of one type into another."""


Adjustments = PerHistogram[Adjustment | None]


@dataclass(frozen=True)
class Unchanged:
    """No curve, but the ranges of the channel. An 8-bit result has this in place of None."""

    source: GreyRange
    target: GreyRange
    is_local: ClassVar[bool] = False

    @property
    def grid(self) -> Grid:
        return Grid.of_bins(self.source.span, 2)

    def mapper(self, given: DType, wanted: DType) -> Mapper:
        return lambda _block, values, out: np.copyto(out, values, casting="unsafe")


def _copy_block(whole: Block, adjustment: Adjustment | None, out: Array) -> None:
    """Write a block's pixels with no curve."""
    if not whole.options.rescales_to_uint8 or not out.size:
        np.copyto(out, whole.image, casting="unsafe")
        return
    if whole.options.dtype.kind == "b":
        out[...] = np.where(whole.image, np.uint8(255), np.uint8(0))
        return
    if adjustment is None:
        raise ValueError("These curves were not fitted for 8 bits: fit with dtype=np.uint8.")
    window = display_range(adjustment.source, adjustment.target)
    for index in whole.parts():
        block = whole[index]
        place = block.as_stored(out[index])
        place[...] = to_uint8(block.flat(block.image), window).reshape(place.shape)


def _overflows(target: GreyRange, dtype: DType) -> bool:
    """Tell whether a curve that was fitted on a wider type reaches beyond a type of float."""
    least, greatest = type_limits(dtype)
    return dtype.kind == "f" and (target.low < least or target.high > greatest)


def adjust_block(whole: Block, adjustment: Adjustment | None, out: Array) -> None:
    """Write the adjusted pixels of a block to an array of its shape."""
    options = whole.options
    nothing_to_adjust = options.dtype.kind == "b" or not out.size
    if adjustment is None or isinstance(adjustment, Unchanged) or nothing_to_adjust:
        _copy_block(whole, adjustment, out)
        return
    whole = whole.upright() if adjustment.is_local else whole
    rgb = options.rgb
    overflows = _overflows(adjustment.target, options.curve_dtype)
    wanted = np.dtype(np.float64) if overflows else working_type(options.curve_dtype)
    source = adjustment.source
    grid = adjustment.grid
    grey_type = working_type(whole.image.dtype)
    if rgb:
        grey_type = whole.greys_on(np.empty((0, 3), grey_type), source, grid).dtype
        gamut = gamut_of(options.colour, source, adjustment.target, wanted)
    new_type = lighting_type(wanted, source, adjustment.target) if rgb else wanted
    mapper = adjustment.mapper(grey_type, new_type)

    def adjust_part(index: Index) -> None:
        block = whole[index] if index else whole
        flat = block.flat(block.image)
        place = block.as_stored(out[index])
        in_place = place.flags.c_contiguous and place.dtype == wanted
        adjusted = place.reshape(flat.shape) if in_place else np.empty(flat.shape, wanted)
        if rgb:
            new_greys = np.empty(len(flat), new_type)
            mapper(block, block.greys_on(flat, source, grid), new_greys)
            relight(flat, options.colour == "value", new_greys, gamut, adjusted)
        else:
            mapper(block, flat, adjusted)
        if overflows:  # Stop at the type's ends, as integers do.
            limits = type_limits(options.curve_dtype)
            np.clip(adjusted, *limits, out=adjusted, where=np.isfinite(adjusted))
        kept = block.kept(block.image, flat)
        if kept is not None:
            np.copyto(adjusted, flat, casting="unsafe", where=kept[:, None] if rgb else kept)
        if options.rescales_to_uint8:
            window = display_range(source, adjustment.target)
            adjusted = to_uint8(adjusted.astype(options.dtype, copy=False), window)
        if not in_place:
            place[...] = adjusted.reshape(place.shape)

    thread_map(adjust_part, whole.parts(has_tiles=adjustment.is_local))


def adjust(stack: Stack, adjustments: PerHistogram[Adjustment | None]) -> Pixels:
    """Return a stack's image with an adjustment applied to each histogram."""
    return stack.write(adjust_block, given, adjustments)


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
