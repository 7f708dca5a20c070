"""The loops over grey pixels: counting and look-up. All arrays are flat, contiguous and native.

Indices are cast to unsigned types, which spares numba's check for negative ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

Array = NDArray[Any]
Floats = NDArray[np.float64]
Tallies = NDArray[np.int64]
Words = NDArray[np.uint16]
#: Low, high and unit. A value from low to high has the offset (value - low) * unit.
Frame = tuple[float, float, float]
#: The offset of level 0, levels per unit of offset, the top level, and the snapping distance.
Ruler = tuple[float, float, float, float]
#: For integer results: the offset of the least one, then the least and the greatest, in their type.
Rounding = tuple[float, Any, Any]

#: Floats go through several short loops, which vectorize, on strips that fit the fastest cache.
STRIP = 512
#: Data that sits on no coarse grid nearly always shows it within this many pixels.
GLANCE = 4096


# Integers of 8 and 16 bits: one table entry for each value


@kernel
def extremes(values: Array) -> tuple[int, int]:
    """Return the least and the greatest of some integers."""
    low = high = values[0]
    for i in range(len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


@kernel
def _increment(codes: Array, table: NDArray[np.uint32]) -> None:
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
def count_values(values: Array, codes: Array, least: int, greatest: int) -> tuple[int, Tallies]:
    """Return the least value, and the counts from there on. `codes` are the values' bits.

    `least` and `greatest` are the limits of the type.
    """
    table = np.empty(greatest - least + 1, np.uint32)
    # With many values, searching the whole table for their ends is quicker than reading them twice.
    low, high = extremes(values) if len(values) < 8 * len(table) else (least, greatest)
    # The codes of negative values lie at the table's far end, where negative indices point too.
    table[len(table) + min(low, 0) :], table[max(low, 0) : max(high + 1, 0)] = 0, 0
    _increment(codes, table)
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
def count_pairs(pairs: Words) -> Tallies:
    """Count bytes two at a time, which halves the increments."""
    table = np.zeros(65536, np.uint32)
    _increment(pairs, table)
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
def to_levels(counts: Tallies, shift: int, size: int) -> tuple[Floats, bool]:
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
def count_edges(values: Array, beside: Array, low: float, high: float, contrast: float) -> Tallies:
    """Count, from `low` on, the values that differ from those beside them by over `contrast`."""
    # Each level has an entry for flat pixels and one for edges; the first two take those outside.
    table, codes = np.zeros(2 * int(high - low) + 4, np.uint32), np.empty(STRIP, np.uint32)
    for start in range(0, len(values), STRIP):
        strip, others = values[start : start + STRIP], beside[start : start + STRIP]
        for i in range(len(strip)):
            value, other = np.float64(strip[i]), np.float64(others[i])
            inside = (low <= value) & (value <= high) & (low <= other) & (other <= high)
            code = 2 * np.int32(value - low + 1.5) + (abs(value - other) > contrast)
            codes[i] = code if inside else 0
        _increment(codes[: len(strip)], table)
    return table[3::2].astype(np.int64)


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


# Wider integers: to offsets and back, in wrapping 64-bit arithmetic, which is exact


@kernel
def whole_offsets(values: Array, low: Any, high: Any, shift: float) -> Floats:
    """Return value - low + shift, and NaN outside low..high, which are of the values' type."""
    offsets = np.empty(len(values))
    for i in range(len(values)):
        distance = np.uint64(np.int64(values[i])) - np.uint64(np.int64(low))
        offsets[i] = distance + shift if low <= values[i] <= high else np.nan
    return offsets


@kernel
def restore_whole(
    offsets: Floats, unit: float, shift: float, low: Any, high: Any, values: Array, out: Array
) -> None:
    """Undo `whole_offsets`, rounding halves up. Where there is no offset, the value stays."""
    base = np.uint64(np.int64(low))
    most, inverse = np.uint64(np.int64(high)) - base, 1 / unit  # Exact, for a power of two.
    for i in range(len(offsets)):
        distance, old = offsets[i] * inverse - shift + 0.5, values[i]
        held = distance if distance > 0 else 0.0
        whole = base + (most if held >= most else np.uint64(held))
        if np.isnan(distance):
            out[i] = old
        else:
            out[i] = whole


# Floats


@kernel
def finite_extremes(values: Array) -> tuple[float, float, int]:
    """Return the least and the greatest of the finite values, and their number."""
    # A running minimum of floats does not vectorize, but one for each place in a strip does.
    lows, highs = np.full(STRIP, np.inf, values.dtype), np.full(STRIP, -np.inf, values.dtype)
    found = np.zeros(STRIP, np.uint32)
    for start in range(0, len(values), STRIP):
        strip = values[start : start + STRIP]
        for i in range(len(strip)):
            value, low, high = strip[i], lows[i], highs[i]
            finite = value - value == 0
            lows[i] = value if finite & (value < low) else low
            highs[i] = value if finite & (value > high) else high
            found[i] += finite
    return lows.min(), highs.max(), int(found.sum())


@kernel
def top_bits(values: Array, step: int) -> Words:
    """Return the upper half of the float32 form of every so many values, where they are finite."""
    sample, used = np.empty(len(values) // step + 1, np.float32), 0
    for i in range(0, len(values), step):
        value = values[np.uint64(i)]
        sample[np.uint64(used)] = value
        used += value - value == 0
    bits, words = sample.view(np.uint32), np.empty(used, np.uint16)
    for i in range(used):
        words[i] = bits[i] >> 16
    return words


@kernel
def restore_real(offsets: Floats, frame: Frame, values: Array, out: Array) -> None:
    """Turn offsets into values. Where there is no offset, the value stays."""
    low, high, unit = frame
    start, inverse = low * unit, 1 / unit
    for i in range(len(offsets)):
        restored, old = (start + offsets[i]) * inverse, values[i]
        restored = high if restored > high else restored
        out[i] = old if np.isnan(restored) else restored


@kernel
def restore(
    offsets: Floats, frame: Frame, rounding: Rounding | None, values: Array, out: Array
) -> None:
    """Turn offsets into floats, or with a rounding into integers."""
    if rounding is None:
        restore_real(offsets, frame, values, out)
    else:
        restore_whole(offsets, frame[2], *rounding, values, out)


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
) -> tuple[Floats, Tallies, bool]:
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
def locate(values: Array, frame: Frame, ruler: Ruler, positions: Array) -> None:
    """Give each value its position in levels, and -1 outside the frame."""
    low, high, unit = frame
    origin, per_step, top, snap = ruler
    for i in range(len(values)):
        value = np.float64(values[i])
        position: float = (value * unit - low * unit - origin) * per_step
        position = position if position > 0 else 0.0
        position = position if position < top else top
        if snap:
            level = np.float64(np.int32(position + snap))
            position = level if position - level <= snap else position
        positions[i] = position if (low <= value) & (value <= high) else -1.0


@kernel
def count_nearest(values: Array, frame: Frame, ruler: Ruler) -> Tallies:
    """Count each value within the frame on its nearest level."""
    positions, codes = np.empty(STRIP), np.empty(STRIP, np.uint32)
    table = np.zeros(int(ruler[2]) + 2, np.uint32)  # The first entry takes those outside.
    for start in range(0, len(values), STRIP):
        strip = values[start : start + STRIP]
        locate(strip, frame, ruler, positions)
        for i in range(len(strip)):
            codes[i] = np.int32(np.floor(positions[i] + 0.5)) + 1
        _increment(codes[: len(strip)], table)
    return table[1:].astype(np.int64)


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
