"""Runs tasks on threads or an executor, and gives their results in order.

The calling thread only waits, so that Ctrl-C and the deadline reach it at once. The exception is
a task that is run `alone`, since starting a thread takes longer than many a whole simulation.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self, TypeVar

from sbmlmlmc.errors import Aborted, Cancelled
from sbmlmlmc.kernels.machine.compilation import listening, working_time
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.runtime.progress import Progress
from sbmlmlmc.runtime.remote import Remote
from sbmlmlmc.support.arguments import positive, whole

_T = TypeVar("_T")
Task = Callable[[Stop | None], _T]
_POLL_INTERVAL = 0.1
"""Seconds between looks at the deadline and the cluster, while a result is awaited."""


class OutOfTime(Exception):
    """`max_seconds` has passed."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner:
    def __init__(
        self,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = False,
        max_seconds: float | None = None,
    ) -> None:
        is_bare = executor is not None and not isinstance(executor, Remote)
        self.remote: Remote | None = Remote(executor) if is_bare else executor
        """As the next runner's executor, it remembers whether the cluster has had workers."""
        self.threads = usable_cores() if workers is None else whole(workers, "workers")
        self._stop = Stop()
        self._deadline = working_time() + (positive(max_seconds, "max_seconds") or math.inf)
        self.interrupted = False
        self.max_seconds = max_seconds
        self._pool: ThreadPoolExecutor | None = None
        self._alarm: tuple[float, Callable[[], None]] | None = None
        self.progress, self._shows_progress = Progress(progress), progress

    def within(self, seconds: float | None) -> "Runner":
        """Another like it, which has this long from now."""
        return Runner(self.threads, self.remote, self._shows_progress, seconds)

    def after(self, seconds: float, call: Callable[[], None]) -> None:
        """Calls it once, in this thread, if a result is still being awaited then."""
        self._alarm = working_time() + seconds, call

    def __enter__(self) -> Self:
        self._listening = listening(self.progress.printer)
        self._listening.__enter__()
        return self

    def __exit__(self, kind: object, raised: BaseException | None, traceback: object) -> None:
        self._stop.set()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._listening.__exit__(None, None, None)
        self.progress.close()
        if isinstance(raised, Aborted):
            raise raised.error from raised.__cause__

    def run(self, tasks: Iterable[Task[_T]], local: bool = False) -> Iterator[_T]:
        """Only a few tasks are ahead at a time. With `local`, they stay in this process."""
        if self.interrupted:
            raise KeyboardInterrupt
        if working_time() >= self._deadline:
            raise OutOfTime
        remote = None if local else self.remote
        ahead = 4 * max(remote.threads(), self.threads) if remote else 2 * self.threads + 1
        pending: deque[Any] = deque()
        self._pool = self._pool or ThreadPoolExecutor(self.threads, thread_name_prefix="sbmlmlmc")
        try:
            for task in tasks:
                future = remote.submit(task) if remote else self._pool.submit(self._here, task)
                pending.append(future)
                if len(pending) >= ahead:
                    yield self._result(pending, remote)
            while pending:
                yield self._result(pending, remote)
        except KeyboardInterrupt:
            self.interrupted = True
            raise
        finally:
            for future in pending:
                # A client that is gone cannot cancel, and that must not hide why the run ended.
                with suppress(Exception):
                    future.cancel()

    def locally(self, task: Task[_T]) -> _T:
        """One task, in this process."""
        return next(self.run([task], local=True))

    def alone(self, task: Task[_T]) -> _T:
        """One task that nothing runs beside. Without an executor or a deadline, in this thread."""
        if self.remote or self.max_seconds or self.interrupted:
            return next(self.run([task]))
        return task(self._stop)

    def _here(self, task: Task[_T]) -> _T:
        with listening(self.progress.printer):
            return task(self._stop)

    def _result(self, pending: deque[Any], remote: Remote | None) -> Any:
        # Dask's own timed wait can fail if the result comes just as the time runs out.
        ready = threading.Event()
        # A closed client takes no callback. `watch` reports it.
        with suppress(Exception):
            pending[0].add_done_callback(lambda future: ready.set())
        while (left := self._deadline - working_time()) > 0:
            if self._alarm and working_time() >= self._alarm[0]:
                call, self._alarm = self._alarm[1], None
                call()
            if pending[0].done() or ready.wait(min(left, _POLL_INTERVAL)):
                value = remote.result(pending[0]) if remote else pending[0].result()
                pending.popleft()
                return value
            if remote:
                remote.watch()
        raise OutOfTime


class InlineRunner(Runner):
    """Runs tasks in the calling thread, for a run that is itself a task of another runner."""

    def __init__(self, stop: Stop | None, max_seconds: float | None) -> None:
        super().__init__(1, max_seconds=max_seconds)
        self._stop = Stop(stop, self._deadline)

    def run(self, tasks: Iterable[Task[_T]], local: bool = False) -> Iterator[_T]:
        try:
            for task in tasks:
                if self._stop.is_set():
                    raise Cancelled
                yield task(self._stop)
        except Cancelled:
            if working_time() > self._deadline:
                raise OutOfTime from None
            raise
