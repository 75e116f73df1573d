"""How far a run is and how long it has left, on standard error."""

import sys
import time
from datetime import timedelta


class Progress:
    """One line that is rewritten on a terminal; in a log, a new line every ten seconds."""

    def __init__(self, label: str, done: int, total: int) -> None:
        self._label, self._first, self._total = label, done, total
        self._terminal = sys.stderr.isatty()
        self._start = self._shown = time.monotonic()

    def show(self, done: int) -> None:
        now, finished = time.monotonic(), done == self._total
        if not finished and now - self._shown < (0.5 if self._terminal else 10.0):
            return
        self._shown = now
        left = (now - self._start) / (done - self._first) * (self._total - done)
        line = (
            f"{self._label}: step {done:,} of {self._total:,} ({done / self._total:.0%}), "
            f"{timedelta(seconds=round(left))} left"
        )
        if self._terminal:
            print(f"\r{line}\x1b[K", end="\n" if finished else "", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
