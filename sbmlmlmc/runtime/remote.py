"""The user's executor, and every way in which it can be lost."""

import pickle
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from sbmlmlmc.errors import Aborted, ExecutorError, InputError, warn
from sbmlmlmc.runtime.worker import Parcel, build

_COUNT_INTERVAL = 1.0
"""Seconds of waiting between counts of a Dask cluster's workers."""
_WORKER_PATIENCE = 20.0
"""Seconds for which a cluster may have no worker. Dask restarts one that dies within a few."""
_SCHEDULER_PATIENCE = 60.0
"""Seconds in which a scheduler must answer, however busy."""
_FETCH_PATIENCE = 5.0
"""Seconds for the first attempt to fetch a result, which may have died with its worker."""
_SAME_VERSION = "Install the same sbmlmlmc on every worker, and restart them."


class Remote:
    """A Dask client or a `concurrent.futures` executor. Its loss raises `Aborted`."""

    def __init__(self, executor: Any) -> None:
        if not hasattr(executor, "submit"):
            raise InputError(
                f"executor must be a Dask Client or a concurrent.futures one, not {executor!r}."
            )
        self._executor, self._is_dask = executor, hasattr(executor, "nthreads")
        # `Client.get_executor()` hides its client.
        client = executor if self._is_dask else getattr(executor, "_client", None)
        self._client: Any = client if hasattr(client, "scheduler") else None
        self._counted_at = 0.0
        self._empty_since: float | None = None
        self._had_workers = self._warned = False

    def threads(self) -> int:
        """How many tasks it can run at once, or zero if it does not say."""
        if self._client is None:
            if self._is_dask:
                with _blaming_executor():
                    return int(sum(self._executor.nthreads().values()))
            return int(getattr(self._executor, "_max_workers", 0))
        if self._client.status != "running":
            raise _lost("The Dask client is closed, or has lost its scheduler")
        with _blaming_executor():
            count = int(sum(self._client.nthreads(callback_timeout=_SCHEDULER_PATIENCE).values()))
        self._counted_at = time.monotonic()
        self._had_workers |= count > 0
        self._empty_since = None if count else self._empty_since or self._counted_at
        return count

    def submit(self, task: Callable[[None], Any]) -> Any:
        # Dask would otherwise hash the whole model to name each task.
        options = {"pure": False} if self._is_dask else {}
        call: tuple[Any, ...] = (
            (_in_this_process, task)
            if isinstance(self._executor, ThreadPoolExecutor)
            else (pickle.loads, pickle.dumps(Parcel(task)))
        )
        with _blaming_executor():
            return self._executor.submit(*call, **options)

    def watch(self) -> None:
        """Call this while waiting: Dask itself waits for ever on a cluster with no workers."""
        if self._client is None or time.monotonic() - self._counted_at < _COUNT_INTERVAL:
            return
        self.threads()
        if self._empty_since is None or self._counted_at - self._empty_since < _WORKER_PATIENCE:
            return
        # A queue may not have started the first worker yet, and an adaptive cluster asks for more.
        adaptive = getattr(getattr(self._client, "cluster", None), "_adaptive", None) is not None
        if self._had_workers and not adaptive:
            raise _lost(f"The Dask cluster has had no worker for {_WORKER_PATIENCE:g} s")
        if not self._warned:
            self._warned = True
            warn("The Dask cluster has no worker. The run is waiting for one.")

    def result(self, future: Any) -> Any:
        """Of a future that is done. Raises what the task raised."""
        theirs, value, error = self._fetch(future)
        if theirs != build():
            text = f"A worker runs sbmlmlmc {theirs}, and this process {build()}. {_SAME_VERSION}"
            raise Aborted(ExecutorError(text))
        if error is not None:
            raise error
        return value

    def _fetch(self, future: Any) -> Any:
        patience = _FETCH_PATIENCE
        while self._is_dask:
            with _blaming_executor(), suppress(TimeoutError):
                return future.result(patience)
            self.watch()
            patience *= 2
        with _blaming_executor():
            return future.result()


def _in_this_process(task: Callable[[None], Any]) -> tuple[str, Any, Exception | None]:
    try:
        return build(), task(None), None
    except Exception as error:
        return build(), None, error


@contextmanager
def _blaming_executor() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        text = f"A worker has another version of sbmlmlmc, or none ({error}). {_SAME_VERSION}"
        raise Aborted(ExecutorError(text)) from error
    except (Exception, CancelledError) as error:
        detail = f"{type(error).__name__}: {error}".rstrip(":. \n")
        raise _lost(f"The executor lost a worker or was shut down ({detail})") from error


def _lost(what: str) -> Aborted:
    return Aborted(
        ExecutorError(f"{what}. Run it again on a working executor; a checkpoint will resume.")
    )
