"""The thread pool that kernels run on, and watching and cancelling that work from outside."""

import functools
import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from ..._jit import WORKERS, on_compiling

T = TypeVar("T")
R = TypeVar("R")

_serial: ContextVar[bool] = ContextVar("serial", default=False)
_nested: ContextVar[bool] = ContextVar("nested", default=False)


class Cancelled(Exception):
    """Raised inside work whose job was cancelled."""


class Job:
    """The state shared between running work and whoever waits for it."""

    def __init__(self) -> None:
        self.cancelled = False
        #: How far the current pass over the data is, from 0 to 1, where that is known.
        self.fraction: float | None = None
        #: Whether the work is waiting for kernels to be compiled.
        self.is_compiling = False

    def check(self) -> None:
        if self.cancelled:
            raise Cancelled


_job: ContextVar[Job | None] = ContextVar("job", default=None)


def current_job() -> Job:
    """Return the job of the work under way, or one that nobody watches."""
    return _job.get() or Job()


@contextmanager
def running(job: Job) -> Iterator[None]:
    """Make the work in a `with` block report to a job, and stop when that is cancelled."""
    token = _job.set(job)
    try:
        yield
    finally:
        _job.reset(token)


def _note_compiling(is_compiling: bool) -> None:
    current_job().is_compiling = is_compiling


on_compiling(_note_compiling)


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    # One for each process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(max(WORKERS - 1, 1), thread_name_prefix="histeq")


@contextmanager
def serial() -> Iterator[None]:
    """Keep work on the calling thread, for callers that are a worker of some pool already."""
    token = _serial.set(True)
    try:
        yield
    finally:
        _serial.reset(token)


def has_threads() -> bool:
    """Tell whether `thread_map` would share work out from here."""
    return WORKERS > 1 and not _serial.get()


def thread_map(function: Callable[[T], R], items: Sequence[T], *, threads: bool = True) -> list[R]:
    """Return the function's result for each item, in order.

    The caller works too, so it never waits for a pool that others keep busy. Calls from within
    a threaded one stay on their thread, and only the outermost reports progress.
    """
    job = current_job()
    job.check()
    if len(items) == 1:
        return [function(items[0])]
    helpers = min(WORKERS, len(items)) - 1 if threads and has_threads() else 0
    reports = not _nested.get()
    tickets = itertools.count()
    # Threads take items that lie far apart. On neighbouring ones, they would wait for each other
    # while the system maps the same page of the output.
    stride = math.ceil(len(items) / (helpers + 1)) or 1
    order = [i for first in range(stride) for i in range(first, len(items), stride)]
    results: dict[int, R] = {}
    errors: list[BaseException] = []

    def work() -> None:
        _nested.set(True)
        _serial.set(_serial.get() or helpers > 0)
        try:
            while not errors and (ticket := next(tickets)) < len(items):
                job.check()
                if reports:
                    job.fraction = ticket / len(items)
                results[order[ticket]] = function(items[order[ticket]])
        except BaseException as error:
            errors.append(error)

    futures = [_pool(os.getpid()).submit(copy_context().run, work) for _ in range(helpers)]
    copy_context().run(work)
    for future in futures:
        if not future.cancel():
            future.result()
    if errors:
        raise errors[0]
    return [results[i] for i in range(len(items))]
