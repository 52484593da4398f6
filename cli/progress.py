"""A progress bar on standard error, for work that turns out to take a while on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY_SECONDS = 0.3


class _Bar:
    def __init__(self, description: str, stop_when_full: bool) -> None:
        self._description, self._stop_when_full = description, stop_when_full
        self._started = time.monotonic()
        self._display: Progress | None = None

    def update(self, done: int, total: int) -> None:
        if done >= total and self._stop_when_full:
            self.stop()
            return
        if self._display is None:
            if time.monotonic() - self._started < _DELAY_SECONDS:
                return
            self._display = self._start()
        # The last byte read is not the end of the work, so from then on the bar only pulses.
        task = self._display.tasks[0]
        task.completed, task.total = done, total if done < total else None
        task.description = self._description if done < total else "Finishing"

    def _start(self) -> "Progress":
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

        columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        display.add_task(self._description)
        display.start()
        return display

    def stop(self) -> None:
        if self._display:
            self._display.stop()
            self._display = None


@contextmanager
def progress_bar(description: str, *, stop_when_full: bool = True) -> Iterator[Callable[[int, int], None] | None]:
    """A function of (done, total), or None if there is no terminal to show it on."""
    bar = _Bar(description, stop_when_full)
    try:
        yield bar.update if sys.stderr.isatty() else None
    finally:
        bar.stop()
