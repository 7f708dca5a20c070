"""Where the tiles of a local method lie along each axis.

Fiji's tiles can overlap. So pixels are counted in *pieces*, which do not, and a tile is a run of
pieces. Positions are relative to the axis, so that a layout fits every level of a pyramid.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..levels.types import Array, Floats, Floats32, Integers
from ..sources.block import Block

MOST_TILES = 2**16
#: The tiles of `auto_local` hold at least this many pixels on average.
FEWEST_PIXELS = 16
MOST_ALONG_AXIS = 512
#: The most rows and columns of a block whose placement is remembered.
REMEMBERED_LINES = 2**13


@dataclass(frozen=True)
class EvenTiles:
    """So many tiles that divide an axis evenly. Each is one piece."""

    tiles: int

    @property
    def pieces(self) -> int:
        return self.tiles

    def widest_piece(self, length: int) -> int:
        return -(-length // self.tiles)

    def piece_of(self, pixels: Floats, length: int) -> Integers:
        """Return the piece that each of some pixel centres lies in."""
        return (pixels * self.tiles / length).astype(np.int64)

    def between(self, pixels: Floats, length: int) -> Floats:
        """Return where pixel centres lie among the tiles' centres, from 0 to the last."""
        return np.clip(pixels * self.tiles / length - 0.5, 0, self.tiles - 1)

    def add_pieces(self, counts: Array, axis: int) -> Array:
        """Turn the counts of the pieces along an axis into those of the tiles."""
        return counts


