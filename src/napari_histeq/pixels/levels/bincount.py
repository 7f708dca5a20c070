"""Fast forms of `np.bincount` and `np.unique`, for flat arrays of pixels.

Kernels index with unsigned integers, which spares numba's check for negative indices.
"""

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel, numpy_form
from .quantize import STRIP, Bounds, Spacing, compiled_locate, locate
from .types import Array, Floats, Integers, UInt16s, bits_of, type_limits

#: Data that sits on no coarse grid nearly always shows it within this many pixels.
GLANCE = 4096
#: From this many 8-bit pixels on, it is faster to take them two at a time, as 16-bit codes.
PAIRS_FROM = 2**18


@kernel
def increment(codes: Array, table: NDArray[np.uint32]) -> None:
    """Add one to the table for each code."""
    # The CPU overlaps increments of different entries. Neighbouring pixels often have one value,
    # so each turn takes four that lie far apart.
    n = len(codes) // 4
    second, third, fourth = codes[n:], codes[2 * n :], codes[3 * n :]
    for i in range(n):
        a, b, c, d = codes[i], second[i], third[i], fourth[i]
        table[a] += 1
        table[b] += 1
        table[c] += 1
        table[d] += 1
    for i in range(4 * n, len(codes)):
        table[codes[i]] += 1


@kernel
def _extremes(values: Array) -> tuple[int, int]:
    low = high = values[0]
    for i in range(len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


@kernel
def _count_values(values: Array, codes: Array, least: int, greatest: int) -> tuple[int, Integers]:
    """Return the least value, and the counts from there on. `codes` are the values' bits.

    `least` and `greatest` are the limits of the type.
    """
    table = np.empty(greatest - least + 1, np.uint32)
    # With many values, searching the whole table for their ends is quicker than reading them twice.
    low, high = _extremes(values) if len(values) < 8 * len(table) else (least, greatest)
    # The codes of negative values lie at the table's far end, where negative indices point too.
    table[len(table) + min(low, 0) :] = 0
    table[max(low, 0) : max(high + 1, 0)] = 0
    increment(codes, table)
    while not table[low]:
        low += 1
    while not table[high]:
        high -= 1
    counts = np.empty(high - low + 1, np.int64)
    negative = table[len(table) + min(low, 0) : len(table) + min(high + 1, 0)]
    rest = table[max(low, 0) : max(high + 1, 0)]
    for k in range(len(negative)):
        counts[k] = negative[k]
    for k in range(len(rest)):
        counts[np.uint32(len(negative) + k)] = rest[k]
    return int(low), counts


@kernel
def _count_pairs(pairs: UInt16s) -> Integers:
    """Count bytes two at a time, which halves the increments."""
    table = np.zeros(65536, np.uint32)
    increment(pairs, table)
    columns = np.zeros(256, np.uint32)
    counts = np.empty(256, np.int64)
    for high in range(256):
        row = table[256 * high : 256 * high + 256]
        total = 0
        for low in range(256):
            columns[low] += row[low]
            total += row[low]
        counts[high] = total
    for low in range(256):
        counts[low] += columns[low]
    return counts


def _count_by_table(values: Array) -> tuple[int, Integers]:
    if values.dtype != np.uint8 or len(values) < PAIRS_FROM:
        return _count_values(values, bits_of(values), *map(int, type_limits(values.dtype)))
    even = len(values) // 2 * 2
    counts = _count_pairs(values[:even].view(np.uint16))
    if even < len(values):
        counts[values[-1]] += 1
    return 0, counts


@numpy_form(of=_count_by_table)
def count_values(values: Array) -> tuple[int, Integers]:
    """Count some 8- or 16-bit integers. Return a first value, and the counts from there on."""
    first = int(values.min())
    return first, np.bincount(np.subtract(values, first, dtype=np.intp))


@kernel
def _soon_crowded(values: Array, bounds: Bounds, per_slot: float) -> bool:
    """Look for two different values in one slot among the first pixels, as a quick way out."""
    low, high, unit = bounds
    seen = np.full(GLANCE, -1.0)
    for value in values[:GLANCE]:
        if low <= value <= high:
            offset = value * unit - low * unit
            slot = np.uint32(offset * per_slot + 0.5)
            other = seen[slot % GLANCE]
            if other >= 0 and other != offset and np.uint32(other * per_slot + 0.5) == slot:
                return True
            seen[slot % GLANCE] = offset
    return False


@kernel
def _count_distinct(
    values: Array, bounds: Bounds, per_slot: float, slots: int
) -> tuple[Floats, Integers, bool]:
    if _soon_crowded(values, bounds, per_slot):
        return np.empty(0), np.empty(0, np.int64), False
    low, high, unit = bounds
    entries = np.zeros(slots + 1, np.uint32)
    offsets = np.empty(min(len(values), slots + 1) + 1)
    counts = np.empty(len(offsets), np.int64)
    used = 0
    for i in range(len(values)):
        if low <= values[i] <= high:
            offset = values[i] * unit - low * unit
            slot = np.uint32(offset * per_slot + 0.5)
            entry = entries[slot]
            if entry == 0:
                used += 1
                entries[slot] = used
                offsets[used] = offset
                counts[used] = 1
            elif offsets[entry] == offset:
                counts[entry] += 1
            else:
                return offsets[:0], counts[:0], False
    return offsets[1 : used + 1], counts[1 : used + 1], True


@numpy_form(of=_count_distinct)
def count_distinct(
    values: Array, bounds: Bounds, per_slot: float, slots: int
) -> tuple[Floats, Integers, bool]:
    """Return the distinct offsets, their counts, and whether each has a slot of its own."""
    low, high, unit = bounds
    values = values.astype(np.float64, copy=False)
    offsets = values[(low <= values) & (values <= high)] * unit - low * unit
    for some in (offsets[:GLANCE], offsets):
        distinct, counts = np.unique(some, return_counts=True)
        if not np.diff(np.floor(distinct * per_slot + 0.5)).all():
            return distinct[:0], counts[:0], False
    return distinct, counts, True


@kernel
def _count_nearest(values: Array, bounds: Bounds, spacing: Spacing) -> Integers:
    positions = np.empty(STRIP)
    codes = np.empty(STRIP, np.uint32)
    table = np.zeros(int(spacing[2]) + 2, np.uint32)  # The first entry takes those outside.
    for start in range(0, len(values), STRIP):
        strip = values[start : start + STRIP]
        compiled_locate(strip, bounds, spacing, positions)
        for i in range(len(strip)):
            codes[i] = np.int32(np.floor(positions[i] + 0.5)) + 1
        increment(codes[: len(strip)], table)
    return table[1:].astype(np.int64)


@numpy_form(of=_count_nearest)
def count_nearest(values: Array, bounds: Bounds, spacing: Spacing) -> Integers:
    """Count each value within the range on its nearest level."""
    positions = np.empty(len(values))
    locate(values, bounds, spacing, positions)
    codes = np.floor(positions + 0.5).astype(np.intp) + 1
    return np.bincount(codes, minlength=int(spacing[2]) + 2)[1:]
