"""The rule that chooses between a kernel and its NumPy form, which gives the very same values.

1. A kernel that is ready is used.
2. Otherwise the NumPy form runs, and its time is added up.
3. Whenever that has cost about as much as loading kernels would, those that the disk cache holds
   are loaded, and a second process starts to compile the others into the cache.

So a single image waits for no compiler, and a loop or a long job speeds up as it goes.
"""

import functools
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

import numpy as np

from .background import BackgroundCompiler, CacheInUse
from .kernels import IS_DISABLED, NotCompiled, Variant

P = ParamSpec("P")
R = TypeVar("R")

#: About what it takes to load a process's first kernel from the cache, and to compile one.
LOAD_SECONDS = 0.5
COMPILE_SECONDS = 2.0

#: "auto" follows the rule. "always" waits for the compiler, and "never" keeps to NumPy.
USE_KERNELS = os.environ.get("NAPARI_HISTEQ_KERNELS") or "auto"
if USE_KERNELS not in ("auto", "always", "never"):
    raise ValueError(f"NAPARI_HISTEQ_KERNELS must be auto, always or never, not {USE_KERNELS!r}.")
if IS_DISABLED:
    USE_KERNELS = "never"


class _Waiting:
    """The kernels that are not ready, and the seconds that NumPy has spent in place of each."""

    def __init__(self) -> None:
        self._seconds: defaultdict[Variant, float] = defaultdict(float)
        self._seconds_since_review = 0.0
        self._requested: set[Variant] = set()
        self._compiler = BackgroundCompiler()
        self._reviewing = threading.Lock()

    def add(self, variant: Variant, seconds: float) -> None:
        self._seconds[variant] += seconds
        self._seconds_since_review += seconds

    def review_if_due(self) -> None:
        """Take step 3 of the rule. Other threads carry on meanwhile."""
        if self._seconds_since_review >= LOAD_SECONDS and self._reviewing.acquire(blocking=False):
            try:
                self._review()
            finally:
                self._seconds_since_review = 0.0
                self._reviewing.release()

    def _review(self) -> None:
        is_busy = self._compiler.is_busy
        costs = self._seconds.copy()
        missing = []
        for variant in sorted(costs, key=costs.__getitem__, reverse=True):
            # Without a cache that works, it has to be compiled here, once that is worth the wait.
            has_failed = variant in self._requested and not is_busy
            if variant.is_cached() or (has_failed and costs[variant] >= COMPILE_SECONDS):
                del self._seconds[variant]
                variant.try_to_compile()
            elif variant not in self._requested:
                missing.append(variant)
        if missing and not is_busy:
            with suppress(CacheInUse):  # Another program may be compiling the very same.
                self._compiler.start(missing)
                self._requested.update(missing)

    def after_fork(self) -> None:
        """Start afresh in a forked child, which has neither its parent's threads nor compiler."""
        self._compiler.disown()
        self._requested.clear()
        self._reviewing = threading.Lock()


_waiting = _Waiting()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_waiting.after_fork)


def numpy_form(of: Callable[P, R]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make a function stand in for a kernel, or for a function that picks a kernel and calls it."""

    def combine(plain: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(plain)
        def either(*arguments: P.args, **keywords: P.kwargs) -> R:
            start = time.perf_counter()
            missing = None
            while USE_KERNELS != "never" and missing is None:
                try:
                    return of(*arguments, **keywords)
                except NotCompiled as error:
                    if USE_KERNELS == "always":
                        error.variant.compile()
                    else:
                        missing = error.variant
            with np.errstate(all="ignore"):  # A kernel gives no warnings either.
                result = plain(*arguments, **keywords)
            if missing is not None:
                _waiting.add(missing, time.perf_counter() - start)
                _waiting.review_if_due()
            return result

        return either

    return combine
