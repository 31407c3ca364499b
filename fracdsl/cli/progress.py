"""Progress of a long solve, on standard error."""

import sys
import time
from typing import Any

_QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 1.0, 5.0


class SolveProgress:
    """Silent for a solve that is soon over. Then a bar on a terminal, and elsewhere a line now and then."""

    def __init__(self, runs: int) -> None:
        self.finished, self._runs = 0, runs
        self._due: float | None = None
        self._bar: Any = None

    def __call__(self, share_of_run: float) -> None:
        now, share = time.monotonic(), (self.finished + share_of_run) / self._runs
        self._due = self._due or now + _QUIET_SECONDS
        if now < self._due:
            return
        if not sys.stderr.isatty():
            print(f"solving: {share:.0%}", file=sys.stderr, flush=True)
            self._due = now + _SECONDS_BETWEEN_LINES
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True)
            self._bar.add_task("solving", total=1.0)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=share)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
