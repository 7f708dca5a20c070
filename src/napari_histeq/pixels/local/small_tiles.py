"""Counting for `auto_local`: the noise, and a short histogram for each of many small tiles.

A pixel is shared between the two levels around it, or so few levels would show as bands. The
shares are whole numbers, so that blocks and chunks add up to the very same counts in any order.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._jit import kernel, numpy_form
from ...methods.local import TILE_LEVELS, TileHistograms, base_curve
from ...methods.steps import is_varied
from ..count.noise import NoiseHistogram, count_with_noise
from ..levels.counts import Histogram
from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.types import Array, DType, Floats, Floats32, Integers, bits_of, fits_lut
from ..lookup.lut import look_up, map_between
from ..sources.block import Block
from ..sources.stack import Pending, Scanner
from .tile_layout import Layout, Pieces
from .tiles import TileCounts, count_in_batches

#: The parts that a pixel is divided into, between its two levels.
PARTS = 64


@dataclass(frozen=True)
class UnevenLevels:
    """Levels that lie close together where an image needs them."""

    grey: GreyRange
    #: Where each level lies, from 0 to 1 of the grey range.
    places: Floats
    #: The pixels at each level that differ from their neighbours.
    varied: Floats
    #: The image's own, fine levels, and the position of each among the uneven ones.
    grid: Grid
    positions: Floats
    #: The position of every value of an 8- or 16-bit type, indexed by its bits.
    _tables: dict[DType, Floats32] = field(default_factory=dict, init=False)

    def _interpolate(self, values: Array) -> Floats32:
        knots = np.concatenate([[np.nan], self.positions, self.positions[-1:]])
        bounds = 0.0, len(self.places) - 1.0, 1.0
        outside = np.full(len(values), np.nan, np.float32)
        found = np.empty_like(outside)
        numbers = self.grid.with_bounds(values, self.grey)
        map_between(*numbers, self.grid.spacing, knots, bounds, None, outside, found)
        return found

    def locate(self, values: Array) -> Floats32:
        """Return the position of each flat value among the levels, and NaN outside the range."""
        dtype = values.dtype
        if not fits_lut(dtype) or len(values) < 256**dtype.itemsize:
            return self._interpolate(values)
        if dtype not in self._tables:
            every = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)
            self._tables[dtype] = self._interpolate(every)
        found = np.empty(len(values), np.float32)
        look_up(bits_of(values), self._tables[dtype], found)
        return found


@dataclass
class TiledNoiseHistogram(NoiseHistogram):
    """A histogram with its noise, and the histograms of its tiles."""

    #: Both are None if fewer than two values were counted, so that there is nothing to adjust.
    levels: UnevenLevels | None
    tiles: TileHistograms | None


@kernel
def _share_in_one_loop(
    positions: Floats32, rows: Integers, columns: Integers, counts: Array
) -> None:
    width = len(columns)
    size = counts.shape[1]
    cells = counts.reshape(-1)
    cells[:] = 0
    lowers = np.empty(width, np.uint32)
    lower_parts = np.empty(width, np.uint8)
    upper_parts = np.empty(width, np.uint8)
    for y in range(len(rows)):
        for x in range(width):  # Kept apart from the counting, this vectorizes.
            is_counted = positions[y, x] >= 0
            parts = np.int32(positions[y, x] * np.float32(PARTS)) if is_counted else np.int32(0)
            level = min(parts // PARTS, size - 2)
            lowers[x] = (rows[y] + columns[x]) * size + level
            upper_parts[x] = parts - level * PARTS
            lower_parts[x] = PARTS - upper_parts[x] if is_counted else 0
        for x in range(width):
            cells[lowers[x]] += lower_parts[x]
            cells[lowers[x] + np.uint32(1)] += upper_parts[x]


@numpy_form(of=_share_in_one_loop)
def _share(positions: Floats32, rows: Integers, columns: Integers, counts: Array) -> None:
    """Fill in the counts, from each pixel's position among the levels. NaN is not counted."""
    size = counts.shape[1]
    counted = positions >= 0
    parts = (positions[counted] * np.float32(PARTS)).astype(np.int32)
    levels = np.minimum(parts // PARTS, size - 2)
    lowers = (rows[:, None] + columns)[counted] * size + levels
    upper_parts = parts - levels * PARTS
    below = np.bincount(lowers, PARTS - upper_parts, counts.size)
    above = np.bincount(lowers + 1, upper_parts, counts.size)
    counts[:] = (below + above).reshape(counts.shape)


def _choose_levels(found: NoiseHistogram, grey: GreyRange) -> UnevenLevels | None:
    """Space levels evenly along the base curve, with one more at each end of the grey range."""
    if not is_varied(found.finest.counts):
        return None
    profile = found.profile(grey, found)
    positions = base_curve(profile)
    positions = np.interp(positions, positions[[0, -1]], [1, TILE_LEVELS - 2])
    places = np.r_[0, np.interp(np.arange(1, TILE_LEVELS - 1), positions, profile.places), 1]
    top = TILE_LEVELS - 1
    fine_positions = found.on_levels(grey, profile, positions / top) * top
    varied = np.zeros(TILE_LEVELS)
    lowers = positions.astype(np.intp)
    np.add.at(varied, lowers, profile.counts * (lowers + 1 - positions))
    np.add.at(varied, lowers + 1, profile.counts * (positions - lowers))
    return UnevenLevels(grey, places, varied, found.finest.grid, fine_positions)


def _count_block(block: Block, levels: UnevenLevels | None, layout: Layout) -> TileCounts:
    if levels is None:
        return TileCounts({}, np.zeros(0))

    def fill(block: Block, pieces: Pieces, counts: Array) -> None:
        flat, counted = block.read()
        positions = levels.locate(block.greys_on(flat, levels.grey, levels.grid))
        if counted is not None:
            positions[~counted] = np.nan
        _share(positions.reshape(len(pieces.rows), -1), pieces.rows, pieces.columns, counts)

    return count_in_batches(block, layout, TILE_LEVELS, fill, weight=PARTS)


def _with_tiles(
    found: NoiseHistogram, levels: UnevenLevels | None, counts: TileCounts, layout: Layout
) -> TiledNoiseHistogram:
    tiles = None
    if levels is not None:
        pixels = np.multiply(counts.as_array(layout), 1 / PARTS, dtype=np.float32)
        tiles = TileHistograms(levels.places, pixels, levels.varied)
    return TiledNoiseHistogram(
        found.grid, found.counts, found.bins, found.table, levels, tiles, zoom=found.zoom
    )


def count_small_tiles(
    scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram], layout: Layout
) -> Pending[TiledNoiseHistogram]:
    """Count the noise, and then each tile on levels that suit; a pipeline."""
    found = count_with_noise(scanner, grey, greys)
    levels = scanner.map(_choose_levels, found, grey)
    counts = scanner.sum_blocks(partial(_count_block, layout=layout), levels)
    return scanner.map(partial(_with_tiles, layout=layout), found, levels, counts)
