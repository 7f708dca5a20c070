"""Applying a curve to flat pixels: by a lookup table (LUT), or by linear interpolation."""

import numpy as np

from ..._jit import kernel, numpy_form
from ..levels.bincount import PAIRS_FROM
from ..levels.quantize import (
    STRIP,
    Bounds,
    Rounding,
    Spacing,
    compiled_locate,
    compiled_restore,
    locate,
    restore,
)
from ..levels.types import Array, Floats, UInt16s, bits_of


@kernel
def _round_table(knots: Floats, low: int, table: Array) -> None:
    for code in range(len(table)):
        table[code] = code
    for k in range(len(knots)):
        table[np.uint32((low + k) & (len(table) - 1))] = low + np.int32(knots[k] + 0.5)


@numpy_form(of=_round_table)
def round_table(knots: Floats, low: int, table: Array) -> None:
    """Fill a LUT with a rounded curve of offsets from `low`. Values beyond the curve stay."""
    table[:] = np.arange(len(table), dtype=np.uint16)
    table[low + np.arange(len(knots))] = low + (knots + 0.5).astype(np.int32)


@kernel
def _look_up(codes: Array, table: Array, out: Array) -> None:
    for i in range(len(codes) // 4):
        a, b, c, d = codes[4 * i], codes[4 * i + 1], codes[4 * i + 2], codes[4 * i + 3]
        entries = table[a], table[b], table[c], table[d]
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = entries
    for i in range(len(codes) // 4 * 4, len(codes)):
        out[i] = table[codes[i]]


@kernel
def _look_up_words(codes: UInt16s, table: UInt16s, out: UInt16s) -> None:
    """Look up 16-bit codes in a 16-bit LUT, writing four at once as a little-endian uint64."""
    fours = out[: len(codes) // 4 * 4].view(np.uint64)
    for i in range(len(fours)):
        a, b, c, d = codes[4 * i], codes[4 * i + 1], codes[4 * i + 2], codes[4 * i + 3]
        fours[i] = table[a] | table[b] << 16 | table[c] << 32 | table[d] << 48
    for i in range(4 * len(fours), len(codes)):
        out[i] = table[codes[i]]


@kernel
def _look_up_pairs(codes: UInt16s, table: Array, out: UInt16s) -> None:
    """Look bytes up two at a time, in a 16-bit LUT that is made from their 8-bit one."""
    pairs = np.empty((256, 256), np.uint16)
    for high in range(256):
        upper = np.uint16(table[high] << 8)
        for low in range(256):
            pairs[high, low] = upper | table[low]
    _look_up_words(codes, pairs.ravel(), out)


def _look_up_by_width(codes: Array, table: Array, out: Array) -> None:
    if codes.itemsize == out.itemsize == 2:
        _look_up_words(codes, bits_of(table), bits_of(out))
    elif out.dtype == codes.dtype == np.uint8 and len(codes) >= PAIRS_FROM:
        even = len(codes) // 2 * 2
        _look_up_pairs(codes[:even].view(np.uint16), table, out[:even].view(np.uint16))
        out[-1] = table[codes[-1]]
    else:
        _look_up(codes, table, out)


@numpy_form(of=_look_up_by_width)
def look_up(codes: Array, table: Array, out: Array) -> None:
    """Replace each unsigned code by its table entry."""
    table.take(codes, out=out, mode="clip")


@kernel
def _map_between(
    numbers: Array,
    bounds: Bounds,
    spacing: Spacing,
    knots: Floats,
    target: Bounds,
    rounding: Rounding | None,
    values: Array,
    out: Array,
) -> None:
    size = STRIP // 2  # Several arrays share the cache.
    offsets = np.empty(size)
    positions = np.empty(size)
    levels = np.empty(size, np.uint32)
    pairs = np.empty(2 * size)
    for start in range(0, len(values), size):
        strip = slice(start, start + size)
        n = len(values[strip])
        compiled_locate(numbers[strip], bounds, spacing, positions)
        for i in range(n):
            levels[i] = np.int32(positions[i]) + 1
        for i in range(n):  # Only this loop cannot be vectorized.
            level = np.uint64(levels[i])
            pairs[2 * i], pairs[2 * i + 1] = knots[level], knots[level + np.uint64(1)]
        for i in range(n):
            below, above = pairs[2 * i], pairs[2 * i + 1]
            between = below + (positions[i] - np.floor(positions[i])) * (above - below)
            offsets[i] = above if between > above else between
        compiled_restore(offsets[:n], target, rounding, values[strip], out[strip])


@numpy_form(of=_map_between)
def map_between(
    numbers: Array,
    bounds: Bounds,
    spacing: Spacing,
    knots: Floats,
    target: Bounds,
    rounding: Rounding | None,
    values: Array,
    out: Array,
) -> None:
    """Map values along a curve, interpolated. `numbers` are what `Grid.with_bounds` made of them.

    The knots have one more at each end: NaN for the values outside, and the last one again.
    """
    positions = np.empty(len(values))
    locate(numbers, bounds, spacing, positions)
    levels = positions.astype(np.intp)
    below, above = knots[levels + 1], knots[levels + 2]
    offsets = np.minimum(below + (positions - levels) * (above - below), above)
    restore(offsets, target, rounding, values, out)
