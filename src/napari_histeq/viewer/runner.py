"""Work off the GUI thread. Commands are done in turn, and of views only the latest counts."""

import logging
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from ..pixels import Job, running

T = TypeVar("T")

_threads = ThreadPoolExecutor(16, thread_name_prefix="histeq-dock")


def explain(error: BaseException) -> str:
    """Return an error as a sentence for the user. The traceback goes to the debug log."""
    logging.getLogger("napari_histeq").debug("Work failed", exc_info=error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Open the image lazily, as zarr or with dask."
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}"


@dataclass
class _Task:
    #: Does the work, and returns the handing over of its result.
    work: Callable[[], Callable[[], None]]
    topic: Hashable
    job: Job = field(default_factory=Job)
    is_wanted: bool = True

    def __call__(self) -> Callable[[], None]:
        with running(self.job):
            return self.work()


class Runner:
    """Runs one task at a time. Its owner calls `poll` on the GUI thread, where results arrive."""

    def __init__(self, wake: Callable[[], None], failed: Callable[[str], None]) -> None:
        self._wake = wake
        self._failed = failed
        self._running: tuple[_Task, Future[Callable[[], None]]] | None = None
        self._waiting: deque[_Task] = deque()
        self._since = 0.0

    @property
    def busy(self) -> bool:
        return self._running is not None

    @property
    def topics(self) -> list[Any]:
        """The topics of the work that is running and waiting, in its order."""
        running = [self._running[0]] if self._running else []
        return [task.topic for task in (*running, *self._waiting)]

    @property
    def seconds(self) -> float:
        """How long the running task has taken so far."""
        return time.monotonic() - self._since if self._running else 0.0

    @property
    def fraction(self) -> float | None:
        return self._running[0].job.fraction if self._running else None

    @property
    def is_compiling(self) -> bool:
        return self._running is not None and self._running[0].job.is_compiling

    def submit(self, work: Callable[[], T], done: Callable[[T], None], topic: Hashable) -> None:
        """Run work, and drop the result of any before it.

        Earlier work on the same topic may finish first, because it counts what this needs too.
        """
        self._waiting.clear()
        if self._running and self._running[0].topic == topic:
            self._running[0].is_wanted = False
        else:
            self.cancel()
        self.enqueue(work, done, topic)

    def enqueue(
        self, work: Callable[[], T], done: Callable[[T], None], topic: Hashable = None
    ) -> None:
        """Run work once all before it is done."""
        self._waiting.append(_Task(lambda: partial(done, work()), topic))
        self._start_next()

    def _start_next(self) -> None:
        if self._running is None and self._waiting:
            task = self._waiting.popleft()
            self._running = (task, _threads.submit(task))
            self._since = time.monotonic()
            self._wake()

    def cancel(self, is_meant: Callable[[Any], bool] = lambda _topic: True) -> bool:
        """Forget all work, or that on some topics, and tell whether there was any.

        What is running stops at its next block.
        """
        count = len(self.topics)
        self._waiting = deque(task for task in self._waiting if not is_meant(task.topic))
        if self._running and is_meant(self._running[0].topic):
            self._running[0].job.cancelled = True
            self._running = None
        self._start_next()
        return len(self.topics) < count

    def finish(self, patience: float) -> None:
        """Hand over all results that come within so many seconds, of work that they start too."""
        deadline = time.monotonic() + patience
        while self.busy and (left := deadline - time.monotonic()) > 0:
            self.poll(left)

    def poll(self, patience: float = 0.0) -> None:
        """Hand over the result, if it is there or comes within so many seconds."""
        if self._running is None or not wait([self._running[1]], patience).done:
            return
        task, future = self._running
        self._running = None
        self._start_next()
        try:
            if task.is_wanted:
                future.result()()
        except Exception as error:
            self._failed(explain(error))
