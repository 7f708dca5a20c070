"""The grey range, and the conversion of any real type to offsets within it and back."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .quantize import Bounds, Rounding, restore, whole_offsets
from .types import Array, DType, Floats, fits_lut, type_limits


@dataclass(frozen=True)
class GreyRange:
    """The values that are counted and changed. Python integers for integer data, else floats.

    All arithmetic is on offsets from `low`, as float64. So large integers keep their last bit,
    and nothing overflows.
    """

    low: float
    high: float
    #: For an 8-bit result, the wider range that shows, where some values are left alone but
    #: must stay visible: the background beside a foreground, or an alpha channel.
    shown: "GreyRange | None" = field(default=None, compare=False, repr=False, kw_only=True)
    #: Whether the caller gave both ends as numbers.
    is_given: bool = field(default=False, compare=False, repr=False, kw_only=True)

    @property
    def whole(self) -> bool:
        """Whether it is a range of integers."""
        return isinstance(self.low, int)

    @cached_property
    def unit(self) -> float:
        """The power of two that offsets are scaled by: 1, unless squares would not fit a float."""
        exponent = math.frexp(max(abs(self.low), abs(self.high)))[1]
        return 1.0 if abs(exponent) < 200 else math.ldexp(1.0, -max(min(exponent, 1000), -1000))

    @cached_property
    def span(self) -> float:
        """The offset of `high`."""
        if self.whole:
            return float(self.high - self.low)
        return float(self.high * self.unit - self.low * self.unit)

    def value_at(self, offset: float) -> float:
        """Return the value in the range that is nearest to an offset."""
        if self.whole:
            value = self.low + math.floor(offset + 0.5)
        else:
            value = (self.low * self.unit + float(offset)) / self.unit
        held: float = min(max(value, self.low), self.high)
        return held

    def within(self, dtype: DType) -> "GreyRange":
        """Return the part of the range that a type holds; low exceeds high if there is none."""
        least, greatest = type_limits(dtype)
        if dtype.kind != "f":
            return GreyRange(max(math.ceil(self.low), least), min(math.floor(self.high), greatest))
        low, high = (min(max(end, least), greatest) for end in (self.low, self.high))
        return GreyRange(float(dtype.type(low)), float(dtype.type(high)))

    @cached_property
    def bounds(self) -> Bounds:
        return float(self.low), float(self.high), self.unit

    def with_bounds(self, values: Array) -> tuple[Array, Bounds]:
        """Return values as numbers that float64 holds exactly, and the bounds of those numbers.

        Wide integers would lose bits as floats, so they are returned as their offsets.
        """
        if values.dtype.kind == "f" or (fits_lut(values.dtype) and self.span < 2**52):
            return values, self.bounds
        if not self.whole:
            return values.astype(np.float64), self.bounds
        held = self.within(values.dtype)
        cast = values.dtype.type
        if held.low > held.high:
            return np.full(len(values), np.nan), (0.0, self.span, 1.0)
        shift = float(held.low - self.low)
        offsets = whole_offsets(values, cast(held.low), cast(held.high), shift)
        return offsets, (0.0, self.span + 1e-15 * self.span, 1.0)

    def distances(self, values: Array) -> Floats:
        """Return the offset of each value, be it in the range or not."""
        if self.whole and values.dtype.kind != "f" and values.itemsize == 8:
            # In two halves, each of which a float holds exactly.
            upper, lower = divmod(self.low, 2**32)
            upper_halves = (values >> 32) - float(upper)
            lower_halves = (values & 0xFFFFFFFF) - float(lower)
            halves: Floats = upper_halves * 2**32 + lower_halves
            return halves
        with np.errstate(over="ignore"):
            distances: Floats = np.multiply(values, self.unit, dtype=np.float64)
        distances -= self.low * self.unit
        return distances

    def holds(self, values: Array) -> NDArray[np.bool_]:
        """Flag the values that lie in the range."""
        if values.dtype.kind == "f":
            return (values >= np.float64(self.low)) & (values <= np.float64(self.high))
        flags: NDArray[np.bool_] = (values >= self.low) & (values <= self.high)
        return flags

    def rounding(self, dtype: DType) -> Rounding | None:
        """Return how offsets are rounded to a type; None for floats."""
        if dtype.kind == "f":
            return None
        least, greatest = type_limits(dtype)
        low, high = (
            min(max(end if self.whole else math.floor(end + 0.5), least), greatest)
            for end in (self.low, self.high)
        )
        return float(low - self.low), dtype.type(low), dtype.type(high)

    def restore(self, offsets: Floats, values: Array, out: Array) -> None:
        """Write the values of offsets to `out`, rounded to its type; for NaN, the old value."""
        restore(offsets, self.bounds, self.rounding(out.dtype), values, out)
