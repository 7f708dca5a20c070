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
from ..levels.types import Array, DType, Floats32
from ..lookup.adjustment import Mapper
from ..sources.block import Block
from .blending import Columns, Mix, blend_between, blend_levels
from .layout import Layout, pixel_centres
from .tiles import runs_of
from .uneven import UnevenLevels

#: Weaving curves pays for cells this wide, with at most so many levels for each pixel.
WOVEN_WIDTH, WOVEN_LEVELS = 100, 4
#: Values between bins take two levels each, so for them it pays sooner.
WOVEN_WIDTH_BINNED = 64


def _mix(block: Block, layout: Layout, curves: Floats32, binned: bool) -> Mix:
    around = []
    for axis, at in zip(layout, pixel_centres(block), strict=True):
        centred = axis.between(*at)
        before = centred.astype(np.int64)
        around.append((before, np.minimum(before + 1, axis.tiles - 1), centred - before))
    *leading, (lefts, rights, shares) = around

    # Each row blends 2, 4, 8... rows of tiles. A lone axis has one, taken twice.
    tiles = np.zeros((1, 1 if leading else 2), np.int64)
    weights = np.full(tiles.shape, 1 / tiles.size)
    for (before, after, share), axis in zip(leading, layout[1:], strict=True):
        shape = len(tiles) * len(before), -1
        pair, both = np.stack([before, after], 1), np.stack([1 - share, share], 1)
        tiles = ((tiles[:, None, :, None] + pair[:, None]) * axis.tiles).reshape(shape)
        weights = (weights[:, None, :, None] * both[:, None]).reshape(shape)
    columns = Columns(lefts, rights, shares.astype(np.float32), runs_of(lefts))

    bands, runs, levels = runs_of(tiles[:, 0]), len(columns.runs) - 1, curves.shape[1]
    width, height = len(lefts) / runs, len(tiles) / (len(bands) - 1)
    wide = width >= (WOVEN_WIDTH_BINNED if binned else WOVEN_WIDTH)
    if wide and levels <= WOVEN_LEVELS * width * height:
        cells = [(*band, run, run) for band in pairwise(bands.tolist()) for run in range(runs)]
        fours = tiles.shape[1] // 2
    else:
        cells, fours = [(0, len(tiles), 0, runs - 1)], 0
    woven = np.empty((fours, 4 * levels + 4), np.float32)
    woven[:, -4:] = 0  # The level after the top is read, but has no weight.
    return Mix(curves, tiles, weights.astype(np.float32), columns, np.array(cells, np.int64), woven)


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
        grey, grid = self.source, self.grid
        mix = _mix(block, self.layout, self.curves, binned=not grid.exact)
        shape = len(mix.tiles), -1
        if out.dtype == values.dtype and grid.is_indexed_by(values, grey):
            blend_levels(values.reshape(shape), int(grey.low), mix, out.reshape(shape))
            return
        numbers, bounds = grey.with_bounds(values)
        blend_between(
            numbers.reshape(shape),
            bounds,
            grid.spacing,
            grid.step,
            mix,
            grey.bounds,
            grey.rounding(out.dtype),
            values.reshape(shape),
            out.reshape(shape),
        )

    def mapper(self, given: DType, wanted: DType) -> Mapper:
        return self._adjust


@dataclass(frozen=True)
class ShortTileCurves(TileCurves):
    """A curve for each tile, from a few uneven levels to shares of the grey range."""

    levels: UnevenLevels

    def _adjust(self, block: Block, values: Array, out: Array) -> None:
        grey = self.source
        mix = _mix(block, self.layout, self.curves, binned=True)
        shape = len(mix.tiles), -1
        top = self.curves.shape[1] - 1.0
        blend_between(
            self.levels.locate(values).reshape(shape),
            (0.0, top, 1.0),
            (0.0, 1.0, top, 0.0),
            grey.span,
            mix,
            grey.bounds,
            grey.rounding(out.dtype),
            values.reshape(shape),
            out.reshape(shape),
        )
