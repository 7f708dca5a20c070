"""Slices that lie interleaved in memory, as in a volume with its slices last.

Reading one such slice would load a whole cache line for each pixel. So a slab of neighbouring
slices is first copied into an order in which each slice is contiguous.
"""

import numpy as np

from ..levels.types import Array
from .block import TABLE_BLOCK
from .options import Options

#: The thickness of a slab.
SLAB_BYTES = 32
#: A slab is copied in bands of about this many pixels of each slice.
BAND_PIXELS = 2**11


def interleaved_axis(image: Array, options: Options) -> int | None:
    """Return the axis along which slices lie interleaved, if separating them would pay."""
    if type(image) not in (np.ndarray, np.memmap) or options.rgb or not image.size:
        return None
    axis = min(range(image.ndim), key=lambda a: (image.shape[a] == 1, abs(image.strides[a])))
    long = image.shape[axis] * image.itemsize >= SLAB_BYTES and image.strides[axis]
    small = BAND_PIXELS < image.size // image.shape[axis] <= TABLE_BLOCK
    return axis if axis in options.free_axes and long and small else None


def slabs(image: Array, axis: int) -> list[slice]:
    """Divide an axis into slabs."""
    thickness = max(SLAB_BYTES // image.itemsize, 2)
    return [slice(start, start + thickness) for start in range(0, image.shape[axis], thickness)]


def copy_in_bands(target: Array, source: Array, axis: int) -> None:
    """Copy between a slab's two layouts, in bands that stay in the cache."""
    others = (other for other in range(source.ndim) if other != axis and source.shape[other] > 1)
    slowest = max(others, key=lambda other: abs(source.strides[other]))
    rows = max(BAND_PIXELS * source.shape[slowest] * source.shape[axis] // source.size, 1)
    for start in range(0, source.shape[slowest], rows):
        band = (slice(None),) * slowest + (slice(start, start + rows),)
        target[band] = source[band]


def separated(slab: Array, axis: int) -> Array:
    """Return a copy of a slab in which each slice lies together."""
    order = sorted(range(slab.ndim), key=lambda other: (other != axis, -abs(slab.strides[other])))
    copy = np.empty([slab.shape[other] for other in order], slab.dtype).transpose(np.argsort(order))
    copy_in_bands(copy, slab, axis)
    return copy
