"""Compiled kernels for large work, and their NumPy forms for small, which waits for no compiler."""

import functools
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

#: Work on at most this many pixels is small.
SMALL_PIXELS = 2**21

_is_large: ContextVar[bool] = ContextVar("is_large", default=False)


@contextmanager
def working_on(pixels: int) -> Iterator[None]:
    """Say how large the whole image is that the work in a `with` block is a part of."""
    token = _is_large.set(pixels > SMALL_PIXELS)
    try:
        yield
    finally:
        _is_large.reset(token)


def numpy_form(of: Callable[P, R]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make a function stand in for a kernel on small work. Both must give the very same."""

    def combine(plain: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(plain)
        def either(*arguments: P.args, **keywords: P.kwargs) -> R:
            if _is_large.get():
                return of(*arguments, **keywords)
            with np.errstate(all="ignore"):  # As in a kernel.
                return plain(*arguments, **keywords)

        return either

    return combine


@functools.cache
def _edition() -> str:
    """Return a checksum of all the files that hold kernels."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return f"{zlib.crc32(b''.join(text for text in sources if b'@kernel' in text)):08x}"


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function marked `@kernel` on first call, without the GIL, and cache it on disk.

    Threads come from the engine's pool: numba's own `parallel=True` can abort the process when
    dask or two widgets call a kernel at once.
    """
    # numba's cache goes by a kernel's name and own file, and misses a change to those it calls.
    function.__qualname__ += f"_{_edition()}"
    # Inlined calls spare the counting of references to their arrays, which adds up over short rows.
    jit = functools.partial(numba.njit, function, nogil=True, error_model="numpy", forceinline=True)
    try:
        return cast(Callable[P, R], jit(cache=True))
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        return cast(Callable[P, R], jit())
