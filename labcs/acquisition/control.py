"""Pausing and stopping a run, from any thread."""

from collections.abc import Callable
from threading import Condition, Event


class RunControl:
    """An exposure that is cut short is not stored; its setting is measured when the run goes on."""

    def __init__(self) -> None:
        self._cancel = Event()
        self._stopped = Event()  # Unlike `_cancel`, a pause does not set it.
        self._changed = Condition()
        self._paused = False
        self._ending: tuple[str, str] | None = None

    def pause(self) -> None:
        with self._changed:
            self._paused = True
            self._cancel.set()

    def resume(self) -> None:
        with self._changed:
            self._paused = False
            self._changed.notify_all()

    def stop(self, reason: str = "stopped by the user") -> None:
        """End the run. It can be resumed later."""
        self._stopped.set()
        self._end("stopped", reason)

    def _forget_completion(self) -> None:
        """So that the next run can use this control. A stop still stands."""
        with self._changed:
            if not self._stopped.is_set():
                self._ending = None

    def _end(self, status: str, reason: str) -> None:
        with self._changed:
            self._ending = self._ending or (status, reason)
            self._cancel.set()
            self._changed.notify_all()

    def _wait_while_paused(self, work: Callable[[], bool] | None = None) -> tuple[str, str] | None:
        """Returns (status, reason) if the run is to end; otherwise it may count again.

        `work` is called meanwhile, and again at once whenever it returns true.
        """
        while work and self._paused and self._ending is None:
            if not work():
                with self._changed:
                    self._changed.wait(0.05)
        with self._changed:
            while self._paused and self._ending is None:
                self._changed.wait(0.2)  # A timeout lets Ctrl-C through on Windows.
            if self._ending is None:
                self._cancel.clear()
            return self._ending
