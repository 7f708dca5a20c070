"""Where the tiles of a local method lie along each axis.

Fiji's tiles can overlap. So pixels are counted in *pieces*, which do not, and a tile is a run of
pieces. Positions are relative to the axis, so that a layout fits every level of a pyramid.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..levels.types import Array, Floats, Integers
from ..sources.block import Block

MOST_TILES = 2**16
#: The tiles of `auto_local` hold at least this many pixels on average.
FEWEST_PIXELS = 16
MOST_ALONG_AXIS = 512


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


def pixel_centres(block: Block) -> list[tuple[Floats, int]]:
    """Return, for each axis, where a block's pixels lie, and the length of the whole."""
    axes = zip(block.origin, block.shape, block.options.pooled_shape, strict=True)
    return [
        (np.arange(start + 0.5, start + n, dtype=np.float64), length) for start, n, length in axes
    ]
