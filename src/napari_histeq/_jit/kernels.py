"""Kernels: functions that numba compiles only when asked to, and caches on disk if it can.

This is the only file that imports numba, whose private names it needs.
"""

import functools
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

from numba.core import config, event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher

P = ParamSpec("P")
R = TypeVar("R")

#: numba's types for a kernel's arguments.
Signature = tuple[Any, ...]

#: The usable cores, or NUMBA_NUM_THREADS.
WORKERS: int = vars(config)["NUMBA_NUM_THREADS"]
IS_DISABLED: bool = vars(config)["DISABLE_JIT"]

_OPTIONS = {
    "nopython": True,
    # Threads come from the engine's pool. numba's own can abort the process if two callers meet.
    "nogil": True,
    "error_model": "numpy",
    # Inlining spares the reference counting of array arguments, which adds up over short rows.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}


class _ForgivingCache:
    """numba's disk cache, for which a damaged file or a full disk is only a miss."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._cache: Any = FunctionCache(function)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def holds(self, signature: Signature, context: Any) -> bool:
        """Look in the index only, since loading anything first takes tenths of a second."""
        with suppress(Exception):
            key = self._cache._index_key(signature, context.codegen())
            return key in self._cache._cache_file._load_index()
        return False

    def load_overload(self, sig: Signature, target_context: Any) -> Any:
        try:
            loaded = self._cache.load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self._cache.flush()  # The next save then replaces the damaged files.
            return None
        # Two processes that save at once can leave one's code under the other's signature.
        return loaded if loaded and loaded.signature.args == sig else None

    def save_overload(self, sig: Signature, data: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(sig, data)


class _Kernel(CPUDispatcher):
    """Where numba would stop a call to compile, this raises `NotCompiled`."""

    def compile(self, sig: Any) -> Any:
        # The lock is held while compiling, which includes the kernels that a kernel calls.
        if not global_compiler_lock.is_locked():
            raise NotCompiled(Variant(self, sig))
        return super().compile(sig)


class Variant(NamedTuple):
    """A kernel for one combination of argument types, which is the unit that numba compiles."""

    kernel: Any
    signature: Signature

    def is_cached(self) -> bool:
        cache = self.kernel._cache
        context = self.kernel.targetctx
        return isinstance(cache, _ForgivingCache) and cache.holds(self.signature, context)

    def compile(self) -> None:
        """Make it ready to call: load it from the cache, or else compile it now."""
        with global_compiler_lock:
            self.kernel.compile(self.signature)

    def try_to_compile(self) -> None:
        """Compile it, unless numba cannot. Then the NumPy form goes on serving."""
        with suppress(NumbaError):
            self.compile()


class NotCompiled(Exception):
    """Raised by a kernel that is not ready for the types of its arguments."""

    def __init__(self, variant: Variant) -> None:
        self.variant = variant


class _Listener(event.Listener):
    """Follows numba's compiling, which nests, and happens on one thread at a time."""

    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell = tell
        self._depth = 0

    def on_start(self, _event: object) -> None:
        self._depth += 1
        self._tell(True)

    def on_end(self, _event: object) -> None:
        self._depth -= 1
        self._tell(self._depth > 0)


def on_compiling(tell: Callable[[bool], None]) -> None:
    """Call a function with whether numba is compiling, on the thread that waits for it."""
    event.register("numba:compile", _Listener(tell))


def cache_setting() -> dict[str, str]:
    """Return the environment that gives another process the same cache."""
    return {"NUMBA_CACHE_DIR": vars(config)["CACHE_DIR"]}


def cache_folder() -> Path | None:
    """Return a folder that all processes with this cache agree on, or None if none is writable."""
    with suppress(RuntimeError, OSError):
        return Path(FunctionCache(cache_folder).cache_path)
    return None


@functools.cache
def _source_checksum() -> str:
    """Return a checksum of all the files that hold kernels."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{zlib.crc32(b''.join(text for text in sources if b'@kernel' in text)):08x}"


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a function as a `@kernel`. Only other kernels and `numpy_form` may call it."""
    # numba's cache goes by a kernel's name and own file, and misses a change to those it calls.
    function.__qualname__ += f"_{_source_checksum()}"
    dispatcher: Any = _Kernel(function, targetoptions=dict(_OPTIONS))
    with suppress(RuntimeError, OSError):  # No folder for the cache is writable.
        dispatcher._cache = _ForgivingCache(function)
    return cast(Callable[P, R], dispatcher)
