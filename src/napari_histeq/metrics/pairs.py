"""Scoring the real pixels of an image against those of its result."""

import math
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.arrays import stack_of, with_options
from ..engine.counting import grid_of
from ..engine.grey import GreyRange, is_narrow, type_limits
from ..engine.grid import CONTINUOUS_LEVELS, NEAREST, Grid
from ..engine.kernels import Array
from ..engine.options import check_type
from ..engine.region import Flags, Region, working_type
from ..engine.stack import Objects, Source, Stack, elementwise, filled, gathering
from ..engine.survey import find_ranges
from ..engine.tally import Binned, Tally, Window, tally, tally_unique
from ..methods.shaping import MOST_LEVELS, rebin
from .detail import DETAIL_COLUMNS, score_detail
from .scores import COLUMNS, Moments, Row, entropy, score

SSIM_WINDOW = 7


def _on_levels(lumas: Array, dtype: np.dtype[Any], grey: GreyRange, grid: Grid) -> Array:
    """Round luma to the levels that the colours sit on, so that it counts as a grey image does."""
    if grid.exact:
        levels = np.floor((grey.distances(lumas) - grid.origin) / grid.step + NEAREST)
        rounded = (grey.low * grey.unit + grid.offsets(levels)) / grey.unit
        lumas = np.where(grey.holds(lumas), np.clip(rounded, *grey.frame[:2]), rounded)
    if not is_narrow(dtype):
        return lumas
    return np.clip(np.floor(lumas + 0.5), *type_limits(dtype)).astype(working_type(dtype))


def _paired(block: Region, grey: GreyRange) -> tuple[Array, Array, Flags]:
    """Return the grey values before and after, and flags for the pixels to measure."""
    assert block.other is not None
    (flat, counted), result = block.read(), block.flat(block.other)
    before, after = block.greys(flat), block.greys(result)
    measured = grey.holds(before) & np.isfinite(after)
    if counted is not None:
        measured &= counted
    if (hidden := block.hidden(block.other)) is not None:
        measured &= ~hidden
    return before, after, measured


@dataclass(frozen=True)
class Sums:
    """The moments of paired pixels, and a `Tally` of either side."""

    moments: Moments
    before: Any
    after: Any

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.moments + other.moments, self.before + other.before, self.after + other.after
        )


def _sum_block(
    block: Region, grey: GreyRange, grey_after: GreyRange, grid: Grid | None = None
) -> Sums:
    before, after, measured = _paired(block, grey)
    if not measured.all():
        before, after = before[measured], after[measured]
    moments = Moments.of(before, after, grey)
    if grid is not None and block.other is not None:
        before = _on_levels(before, block.image.dtype, grey, grid)
        after = _on_levels(after, block.other.dtype, grey, grid)
    counted = tally(before, grey, MOST_LEVELS)
    if after.dtype.kind == "f" and not isinstance(counted, Binned):
        return Sums(moments, counted, tally_unique(after, grey_after))
    return Sums(moments, counted, tally(after, grey_after, MOST_LEVELS))


def sum_pairs(source: Source, grey: Any, grey_after: Any) -> Any:
    """Return the `Sums` of the measured pixels; a pipeline."""
    levels = [grid_of(source, grey)] if source.options.rgb else []
    return source.gather(_sum_block, grey, grey_after, *levels)


def _score(sums: Sums, grey: GreyRange, bins: int) -> Row:
    # Data on a grid has a level for each value, and so has its result, rounded or not.
    on_grid = isinstance(sums.before, Window) or sums.before.histogram(grey).grid.exact

    def entropy_of(counted: Tally) -> float:
        if on_grid or isinstance(counted, Window):
            return entropy(counted.counts)
        return entropy(rebin(counted.binned().counts, bins))

    return score(sums.moments, (entropy_of(sums.before), entropy_of(sums.after)), grey)


def _scores(source: Source, grey: Any, grey_after: Any) -> Any:
    bins = source.options.bins or CONTINUOUS_LEVELS
    sums = sum_pairs(source, grey, grey_after)
    return source.each(lambda sums, grey: _score(sums, grey, bins), sums, grey)


def _similarity(block: Region, grey: GreyRange) -> Array:
    """Return the sum of a plane's SSIM over its measured pixels, and their number."""
    from skimage.metrics import structural_similarity  # Slow to import, and seldom wanted.

    plane = block.shape[-2:]
    window = min(SSIM_WINDOW, (min(plane) - 1) | 1)
    if window < 3 or not grey.span or not math.prod(block.shape):
        return np.zeros(2)
    *pair, measured = (each.reshape(plane) for each in _paired(block, grey))
    # Pixels that are not measured are made equal, so that they disturb no window.
    before, after = (
        np.where(measured, each.astype(np.float64), grey.low) * grey.unit / grey.span
        for each in pair
    )
    _, local = structural_similarity(before, after, win_size=window, data_range=1.0, full=True)
    inner = (slice(window // 2, -(window // 2)),) * len(plane)
    return np.array([local[inner][measured[inner]].sum(), measured[inner].sum()])


def range_of_result(stack: Stack, greys: Objects) -> Objects:
    """Return the ranges that the `other` image of a stack is counted on, where it needs any."""
    dtype = check_type("after", stack.other)
    if is_narrow(dtype):
        return filled(greys.shape, None)
    own = replace(stack.options, dtype=dtype, out_dtype=dtype)
    own = replace(own, grey=None, narrowing=None, bins=None)
    return find_ranges(stack_of(own, stack.other))


def columns_with(ssim: bool, detail: bool) -> list[str]:
    """Return the columns of the rows that `score_pairs` gives."""
    return [*COLUMNS, *["ssim"] * bool(ssim), *DETAIL_COLUMNS * bool(detail)]


def score_pairs(
    stack: Stack, greys: Objects, greys_after: Objects, ssim: bool = False, detail: bool = False
) -> Objects:
    """Return a `Row` for each histogram of a stack, whose `other` image is the result."""
    rows = stack.solve(_scores, greys, greys_after)
    if detail:
        rows = elementwise(operator.or_, rows, score_detail(stack, greys))
    if not ssim:
        return rows
    sums = with_options(stack, whole_planes=True).solve(gathering(_similarity), greys)
    return elementwise(lambda row, s: row | {"ssim": s[0] / s[1] if s[1] else math.nan}, rows, sums)
