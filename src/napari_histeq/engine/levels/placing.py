"""Kernels from values to offsets and levels, and back. Arrays are flat, contiguous and native."""

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from .types import Array, Floats, Scalar

#: Low, high and unit. A value from low to high has the offset (value - low) * unit.
Frame = tuple[float, float, float]
#: The offset of level 0, levels per unit of offset, the top level, and the snapping distance.
Ruler = tuple[float, float, float, float]
#: For integer results: the offset of the least one, then the least and the greatest, in their type.
Rounding = tuple[float, Scalar, Scalar]

#: Floats go through several short loops, which vectorize, on strips that fit the fastest cache.
STRIP = 512


@kernel
def whole_offsets(values: Array, low: Scalar, high: Scalar, shift: float) -> Floats:
    """Return value - low + shift, and NaN outside low..high, which are of the values' type.

    Wrapping 64-bit arithmetic keeps it exact.
    """
    offsets = np.empty(len(values))
    for i in range(len(values)):
        distance = np.uint64(np.int64(values[i])) - np.uint64(np.int64(low))
        offsets[i] = distance + shift if low <= values[i] <= high else np.nan
    return offsets


@kernel
def restore_whole(
    offsets: Floats, unit: float, shift: float, low: Scalar, high: Scalar, values: Array, out: Array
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
def nearest_levels(values: Array, frame: Frame, ruler: Ruler) -> NDArray[np.int32]:
    """Return each value's nearest level, and -1 outside the frame."""
    levels, positions = np.empty(len(values), np.int32), np.empty(STRIP, np.float32)
    for start in range(0, len(values), STRIP):
        strip = levels[start : start + STRIP]
        locate(values[start : start + STRIP], frame, ruler, positions)
        for i in range(len(strip)):
            strip[i] = np.int32(np.floor(positions[i] + np.float32(0.5)))
    return levels
