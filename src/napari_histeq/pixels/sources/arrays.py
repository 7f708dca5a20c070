"""The one place that tells kinds of arrays apart. It imports dask only for a lazy one."""

import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import psutil

from ..levels.types import Array, Pixels
from .memory import MemoryStack
from .options import Keywords, Options, check_mask, check_options
from .stack import Stack


def is_lazy(array: object) -> bool:
    """Tell whether an array reads on demand."""
    return not isinstance(array, np.ndarray)


def as_array(given: Any) -> Pixels:
    """Return a NumPy array, or a dask array for one that reads on demand. Nothing is read."""
    if hasattr(given, "coords") and hasattr(given, "variable"):  # xarray
        # Without chunks, its `data` would load a file's variable, and keep it loaded.
        is_on_disk = given.chunks is None and not getattr(given.variable, "_in_memory", True)
        given = given.variable if is_on_disk else given.data
    if hasattr(given, "shapes") and isinstance(given, Sequence):  # napari's MultiScaleData
        raise TypeError("image is a pyramid: give one of its levels, or use equalize_layer.")
    if isinstance(given, np.ma.MaskedArray):
        return given
    dtype = getattr(given, "dtype", None)
    dtype = getattr(dtype, "numpy_dtype", dtype)  # TensorStore
    reads = (
        hasattr(given, "__getitem__") and hasattr(given, "shape") and isinstance(dtype, np.dtype)
    )
    if not reads or (isinstance(given, np.ndarray | np.generic) and not _outgrows_memory(given)):
        return np.asarray(given)
    if not math.prod(given.shape):
        return np.empty(given.shape, dtype)
    if getattr(given, "is_proxy", False):  # nibabel declares the stored type, then scales it.
        dtype = np.asarray(given[(slice(1),) * len(given.shape)]).dtype
    from .lazy import as_dask

    return as_dask(given, np.dtype(dtype))


def _outgrows_memory(array: object) -> bool:
    """Tell whether an array is a mapped file whose result there is no room for."""
    return isinstance(array, np.memmap) and array.nbytes > psutil.virtual_memory().total / 2


def several_images(given: object) -> list[object] | None:
    """Return the images of a list of arrays, or None for one image, which may be a list of rows."""
    if not (isinstance(given, list | tuple) and all(getattr(a, "ndim", 0) > 1 for a in given)):
        return None
    if not given:
        raise ValueError("image is an empty list: give at least one image.")
    return list(given)


def load(array: Pixels) -> Array:
    """Return an array in memory."""
    if isinstance(array, np.ndarray):
        return array
    from .lazy import as_declared, compute

    return as_declared(compute(array), array.dtype)


def stack_of(
    options: Options, image: Pixels, mask: "Pixels | None" = None, other: "Pixels | None" = None
) -> Stack:
    """Return the stack that suits checked arrays."""
    if isinstance(image, np.ndarray) and (other is None or isinstance(other, np.ndarray)):
        return MemoryStack(options, image, None if mask is None else load(mask), other)
    from .lazy import LazyStack, as_dask

    return LazyStack(options, as_dask(image, image.dtype), mask, other)


def open_stack(
    image: object, *, mask: object = None, other: "Pixels | None" = None, **given: Unpack[Keywords]
) -> Stack:
    """Check an image and its options, and return them as a stack."""
    array = as_array(image)
    options = check_options(array, **given)
    checked = None if mask is None else check_mask(as_array(mask), options)
    return stack_of(options, array, checked, other)


def loaded(stack: Stack) -> MemoryStack:
    """Return a stack with its arrays in memory."""
    mask, other = (None if each is None else load(each) for each in (stack.mask, stack.other))
    return MemoryStack(stack.options, load(stack.image), mask, other)
