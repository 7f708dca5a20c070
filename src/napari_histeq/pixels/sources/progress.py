"""Watching and cancelling work from another thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..._jit import on_compiling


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
