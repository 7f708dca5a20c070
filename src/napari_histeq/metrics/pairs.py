"""Scoring the real pixels of an image against those of its result."""

import math
import operator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..methods.shaping import MOST_LEVELS, rebin
from ..pixels import (
    CONTINUOUS_LEVELS,
    NEAREST,
    Array,
    BinCounts,
    Block,
    DType,
    Flags,
    GreyRange,
    Grid,
    IntegerCounts,
    Pending,
    PerHistogram,
    RawCounts,
    Scanner,
    Stack,
    check_type,
    count_raw,
    count_unrounded,
    find_ranges,
    fits_lut,
    grid_of,
    map_values,
    stack_of,
    type_limits,
    working_type,
)
from .detail import DETAIL_COLUMNS, score_detail
from .scores import COLUMNS, Moments, Row, entropy, score

SSIM_WINDOW = 7


def _on_levels(lumas: Array, dtype: DType, grey: GreyRange, grid: Grid) -> Array:
    """Round luma to the levels that the colours sit on, so that it counts as a grey image does."""
    if grid.exact:
        levels = np.floor((grey.distances(lumas) - grid.origin) / grid.step + NEAREST)
        rounded = (grey.low * grey.unit + grid.offsets(levels)) / grey.unit
        lumas = np.where(grey.holds(lumas), np.clip(rounded, *grey.bounds[:2]), rounded)
    if not fits_lut(dtype):
        return lumas
    return np.clip(np.floor(lumas + 0.5), *type_limits(dtype)).astype(working_type(dtype))


def _paired(block: Block, grey: GreyRange) -> tuple[Array, Array, Flags]:
    """Return the grey values before and after, and flags for the pixels to measure."""
    assert block.other is not None
    flat, counted = block.read()
    result = block.flat(block.other)
    before, after = block.greys(flat), block.greys(result)
    measured = grey.holds(before) & np.isfinite(after)
    if counted is not None:
        measured &= counted
    if (hidden := block.hidden(block.other)) is not None:
        measured &= ~hidden
    return before, after, measured


@dataclass(frozen=True)
class Sums:
    """The moments of paired pixels, and the counts of either side."""

    moments: Moments
    before: RawCounts
    after: RawCounts

    def __add__(self, other: "Sums") -> "Sums":
        before = operator.add(self.before, other.before)
        after = operator.add(self.after, other.after)
        return Sums(self.moments + other.moments, before, after)


def _sum_block(block: Block, ranges: tuple[GreyRange, GreyRange], grid: Grid | None = None) -> Sums:
    grey, grey_after = ranges
    before, after, measured = _paired(block, grey)
    if not measured.all():
        before, after = before[measured], after[measured]
    moments = Moments.of(before, after, grey)
    if grid is not None and block.other is not None:
        before = _on_levels(before, block.image.dtype, grey, grid)
        after = _on_levels(after, block.other.dtype, grey, grid)
    counted = count_raw(before, grey, MOST_LEVELS)
    if after.dtype.kind == "f" and not isinstance(counted, BinCounts):
        return Sums(moments, counted, count_unrounded(after, grey_after))
    return Sums(moments, counted, count_raw(after, grey_after, MOST_LEVELS))


def sum_pairs(
    scanner: Scanner,
    grey: Pending[GreyRange],
    grey_after: Pending[GreyRange],
    grid: Pending[Grid] | None = None,
) -> Pending[Sums]:
    """Return the `Sums` of the measured pixels; a pipeline. Colour may be given its `grid`."""
    ranges = scanner.map(lambda before, after: (before, after), grey, grey_after)
    if scanner.options.rgb:
        return scanner.sum_blocks(
            _sum_block, ranges, grid_of(scanner, grey) if grid is None else grid
        )
    return scanner.sum_blocks(_sum_block, ranges)


def _score(sums: Sums, grey: GreyRange, bins: int) -> Row:
    # Data on a grid has a level for each value, and so has its result, rounded or not.
    on_grid = isinstance(sums.before, IntegerCounts) or sums.before.histogram(grey).grid.exact

    def entropy_of(counted: RawCounts) -> float:
        if on_grid or isinstance(counted, IntegerCounts):
            return entropy(counted.counts)
        return entropy(rebin(counted.binned().counts, bins))

    return score(sums.moments, (entropy_of(sums.before), entropy_of(sums.after)), grey)


def _scores(
    scanner: Scanner,
    grey: Pending[GreyRange],
    grey_after: Pending[GreyRange],
    grid: Pending[Grid] | None = None,
) -> Pending[Row]:
    score = partial(_score, bins=scanner.options.bins or CONTINUOUS_LEVELS)
    return scanner.map(score, sum_pairs(scanner, grey, grey_after, grid), grey)


def _similarity(block: Block, grey: GreyRange) -> Array:
    """Return the sum of a plane's SSIM over its measured pixels, and their number."""
    from skimage.metrics import structural_similarity  # Slow to import, and seldom wanted.

    plane = block.shape[-2:]
    largest_odd = (min(plane) - 1) | 1
    window = min(SSIM_WINDOW, largest_odd)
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


def range_of_result(stack: Stack, grey_ranges: PerHistogram[GreyRange]) -> PerHistogram[GreyRange]:
    """Return the ranges to count a stack's `other` image on; for narrow integers, any will do."""
    assert stack.other is not None
    dtype = check_type("after", stack.other)
    if fits_lut(dtype):
        return grey_ranges
    own = replace(stack.options, dtype=dtype, out_dtype=dtype)
    own = replace(own, grey=None, narrowing=None, bins=None)
    return find_ranges(stack_of(own, stack.other))


def columns_with(ssim: bool, detail: bool) -> list[str]:
    """Return the columns of the rows that `score_pairs` gives."""
    columns = list(COLUMNS)
    if ssim:
        columns.append("ssim")
    if detail:
        columns.extend(DETAIL_COLUMNS)
    return columns


def score_pairs(
    stack: Stack,
    grey_ranges: PerHistogram[GreyRange],
    greys_after: PerHistogram[GreyRange],
    ssim: bool = False,
    detail: bool = False,
    grids: PerHistogram[Grid] | None = None,
) -> PerHistogram[Row]:
    """Return a `Row` for each histogram of a stack, whose `other` image is the result."""
    if grids is None:
        rows = stack.evaluate(_scores, grey_ranges, greys_after)
    else:
        rows = stack.evaluate(_scores, grey_ranges, greys_after, grids)
    if detail:
        rows = map_values(operator.or_, rows, score_detail(stack, grey_ranges))
    if not ssim:
        return rows
    sums = stack.with_options(whole_planes=True).sum_blocks(_similarity, grey_ranges)
    return map_values(lambda row, s: row | {"ssim": s[0] / s[1] if s[1] else math.nan}, rows, sums)
