"""Pausing and stopping a run, from any thread."""

from threading import Condition, Event


class RunControl:
    """An exposure that is cut short is not stored; its setting is measured when the run goes on."""

    def __init__(self) -> None:
        self._cancel = Event()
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
        self._end("stopped", reason)

    def _end(self, status: str, reason: str) -> None:
        with self._changed:
            self._ending = self._ending or (status, reason)
            self._cancel.set()
            self._changed.notify_all()

    def _wait_while_paused(self) -> tuple[str, str] | None:
        """Returns (status, reason) if the run is to end; otherwise it may count again."""
        with self._changed:
            while self._paused and self._ending is None:
                self._changed.wait(0.2)  # A timeout lets Ctrl-C through on Windows.
            if self._ending is None:
                self._cancel.clear()
            return self._ending
