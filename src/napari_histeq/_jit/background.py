"""Filling numba's cache from a second Python process.

A thread would not do. Compiling holds the GIL, so it slows the viewer and the work that it is
meant to speed up, and a thread cannot be stopped safely when the program ends.
"""

import atexit
import importlib
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

from .kernels import Variant, cache_folder, cache_setting

#: It reads before it imports, so that the parent does not wait at a full pipe. The pipe then stays
#: open, and the system closes it when the parent ends, however that happens.
_PROGRAM = f"""
import os, pickle, sys, threading
request = pickle.load(sys.stdin.buffer)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
from {__name__} import compile_requested
compile_requested(request)
"""


class CacheInUse(Exception):
    """Raised while the compiler of another program works on the same cache."""


def compile_requested(request: bytes) -> None:
    """Compile what `BackgroundCompiler.start` asked for. This runs in the second process."""
    for module, name, signature in pickle.loads(request):
        Variant(getattr(importlib.import_module(module), name), signature).try_to_compile()


def _claim(path: Path) -> IO[bytes]:
    """Open a file that nobody else can claim, for as long as any process has it open."""
    if sys.platform == "win32":
        try:
            path.unlink(missing_ok=True)  # Windows refuses that for an open file.
            return path.open("xb")
        except (PermissionError, FileExistsError):
            raise CacheInUse from None
    import fcntl

    file = path.open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise CacheInUse from None
    except OSError:
        pass  # Some network file systems have no locks, and two compilers do no harm.
    return file


class BackgroundCompiler:
    """At most one process for a cache, which ends when it is done or when this program does."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        atexit.register(self.stop)

    @property
    def is_busy(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, variants: Iterable[Variant]) -> None:
        """Compile kernels into the cache, in order. Where no process can start, do nothing."""
        # In a frozen or embedding application, the executable is that application.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        folder = cache_folder()
        if not is_python or folder is None:
            return
        self.stop()
        request = [(kernel.__module__, kernel.__name__, types) for kernel, types in variants]
        paths = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        with suppress(OSError), _claim(folder / "compiler.lock") as claim:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=claim,  # So the claim lasts exactly as long as the process.
                stderr=subprocess.DEVNULL,
                env=os.environ | paths | cache_setting(),
            )
            assert self._process.stdin
            # Twice, because unpacking the types imports numba.
            pickle.dump(pickle.dumps(request), self._process.stdin)

    def stop(self) -> None:
        """End the process. numba writes each file whole, so what is cached so far stays valid."""
        if self._process:
            self._process.kill()
            self._process.wait()
        self.disown()

    def disown(self) -> None:
        """Let go of the process, so that it does not wait for this one to end."""
        if self._process and self._process.stdin:
            self._process.stdin.close()
            self._process.poll()  # In a forked child, this finds that it is not ours.
        self._process = None
