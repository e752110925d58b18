"""Stopping early: time limits and interrupts."""

import math
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

GRACE_SECONDS = 2.0


class Stopped(Exception):
    """The search must end now, with the best policy so far."""


class Clock:
    """Why a solve should stop early, if it should."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.began = time.monotonic()
        self.interrupted = False
        self._interrupted_at = 0.0
        self._limit = time_limit

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def is_up(self) -> bool:
        return self.interrupted or (self._limit is not None and self.seconds >= self._limit)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else math.inf if self._limit is None else self._limit - self.seconds

    @property
    def is_overdue(self) -> bool:
        """Whether time has been up so long that even the final traffic runs must be cut short."""
        since = [self._interrupted_at] if self.interrupted else []
        if self._limit is not None:
            since.append(self._limit)
        return any(self.seconds >= (moment or 0.0) + GRACE_SECONDS for moment in since)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C, or a scheduler's SIGTERM, stops the search. A second stops everything."""

        def interrupt(*_: object) -> None:
            # Launchers and `timeout` can deliver one signal twice, so only a later one counts as a second.
            # While the first run compiles there is no policy to keep, and no prompt way to stop.
            if is_compiling() or (self.interrupted and self.seconds > self._interrupted_at + 1):
                raise KeyboardInterrupt
            self.interrupted, self._interrupted_at = True, self.seconds

        numbers = (
            (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        )
        before = {number: signal.signal(number, interrupt) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def is_compiling() -> bool:
    """Whether any thread is in numba's compiler, which cannot be stopped."""
    frames = (frame for top in sys._current_frames().values() for frame, _ in traceback.walk_stack(top))
    return any(frame.f_globals.get("__name__") == "numba.core.compiler" for frame in frames)
