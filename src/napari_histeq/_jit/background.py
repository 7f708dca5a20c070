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

from numba.core import config
from numba.core.errors import NumbaError

from .kernels import Variant

#: It reads before it imports, so that the parent does not wait at a full pipe.
_PROGRAM = f"""
import sys
request = sys.stdin.buffer.read()
from {__name__} import compile_requested
compile_requested(request)
"""


def compile_requested(request: bytes) -> None:
    """Compile what `BackgroundCompiler.start` asked for. This runs in the second process."""
    for module, name, signature in pickle.loads(request):
        with suppress(NumbaError):
            Variant(getattr(importlib.import_module(module), name), signature).compile()


class BackgroundCompiler:
    """At most one process at a time, which ends when it is done or when this program does."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        atexit.register(self.stop)

    @property
    def is_busy(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, variants: Iterable[Variant]) -> None:
        """Compile kernels into the cache, in order. Where no process can start, do nothing."""
        # In a frozen or embedding application, the executable is that application.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            return
        request = [(kernel.__module__, kernel.__name__, types) for kernel, types in variants]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
            "NUMBA_CACHE_DIR": getattr(config, "CACHE_DIR", ""),
        }
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
            if pipe := self._process.stdin:
                with pipe:
                    pipe.write(pickle.dumps(request))

    def stop(self) -> None:
        """End the process. numba writes each file whole, so what is cached so far stays valid."""
        if self._process and self.is_busy:
            self._process.kill()
            self._process.wait()
