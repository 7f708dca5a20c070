"""The one way kernels are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call, run without the GIL, and cache on disk where that is possible.

    Threads come from `engine.threads`: numba's own `parallel=True` can abort the process when
    dask or two widgets call a kernel at once.
    """
    # Inlined calls spare the counting of references to their arrays, which adds up over short rows.
    jit = partial(numba.njit, function, nogil=True, error_model="numpy", forceinline=True)
    try:
        return cast(F, jit(cache=True))
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        return cast(F, jit())
