"""Kernels that look flat values up, in a table or between the knots of a curve."""

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from ..levels.placing import STRIP, Frame, Rounding, Ruler, locate, restore
from ..levels.types import Array, Floats, Words


@kernel
def round_table(knots: Floats, low: int, table: Array) -> None:
    """Fill a table, indexed by bits, with a curve of offsets from `low` and else the identity."""
    for code in range(len(table)):
        table[code] = code
    for k in range(len(knots)):
        table[np.uint32((low + k) & (len(table) - 1))] = low + np.int32(knots[k] + 0.5)


@kernel
def pair_table(table: NDArray[np.uint8]) -> Words:
    """Return the table that looks up two bytes at a time."""
    pairs = np.empty((256, 256), np.uint16)
    for high in range(256):
        for low in range(256):
            pairs[high, low] = table[high] << 8 | table[low]
    return pairs.reshape(-1)


@kernel
def look_up(codes: Array, table: Array, out: Array) -> None:
    """Replace each unsigned code by its table entry."""
    for i in range(len(codes) // 4):
        a, b, c, d = codes[4 * i], codes[4 * i + 1], codes[4 * i + 2], codes[4 * i + 3]
        entries = table[a], table[b], table[c], table[d]
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = entries
    for i in range(len(codes) // 4 * 4, len(codes)):
        out[i] = table[codes[i]]


@kernel
def look_up_words(codes: Words, table: Words, out: Words) -> None:
    """Do `look_up` from 16 bits to 16, four codes to a store. numba's targets are little-endian."""
    fours = out[: len(codes) // 4 * 4].view(np.uint64)
    for i in range(len(fours)):
        a, b, c, d = codes[4 * i], codes[4 * i + 1], codes[4 * i + 2], codes[4 * i + 3]
        fours[i] = table[a] | table[b] << 16 | table[c] << 32 | table[d] << 48
    for i in range(4 * len(fours), len(codes)):
        out[i] = table[codes[i]]


@kernel
def map_between(
    numbers: Array,
    frame: Frame,
    ruler: Ruler,
    knots: Floats,
    target: Frame,
    rounding: Rounding | None,
    values: Array,
    out: Array,
) -> None:
    """Map values along a curve, interpolated. `numbers` are the same values, in the frame.

    The knots have one more at each end: NaN for the values outside, and the last one again.
    """
    size = STRIP // 2  # Several arrays share the cache.
    offsets, positions = np.empty(size), np.empty(size)
    levels, pairs = np.empty(size, np.uint32), np.empty(2 * size)
    for start in range(0, len(values), size):
        strip = slice(start, start + size)
        n = len(values[strip])
        locate(numbers[strip], frame, ruler, positions)
        for i in range(n):
            levels[i] = np.int32(positions[i]) + 1
        for i in range(n):  # Only this loop cannot be vectorized.
            level = np.uint64(levels[i])
            pairs[2 * i], pairs[2 * i + 1] = knots[level], knots[level + np.uint64(1)]
        for i in range(n):
            below, above = pairs[2 * i], pairs[2 * i + 1]
            between = below + (positions[i] - np.floor(positions[i])) * (above - below)
            offsets[i] = above if between > above else between
        restore(offsets[:n], target, rounding, values[strip], out[strip])
