"""The curves of tiles, and how much of each a pixel takes.

Weights go by a pixel's place in the whole histogram, so blocks and chunks leave no seams, and the
curves fit every level of a pyramid.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.quantize import locate, restore_levels
from ..levels.types import Array, DType, Floats32
from ..lookup.adjustment import Mapper
from ..sources.block import Block
from .blending import BlendPlan, CurveRow, blend_between, blend_levels
from .small_tiles import UnevenLevels
from .tile_layout import Columns, Layout, place

#: Interleaving the four tiles' lookup tables is faster once a tile is this many pixels wide.
INTERLEAVED_WIDTH = 100
#: A value between two levels needs two look-ups, so interleaving pays for narrower tiles.
INTERLEAVED_WIDTH_BINNED = 64
#: It does not pay where the tables have more than this many levels for each pixel of a tile.
INTERLEAVED_LEVELS = 4
#: Blending a whole row of curves pays up to this many entries for each pixel of a row.
FEW_ENTRIES = 16

_NO_ROW = CurveRow(np.zeros(0, np.float32), np.zeros(0, np.uint32), np.zeros(0, np.uint32))


def _row_of_curves(columns: Columns, levels: int) -> CurveRow:
    first = columns.lefts[0]
    lefts = ((columns.lefts - first) * levels).astype(np.uint32)
    rights = ((columns.rights - first) * levels).astype(np.uint32)
    entries = int(rights[-1]) + levels
    if entries > FEW_ENTRIES * len(lefts):
        return _NO_ROW
    # The entry after the last is read, but has no weight.
    return CurveRow(np.zeros(entries + 1, np.float32), lefts, rights)


def _plan_blend(block: Block, layout: Layout, curves: Floats32, binned: bool) -> BlendPlan:
    (tiles, weights, bands), columns = place(block, layout).neighbours
    runs = len(columns.runs) - 1
    levels = curves.shape[1]
    width = len(columns.lefts) / runs
    height = len(tiles) / (len(bands) - 1)
    wide = width >= (INTERLEAVED_WIDTH_BINNED if binned else INTERLEAVED_WIDTH)
    if wide and levels <= INTERLEAVED_LEVELS * width * height:
        cells = [(*band, run, run) for band in pairwise(bands.tolist()) for run in range(runs)]
        groups_of_four = tiles.shape[1] // 2
    else:
        cells = [(0, len(tiles), 0, runs - 1)]
        groups_of_four = 0
    interleaved = np.empty((groups_of_four, 4 * levels + 4), np.float32)
    interleaved[:, -4:] = 0  # The level after the top is read, but has no weight.
    row = _row_of_curves(columns, levels) if binned and not groups_of_four else _NO_ROW
    return BlendPlan(curves, tiles, weights, columns, np.array(cells), interleaved, row)


@dataclass(frozen=True)
class TileCurves:
    """A curve for each tile, in levels of a grid."""

    source: GreyRange
    grid: Grid
    layout: Layout
    curves: Floats32
    is_local: ClassVar[bool] = True

    @property
    def target(self) -> GreyRange:
        return self.source

    def _adjust(self, block: Block, values: Array, out: Array) -> None:
        grey = self.source
        grid = self.grid
        plan = _plan_blend(block, self.layout, self.curves, binned=not grid.exact)
        shape = len(plan.tiles), -1
        if out.dtype == values.dtype and grid.is_indexed_by(values, grey):
            blend_levels(values.reshape(shape), int(grey.low), plan, out.reshape(shape))
            return
        positions = np.empty(len(values), np.float32)
        locate(*grey.with_bounds(values), grid.spacing, positions)
        blend_between(positions.reshape(shape), plan)
        line = grid.origin, grid.step
        restore_levels(positions, line, grey.bounds, grey.rounding(out.dtype), values, out)

    def mapper(self, given: DType, wanted: DType) -> Mapper:
        return self._adjust


@dataclass(frozen=True)
class UnevenTileCurves(TileCurves):
    """A curve for each tile, from a few uneven levels to shares of the grey range."""

    levels: UnevenLevels

    def _adjust(self, block: Block, values: Array, out: Array) -> None:
        grey = self.source
        plan = _plan_blend(block, self.layout, self.curves, binned=True)
        positions = self.levels.locate(values)
        blend_between(positions.reshape(len(plan.tiles), -1), plan)
        line = 0.0, grey.span
        restore_levels(positions, line, grey.bounds, grey.rounding(out.dtype), values, out)
