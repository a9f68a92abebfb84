"""A progress bar on standard error."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from sbmlmlmc.support.durations import duration


class _Countdown:
    """Text that the bar formats anew at each refresh."""

    def __init__(self, text: str, seconds: float) -> None:
        self._text, self._end = text, time.monotonic() + seconds

    def __format__(self, style: str) -> str:
        left = self._end - time.monotonic()
        return self._text + (f", {duration(left)} left" if 2 <= left < math.inf else "")


class Progress:
    """Does nothing unless `shown`."""

    def __init__(self, shown: bool) -> None:
        self._bar: Any = None
        self._first: tuple[float, float] | None = None
        self._updated = 0.0
        if shown:
            from rich import progress as rich
            from rich.console import Console

            self._bar = rich.Progress(
                rich.SpinnerColumn(),
                rich.BarColumn(bar_width=20),
                rich.TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._bar.add_task("Starting", total=None)
            self._bar.start()

    def say(self, text: str) -> None:
        self.expect(text, 0.0)

    def expect(self, text: str, seconds: float) -> None:
        """Show the text, and count down from so many seconds."""
        if self._bar:
            self._bar.update(self._task, description=_Countdown(text, seconds))

    @property
    def printer(self) -> Callable[[str], None] | None:
        """Prints a line above the bar, if there is one."""
        return partial(self._bar.console.out, highlight=False) if self._bar else None

    def is_due(self) -> bool:
        """Whether the bar has stood long enough to be worth a new reading."""
        return self._bar is not None and time.monotonic() - self._updated > 0.1

    def advance(self, done: float, total: float, text: str) -> None:
        if not self._bar:
            return
        self._updated = time.monotonic()
        started, before = self._first = self._first or (time.monotonic(), done)
        each = (time.monotonic() - started) / (done - before) if done > before else 0.0
        self._bar.update(self._task, completed=done, total=total)
        self.expect(text, each * (total - done))

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