@dataclass(frozen=True)
class SizedTiles:
    """Tiles of one size, as in Fiji: as many as fit, centred, and one more flush with each edge."""

    size: int
    length: int

    @cached_property
    def _starts(self) -> Integers:
        centred = np.arange(self.length // self.size) * self.size + self.length % self.size // 2
        return np.union1d(centred, [0, self.length - self.size])

    @cached_property
    def _cuts(self) -> Integers:
        return np.union1d(self._starts, self._starts + self.size)

    @property
    def tiles(self) -> int:
        return len(self._starts)

    @property
    def pieces(self) -> int:
        return len(self._cuts) - 1

    def widest_piece(self, length: int) -> int:
        return math.ceil(self.size * length / self.length)

    def piece_of(self, pixels: Floats, length: int) -> Integers:
        return np.searchsorted(self._cuts, pixels * (self.length / length), "right") - 1

    def between(self, pixels: Floats, length: int) -> Floats:
        centres = (self._starts + self.size / 2) * (length / self.length)
        return np.asarray(np.interp(pixels, centres, np.arange(self.tiles)))

    def add_pieces(self, counts: Array, axis: int) -> Array:
        firsts, stops = np.searchsorted(self._cuts, [self._starts, self._starts + self.size])
        counts = np.moveaxis(counts, axis, 0)
        sums = [counts[first:stop].sum(axis=0) for first, stop in zip(firsts, stops, strict=True)]
        return np.stack(sums, axis)


Layout = tuple[EvenTiles | SizedTiles, ...]
PerAxis = int | tuple[int, ...]


def _for_each_axis(name: str, given: PerAxis, shape: tuple[int, ...]) -> tuple[int, ...]:
    if isinstance(given, tuple) and len(given) != len(shape):
        raise ValueError(
            f"{name}={given} must be one number, or {len(shape)}: one for each axis that a "
            "histogram pools."
        )
    return given if isinstance(given, tuple) else (given,) * len(shape)


@lru_cache(maxsize=16)
def lay_out(tiles: PerAxis, tile_size: PerAxis, shape: tuple[int, ...]) -> Layout:
    """Return the tiles along each axis: by their size, unless that is 0, and else by number."""
    counts = _for_each_axis("tiles", tiles, shape)
    sizes = _for_each_axis("tile_size", tile_size, shape)
    layout = tuple(
        SizedTiles(size, n) if 0 < size < n else EvenTiles(1 if size else max(min(count, n), 1))
        for count, size, n in zip(counts, sizes, shape, strict=True)
    )
    if (total := math.prod(axis.tiles for axis in layout)) > MOST_TILES:
        given = f"tile_size={tile_size}" if any(sizes) else f"tiles={tiles}"
        raise ValueError(
            f"{given} over {len(shape)} axes makes {total} tiles: at most {MOST_TILES} are allowed."
        )
    return layout


@lru_cache(maxsize=16)
def lay_out_small(tiles: PerAxis, tile_size: PerAxis, shape: tuple[int, ...]) -> Layout:
    """Return many small tiles. One number of `tiles` is for the longest axis, and gives squares.

    Where they would be too small or too many, they grow along all axes alike.
    """
    lengths = np.maximum(shape, 1)
    wanted = np.array(_for_each_axis("tiles", tiles, shape), np.float64)
    if not isinstance(tiles, tuple):
        wanted = np.maximum(np.rint(wanted * lengths / lengths.max()), 1)
    sizes = np.array(_for_each_axis("tile_size", tile_size, shape))
    np.divide(lengths, sizes, out=wanted, where=sizes > 0)
    wanted *= min(MOST_ALONG_AXIS / wanted.max(), 1)
    most = np.clip(math.prod(shape) / FEWEST_PIXELS, 1, MOST_TILES)
    while (counts := np.clip(np.rint(wanted), 1, lengths)).prod() > most:
        wanted *= 0.98
    return tuple(EvenTiles(int(count)) for count in counts)


def runs_of(tiles: Integers) -> Integers:
    """Return the bounds of the runs of equal entries."""
    return np.concatenate([[0], np.flatnonzero(tiles[1:] != tiles[:-1]) + 1, [len(tiles)]])


class Pieces(NamedTuple):
    """Where a block's pixels are counted: that at (y, x) in the piece `rows[y] + columns[x]`."""

    rows: Integers
    columns: Integers
    #: The bounds of the runs of equal rows, and of equal columns.
    bands: Integers
    runs: Integers


class Rows(NamedTuple):
    """For each row of pixels, the first tile of each row of tiles around it, and their weights."""

    tiles: Integers
    weights: Floats32
    #: The bounds of the runs of rows between the same tiles.
    bands: Integers


class Columns(NamedTuple):
    """For each column, the tiles to its left and right, and the right one's share."""

    lefts: Integers
    rights: Integers
    shares: Floats32
    #: The bounds of the runs of columns between the same tiles.
    runs: Integers


@dataclass(frozen=True)
class Placement:
    """Where a block's pixels lie among the tiles. All axes but the last make up its rows."""

    layout: Layout
    origin: tuple[int, ...]
    shape: tuple[int, ...]
    #: The shape of all the histogram's pixels.
    whole: tuple[int, ...]

    def _centres(self) -> Iterator[tuple[EvenTiles | SizedTiles, Floats, int]]:
        """Yield the tiles of each axis, the pixels' centres, and the length of the whole."""
        axes = zip(self.layout, self.origin, self.shape, self.whole, strict=True)
        for tiles, start, size, length in axes:
            yield tiles, np.arange(start + 0.5, start + size, dtype=np.float64), length

    @cached_property
    def pieces(self) -> Pieces:
        *leading, columns = (axis.piece_of(at, length) for axis, at, length in self._centres())
        rows = np.zeros(1, np.int64)
        for pieces, axis in zip(leading, self.layout[1:], strict=True):
            rows = ((rows[:, None] + pieces) * axis.pieces).ravel()
        return Pieces(rows, columns, runs_of(rows), runs_of(columns))

    @cached_property
    def neighbours(self) -> tuple[Rows, Columns]:
        """The tiles whose curves each pixel blends."""
        around = []
        for axis, at, length in self._centres():
            centred = axis.between(at, length)
            before = centred.astype(np.int64)
            around.append((before, np.minimum(before + 1, axis.tiles - 1), centred - before))
        *leading, (lefts, rights, shares) = around

        # Each row blends 2, 4, 8... rows of tiles. A lone axis has one, taken twice.
        tiles = np.zeros((1, 1 if leading else 2), np.int64)
        weights = np.full(tiles.shape, 1 / tiles.size)
        for (before, after, share), axis in zip(leading, self.layout[1:], strict=True):
            shape = len(tiles) * len(before), -1
            pair = np.stack([before, after], 1)
            both = np.stack([1 - share, share], 1)
            tiles = ((tiles[:, None, :, None] + pair[:, None]) * axis.tiles).reshape(shape)
            weights = (weights[:, None, :, None] * both[:, None]).reshape(shape)
        rows = Rows(tiles, weights.astype(np.float32), runs_of(tiles[:, 0]))
        return rows, Columns(lefts, rights, shares.astype(np.float32), runs_of(lefts))


_remembered = lru_cache(maxsize=16)(Placement)


def place(block: Block, layout: Layout) -> Placement:
    """Return a block's placement. Slices and frames have the same, so small ones are remembered."""
    lines = math.prod(block.shape[:-1]) + block.shape[-1]
    make = _remembered if lines <= REMEMBERED_LINES else Placement
    return make(layout, block.origin, block.shape, block.options.pooled_shape)
