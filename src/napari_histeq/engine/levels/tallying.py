"""Kernels that count flat values. Unsigned indices spare numba's check for negative ones."""

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from .placing import STRIP, Frame, Ruler, locate
from .types import Array, Floats, Integers, Words

#: Data that sits on no coarse grid nearly always shows it within this many pixels.
GLANCE = 4096


@kernel
def increment(codes: Array, table: NDArray[np.uint32]) -> None:
    """Add one to the table for each code."""
    # Increments overlap unless they hit one entry, so take four codes at once, from far apart.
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
def count_values(values: Array, codes: Array, least: int, greatest: int) -> tuple[int, Integers]:
    """Return the least value, and the counts from there on. `codes` are the values' bits.

    `least` and `greatest` are the limits of the type.
    """
    table = np.empty(greatest - least + 1, np.uint32)
    # With many values, searching the whole table for their ends is quicker than reading them twice.
    low, high = extremes(values) if len(values) < 8 * len(table) else (least, greatest)
    # The codes of negative values lie at the table's far end, where negative indices point too.
    table[len(table) + min(low, 0) :], table[max(low, 0) : max(high + 1, 0)] = 0, 0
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
def count_pairs(pairs: Words) -> Integers:
    """Count bytes two at a time, which halves the increments."""
    table = np.zeros(65536, np.uint32)
    increment(pairs, table)
    columns, counts = np.zeros(256, np.uint32), np.empty(256, np.int64)
    for high in range(256):
        row, total = table[256 * high : 256 * high + 256], 0
        for low in range(256):
            columns[low] += row[low]
            total += row[low]
        counts[high] = total
    for low in range(256):
        counts[low] += columns[low]
    return counts


@kernel
def to_levels(counts: Integers, shift: int, size: int) -> tuple[Floats, bool]:
    """Return counts moved up by `shift` on so many levels, and whether any two are neighbours."""
    levels = np.zeros(size)
    first, stop = min(max(shift, 0), size), max(min(shift + len(counts), size), 0)
    source, target = counts[first - shift :], levels[first:stop]
    for k in range(len(target)):
        target[k] = source[k]
    for k in range(1, len(target)):
        if target[k - 1] > 0 and target[k] > 0:
            return levels, True
    return levels, False


@kernel
def _soon_crowded(values: Array, frame: Frame, per_slot: float) -> bool:
    """Tell whether two of the first values are seen to share a slot, with only a small table."""
    low, high, unit = frame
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
def count_distinct(
    values: Array, frame: Frame, per_slot: float, slots: int
) -> tuple[Floats, Integers, bool]:
    """Return the distinct offsets and their counts, unless two share a slot."""
    if _soon_crowded(values, frame, per_slot):
        return np.empty(0), np.empty(0, np.int64), False
    low, high, unit = frame
    entries = np.zeros(slots + 1, np.uint32)
    offsets = np.empty(min(len(values), slots + 1) + 1)
    counts, used = np.empty(len(offsets), np.int64), 0
    for i in range(len(values)):
        if low <= values[i] <= high:
            offset = values[i] * unit - low * unit
            slot = np.uint32(offset * per_slot + 0.5)
            entry = entries[slot]
            if entry == 0:
                used += 1
                entries[slot], offsets[used], counts[used] = used, offset, 1
            elif offsets[entry] == offset:
                counts[entry] += 1
            else:
                return offsets[:0], counts[:0], False
    return offsets[1 : used + 1], counts[1 : used + 1], True


@kernel
def count_nearest(values: Array, frame: Frame, ruler: Ruler) -> Integers:
    """Count each value within the frame on its nearest level."""
    positions, codes = np.empty(STRIP), np.empty(STRIP, np.uint32)
    table = np.zeros(int(ruler[2]) + 2, np.uint32)  # The first entry takes those outside.
    for start in range(0, len(values), STRIP):
        strip = values[start : start + STRIP]
        locate(strip, frame, ruler, positions)
        for i in range(len(strip)):
            codes[i] = np.int32(np.floor(positions[i] + 0.5)) + 1
        increment(codes[: len(strip)], table)
    return table[1:].astype(np.int64)


@kernel
def extremes(values: Array) -> tuple[int, int]:
    """Return the least and the greatest of some integers."""
    low = high = values[0]
    for i in range(len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high
