"""Time, real or simulated."""

import time
from threading import Event

from drivers.errors import CancelledError


class Clock:
    """Real time, in whole nanoseconds so that differences are exact."""

    def now_ns(self) -> int:
        return time.perf_counter_ns()

    def sleep_until(self, deadline_ns: int, cancel: Event, worked_ns: int = 0) -> None:
        """Never returns early. Raises `CancelledError` once `cancel` is set.

        `worked_ns` of real time has already gone into this wait, unseen by a simulated clock.
        """
        _sleep_until(deadline_ns, cancel)


class SimulatedClock(Clock):
    """Moves only while someone waits, so that counts never depend on the computer's speed."""

    def __init__(self, speed: float | None = None) -> None:
        self.speed = speed  # simulated seconds in a real one; None never sleeps
        self._now_ns = 0

    def now_ns(self) -> int:
        return self._now_ns

    def sleep_until(self, deadline_ns: int, cancel: Event, worked_ns: int = 0) -> None:
        wait_ns = max(0, deadline_ns - self._now_ns)
        real_ns = round(wait_ns / self.speed) if self.speed else 0
        _sleep_until(time.perf_counter_ns() + real_ns - worked_ns, cancel)
        self._now_ns += wait_ns


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


def _sleep_until(deadline_ns: int, cancel: Event) -> None:
    while not cancel.is_set():
        remaining_s = (deadline_ns - time.perf_counter_ns()) / 1e9
        if remaining_s <= 0:
            return
        # Event.wait is coarse on Windows, and deaf to Ctrl-C.
        time.sleep(min(remaining_s, 0.02))
    raise CancelledError
