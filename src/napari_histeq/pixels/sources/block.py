"""The pixels of one histogram in memory, and reading them block by block.

Whatever converts pixels does so a block at a time, so no copy of a whole image is ever made.
"""

import functools
import itertools
import math
import operator
from dataclasses import dataclass, replace

import numpy as np

from ..._jit import WORKERS
from ..levels.colour import byte_greys_of, greys_of
from ..levels.grey import GreyRange
from ..levels.grid import NEAREST, Grid
from ..levels.types import Array, DType, Flags, fits_lut, type_limits, working_type
from .options import Options
from .threads import has_threads

Index = tuple[slice, ...]

#: The most pixels in a block whose work needs temporary arrays of floats.
BLOCK = 2**18
#: The most pixels in a block that only goes through a lookup table.
TABLE_BLOCK = 2**21
#: The most pixels in a block of 8-bit colour, whose temporary arrays are narrow.
COLOUR_BLOCK = 2**19
#: With more pixels than this, the work on tiles is worth a second thread.
TILE_BLOCK = 2**19


@functools.lru_cache(maxsize=64)
def _representable(values: tuple[float, ...], dtype: DType) -> Array:
    """Return those of some values that a type can hold."""
    least, greatest = type_limits(dtype)
    if dtype.kind == "f":  # A float's extremes, as they are printed, lie just beyond them.
        slack = 1 + float(np.finfo(dtype).eps) / 4
        least, greatest = least * slack, greatest * slack
    held = [v for v in values if least <= v <= greatest and (dtype.kind == "f" or v == int(v))]
    return np.array(held, dtype).astype(working_type(dtype))


