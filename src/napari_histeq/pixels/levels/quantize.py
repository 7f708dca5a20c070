"""Converting pixel values to histogram levels, and a curve's offsets back to pixel values.

An offset is a value's distance from the low end of the grey range. Arrays are flat, contiguous and
in native byte order.
"""

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel, numpy_form
from .types import Array, Floats, Floats32, Scalar

#: A `GreyRange` for the kernels: low, high and unit. A value's offset is (value - low) * unit.
Bounds = tuple[float, float, float]
#: A `Grid` for the kernels: the offset of level 0, the levels per unit of offset, the top level,
#: and the snapping distance.
Spacing = tuple[float, float, float, float]
#: For integer results: the offset of the least one, then the least and the greatest, in their type.
Rounding = tuple[float, Scalar, Scalar]

#: Kernels take floats in strips of this many, which fit the CPU's fastest cache. Several simple
#: loops over a strip vectorize, where one long loop would not.
STRIP = 512


def whole_offsets(values: Array, low: Scalar, high: Scalar, shift: float) -> Floats:
    """Return value - low + shift, and NaN outside low..high, which are of the values' type.

    Wrapping 64-bit arithmetic keeps it exact.
    """
    distances = values.astype(np.uint64) - np.asarray(low).astype(np.uint64)
    return np.where((low <= values) & (values <= high), distances + shift, np.nan)


@kernel
def _restore_whole(
    offsets: Floats, unit: float, shift: float, low: Scalar, high: Scalar, values: Array, out: Array
) -> None:
    """Undo `whole_offsets`, rounding halves up. Where there is no offset, the value stays."""
    base = np.uint64(np.int64(low))
    most = np.uint64(np.int64(high)) - base
    inverse = 1 / unit  # Exact, for a power of two.
    for i in range(len(offsets)):
        distance = offsets[i] * inverse - shift + 0.5
        old = values[i]
        held = distance if distance > 0 else 0.0
        whole = base + (most if held >= most else np.uint64(held))
        if np.isnan(distance):
            out[i] = old
        else:
            out[i] = whole


@kernel
def _restore_real(offsets: Floats, bounds: Bounds, values: Array, out: Array) -> None:
    """Turn offsets into values. Where there is no offset, the value stays."""
    low, high, unit = bounds
    start = low * unit
    inverse = 1 / unit
    for i in range(len(offsets)):
        restored = (start + offsets[i]) * inverse
        old = values[i]
        restored = high if restored > high else restored
        restored = low if restored < low else restored  # A tiny `low` underflows when scaled.
        out[i] = old if np.isnan(restored) else restored


@kernel
def compiled_restore(
    offsets: Floats, bounds: Bounds, rounding: Rounding | None, values: Array, out: Array
) -> None:
    """Do `restore`, within another kernel."""
    if rounding is None:
        _restore_real(offsets, bounds, values, out)
    else:
        _restore_whole(offsets, bounds[2], *rounding, values, out)


def restore(
    offsets: Floats, bounds: Bounds, rounding: Rounding | None, values: Array, out: Array
) -> None:
    """Turn offsets into floats, or with a rounding into integers. For NaN, the value stays."""
    start, end, unit = bounds
    known = ~np.isnan(offsets)
    with np.errstate(all="ignore"):
        out[:] = values
        if rounding is None:
            np.copyto(out, np.clip((start * unit + offsets) * (1 / unit), start, end), where=known)
            return
        shift, low, high = rounding
        base, top = np.array([low, high]).astype(np.uint64)
        most = top - base
        held = np.fmax(offsets * (1 / unit) - shift + 0.5, 0.0)
        whole = base + np.where(held >= most, most, held.astype(np.uint64))
        np.copyto(out, whole, casting="unsafe", where=known)


@kernel
def _restore_levels(
    levels: Floats32,
    line: tuple[float, float],
    bounds: Bounds,
    rounding: Rounding | None,
    values: Array,
    out: Array,
) -> None:
    origin, step = line
    offsets = np.empty(STRIP)
    for start in range(0, len(levels), STRIP):
        here = slice(start, start + STRIP)
        strip = levels[here]
        for i in range(len(strip)):
            offsets[i] = strip[i] * step + origin
        compiled_restore(offsets[: len(strip)], bounds, rounding, values[here], out[here])


@numpy_form(of=_restore_levels)
def restore_levels(
    levels: Floats32,
    line: tuple[float, float],
    bounds: Bounds,
    rounding: Rounding | None,
    values: Array,
    out: Array,
) -> None:
    """Do `restore` for levels. The `line` is the offset of level 0, and that between levels."""
    origin, step = line
    restore(levels.astype(np.float64) * step + origin, bounds, rounding, values, out)


@kernel
def compiled_locate(values: Array, bounds: Bounds, spacing: Spacing, positions: Array) -> None:
    """Do `locate`, in one loop."""
    low, high, unit = bounds
    origin, per_step, top, snap = spacing
    for i in range(len(values)):
        value = np.float64(values[i])
        position: float = (value * unit - low * unit - origin) * per_step
        position = position if position > 0 else 0.0
        position = position if position < top else top
        if snap:
            level = np.float64(np.int32(position + snap))
            position = level if position - level <= snap else position
        positions[i] = position if (low <= value) & (value <= high) else -1.0


@numpy_form(of=compiled_locate)
def locate(values: Array, bounds: Bounds, spacing: Spacing, positions: Array) -> None:
    """Give each value its position in levels, and -1 outside the range."""
    low, high, unit = bounds
    origin, per_step, top, snap = spacing
    values = values.astype(np.float64, copy=False)
    found = np.minimum(np.maximum((values * unit - low * unit - origin) * per_step, 0.0), top)
    if snap:
        levels = np.floor(found + snap)
        found = np.where(found - levels <= snap, levels, found)
    positions[:] = np.where((low <= values) & (values <= high), found, -1.0)


@kernel
def _nearest_levels(values: Array, bounds: Bounds, spacing: Spacing) -> NDArray[np.int32]:
    levels = np.empty(len(values), np.int32)
    positions = np.empty(STRIP, np.float32)
    for start in range(0, len(values), STRIP):
        strip = levels[start : start + STRIP]
        compiled_locate(values[start : start + STRIP], bounds, spacing, positions)
        for i in range(len(strip)):
            strip[i] = np.int32(np.floor(positions[i] + np.float32(0.5)))
    return levels


@numpy_form(of=_nearest_levels)
def nearest_levels(values: Array, bounds: Bounds, spacing: Spacing) -> NDArray[np.int32]:
    """Return each value's nearest level, and -1 outside the range."""
    positions = np.empty(len(values), np.float32)
    locate(values, bounds, spacing, positions)
    return np.asarray(np.floor(positions + np.float32(0.5)), np.int32)
