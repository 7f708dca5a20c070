"""Counting the pixels at edges, for `nmhe`."""

from dataclasses import dataclass

import numpy as np

from ..._jit import kernel, numpy_form
from ...methods.steps import Counts
from ..levels.bincount import increment
from ..levels.counts import Histogram
from ..levels.grey import GreyRange
from ..levels.quantize import STRIP
from ..levels.types import Array, Integers, fits_lut
from ..sources.block import Block
from ..sources.stack import Pending, Scanner

#: Pixels are compared this many columns apart.
DISTANCE = 2
#: They lie at an edge if they differ by more than this share of the range.
CONTRAST = 6.001 / 255


@dataclass
class EdgeHistogram(Histogram):
    """A histogram, with the counts of the pixels that differ from their left neighbours."""

    edges: Counts


@kernel
def _count_edges(
    values: Array, beside: Array, low: float, high: float, contrast: float
) -> Integers:
    # Each level has an entry for flat pixels and one for edges; the first two take those outside.
    table = np.zeros(2 * int(high - low) + 4, np.uint32)
    codes = np.empty(STRIP, np.uint32)
    for start in range(0, len(values), STRIP):
        strip = values[start : start + STRIP]
        others = beside[start : start + STRIP]
        for i in range(len(strip)):
            value = np.float64(strip[i])
            other = np.float64(others[i])
            inside = (low <= value) & (value <= high) & (low <= other) & (other <= high)
            code = 2 * np.int32(value - low + 1.5) + (abs(value - other) > contrast)
            codes[i] = code if inside else 0
        increment(codes[: len(strip)], table)
    return table[3::2].astype(np.int64)


@numpy_form(of=_count_edges)
def _edges(values: Array, beside: Array, low: float, high: float, contrast: float) -> Integers:
    """Count, from `low` on, the values that differ from those beside them by over `contrast`."""
    pair = np.array([values, beside], np.float64)
    edges = ((low <= pair) & (pair <= high)).all(axis=0) & (np.abs(pair[0] - pair[1]) > contrast)
    levels = (pair[0, edges] - low + 1.5).astype(np.intp) - 1
    return np.bincount(levels, minlength=int(high - low) + 1)


def _edges_of(block: Block, grey: GreyRange, found: Histogram) -> Integers:
    flat, counted = block.read()
    grid = found.grid
    values = block.greys(flat)
    low = grey.low
    kept = block.kept(block.image, flat)
    if not (grid.is_unit and fits_lut(values.dtype)):
        values = grid.locate(values, grey)
        low = 0
    rows = block.rows(values)
    apart = DISTANCE * block.column_step
    pair = [rows[:, apart:].ravel(), rows[:, :-apart].ravel()]
    if counted is not None:
        counted = block.rows(counted)[:, apart:]
        if kept is not None:
            counted = counted & ~block.rows(kept)[:, :-apart]
        pair = [each[counted.ravel()] for each in pair]
    contrast = CONTRAST * grey.span / grid.step
    return _edges(pair[0], pair[1], float(low), low + grid.size - 1.0, contrast)


def _with_edges(found: Histogram, edges: Integers) -> EdgeHistogram:
    return EdgeHistogram(found.grid, found.counts, edges.astype(np.float64), zoom=found.zoom)


def count_with_edges(
    scanner: Scanner, grey: Pending[GreyRange], found: Pending[Histogram]
) -> Pending[EdgeHistogram]:
    """Add the counts of the pixels at edges to a histogram; a pipeline."""
    edges = scanner.overlapping(DISTANCE).sum_blocks(_edges_of, grey, found)
    return scanner.map(_with_edges, found, edges)