def _divide(shape: tuple[int, ...], most: int) -> list[Index]:
    """Divide a shape into equal blocks of at most so many pixels, as contiguous as can be."""
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= most)
    pieces = math.ceil(shape[axis] / (most // math.prod(shape[axis + 1 :])))
    if axis == 0:
        pieces = min(math.ceil(pieces / WORKERS) * WORKERS, shape[0])
    cuts = [shape[axis] * i // pieces for i in range(pieces + 1)]
    leading = [[slice(i, i + 1) for i in range(n)] for n in shape[:axis]]
    return list(itertools.product(*leading, itertools.starmap(slice, itertools.pairwise(cuts))))


@dataclass(slots=True)
class Block:
    """Some or all of one histogram's pixels. The arrays have only the pooled axes, and colour."""

    options: Options
    image: Array
    mask: Array | None
    #: For metrics, the same pixels of the result.
    other: Array | None
    #: Where the block starts among all of the histogram's pixels.
    origin: tuple[int, ...]
    #: The axes in the order that pixels are read in, slowest first: that of the image in memory.
    order: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.image.shape[: len(self.origin)]

    def __getitem__(self, index: Index) -> "Block":
        starts = [part.start or 0 for part in index] + [0] * (len(self.origin) - len(index))
        return Block(
            self.options,
            self.image[index],
            None if self.mask is None else self.mask[index],
            None if self.other is None else self.other[index],
            tuple(map(operator.add, self.origin, starts)),
            self.order,
        )

    def upright(self) -> "Block":
        """Return the block, to be read in C order, whatever its order in memory."""
        return replace(self, order=tuple(range(len(self.order))))

    def as_stored(self, array: Array) -> Array:
        """Return a view of an array of the block's shape, with its axes in reading order."""
        return array.transpose(*self.order, *range(len(self.order), array.ndim))

    def _most_pixels(self, has_tiles: bool) -> int:
        if self.other is not None or not fits_lut(self.image.dtype):
            return BLOCK
        if self.options.rgb:
            return COLOUR_BLOCK if self.image.itemsize == 1 else BLOCK
        is_one_block = self.image.size <= TABLE_BLOCK
        return TILE_BLOCK if has_tiles and is_one_block and has_threads() else TABLE_BLOCK

    def parts(self, overlap: int = 0, *, has_tiles: bool = False) -> list[Index]:
        """Divide the block into parts to work on, which overlap by so many columns."""
        if self.options.whole_planes:
            planes = [tuple(slice(i, i + 1) for i in at) for at in np.ndindex(self.shape[:-2])]
            return planes or [()]
        most = self._most_pixels(has_tiles)
        if math.prod(self.shape) <= most:
            return [()]
        last = len(self.order) - 1
        parts = []
        for cuts in _divide(tuple(self.shape[axis] for axis in self.order), most):
            along = dict(zip(self.order, cuts, strict=False))
            if last in along:
                along[last] = slice(max(along[last].start - overlap, 0), along[last].stop)
            parts.append(tuple(along.get(axis, slice(None)) for axis in range(last + 1)))
        return parts

    @property
    def column_step(self) -> int:
        """How far apart, in flat pixels, neighbours along the last axis lie."""
        faster = self.order[self.order.index(len(self.order) - 1) + 1 :]
        return math.prod(self.shape[axis] for axis in faster)

    def rows(self, flat: Array) -> Array:
        """Return a value for each pixel in rows, each of which runs along all of the last axis."""
        width = self.shape[-1] * self.column_step
        return flat.reshape(len(flat) // max(width, 1), width)

    def flat(self, array: Array) -> Array:
        """Return pixels as a contiguous array for the kernels, with a column for each colour."""
        native = np.ascontiguousarray(self.as_stored(array), working_type(array.dtype))
        return native.reshape((-1, array.shape[-1]) if self.options.rgb else -1)

    def hidden(self, array: Array) -> Flags | None:
        """Flag the masked pixels of a masked array."""
        if not isinstance(array, np.ma.MaskedArray):
            return None
        flags = self.as_stored(np.ma.getmaskarray(array))
        return (flags[..., :3].any(axis=-1) if self.options.rgb else flags).reshape(-1)

    def kept(self, array: Array, flat: Array) -> Flags | None:
        """Flag the pixels that keep their value: masked, or ignored in all their colours."""
        flags = self.hidden(array)
        ignore = self.options.ignore
        for value in _representable(ignore, array.dtype) if ignore else ():
            if self.options.rgb:
                found = (flat[:, 0] == value) & (flat[:, 1] == value) & (flat[:, 2] == value)
            else:
                found = flat == value
            flags = found if flags is None else flags | found
        return flags

    def read(self) -> tuple[Array, Flags | None]:
        """Return the flat pixels, and flags for those to count; None means all."""
        flat = self.flat(self.image)
        kept = self.kept(self.image, flat)
        if self.mask is None:
            return flat, None if kept is None else ~kept
        chosen = np.ascontiguousarray(self.as_stored(self.mask), np.bool_).reshape(-1)
        return flat, chosen if kept is None else chosen & ~kept

    def greys(self, flat: Array) -> Array:
        """Return the grey value of flat pixels: with colour, their luma or their greatest."""
        return greys_of(flat, self.options.colour == "value") if self.options.rgb else flat

    def greys_on(self, flat: Array, grey: GreyRange, grid: Grid) -> Array:
        """Do `greys`, but as uint8 where 8-bit colour is rounded to its levels anyway."""
        rounds = grid.snap == NEAREST and grid.is_unit and (grey.low, grey.high) == (0, 255)
        if self.options.rgb and flat.dtype == np.uint8 and rounds:
            return byte_greys_of(flat, self.options.colour == "value")
        return self.greys(flat)

    def counted_greys(self) -> Array:
        """Return the grey values to count."""
        flat, counted = self.read()
        return self.greys(flat) if counted is None else self.greys(flat)[counted]

    def counted_samples(self) -> Array:
        """Return the stored values of the pixels to count, of all three colours if they have."""
        flat, counted = self.read()
        flat = flat if counted is None else flat[counted]
        return flat[:, :3].ravel() if self.options.rgb else flat
