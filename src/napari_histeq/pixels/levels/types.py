"""Types of arrays, and what their elements can hold."""

from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import dask.array as da

#: An array in memory and its type, which may be any real one.
Array = NDArray[Any]
DType = np.dtype[Any]
#: A NumPy number of some array's type.
Scalar = Any
#: An array in memory, or one that reads on demand.
Pixels: TypeAlias = "Array | da.Array"

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]
UInt16s = NDArray[np.uint16]


def fits_lut(dtype: DType) -> bool:
    """Tell whether a type has at most 16 bits, so that a lookup table can hold all its values."""
    return dtype.kind in "biu" and dtype.itemsize <= 2


@cache
def type_limits(dtype: DType) -> tuple[float, float]:
    """Return the least and the greatest finite value of a type, as Python numbers."""
    if dtype.kind == "f":
        largest = float(np.finfo(np.float64 if dtype.itemsize > 8 else dtype).max)
        return -largest, largest
    bits = 1 if dtype.kind == "b" else 8 * dtype.itemsize
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if dtype.kind == "i" else (0, (1 << bits) - 1)


def opacity_limits(dtype: DType) -> tuple[float, float]:
    """Return the values of alpha that napari shows as transparent and as opaque."""
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return type_limits(dtype)
    return 0.0, 1.0


@cache
def working_type(dtype: DType) -> DType:
    """Return the native type that a type is converted to for the kernels."""
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("=")


def bits_of(values: Array) -> Array:
    """View 8- or 16-bit integers as unsigned, which is how they index a lookup table."""
    return values if values.dtype.kind == "u" else values.view(f"u{values.itemsize}")


def masked_like(values: Array, masked: "np.ma.MaskedArray[Any, DType]") -> Array:
    """Return values under a copy of an array's mask, and its fill value if their type holds it."""
    result = np.ma.MaskedArray(values, mask=np.ma.getmask(masked).copy())
    if values.dtype == masked.dtype.newbyteorder("=") or values.dtype == np.float16:
        with np.errstate(over="ignore"):  # NumPy's default is too large for float16.
            fill = masked.fill_value
            overflows = values.dtype == np.float16 and np.isinf(np.float16(fill))
            result.fill_value = np.finfo(np.float16).max if overflows else fill
    return result
