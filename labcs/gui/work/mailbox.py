"""The one way from other threads to the GUI thread."""

import logging
import time
from collections.abc import Callable
from functools import partial
from threading import Lock
from typing import Any

from PySide6.QtCore import QObject, QTimer

Action = Callable[[], object]

_TICK_MS = 25
_REST_S = 0.2  # between two deliveries on one topic


class Mailbox(QObject):
    """Any thread may post a call. A timer makes it on the GUI thread."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._lock = Lock()
        self._events: list[Action] = []
        self._latest: dict[str, Action] = {}
        self._delivered_s: dict[str, float] = {}
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._deliver)
        self._timer.start()

    @property
    def empty(self) -> bool:
        return not (self._events or self._latest)

    def post(self, call: Callable[..., object], *arguments: Any) -> None:
        """Always delivered, and after everything that was posted before it."""
        with self._lock:
            self._events += [*self._latest.values(), partial(call, *arguments)]
            self._latest.clear()

    def post_latest(self, topic: str, call: Callable[..., object], *arguments: Any) -> None:
        """Replaces what is waiting on this topic. Topics take turns, so redraws never pile up."""
        with self._lock:
            self._latest[topic] = partial(call, *arguments)

    def _deliver(self) -> None:
        while (call := self._next_event()) is not None:
            call()
        if (call := self._next_topic()) is not None:
            call()

    def _next_event(self) -> Action | None:
        with self._lock:
            return self._events.pop(0) if self._events else None

    def _next_topic(self) -> Action | None:
        with self._lock:
            if self._events or not self._latest:
                return None
            topic = min(self._latest, key=lambda topic: self._delivered_s.get(topic, 0.0))
            if time.monotonic() - self._delivered_s.get(topic, 0.0) < _REST_S:
                return None
            self._delivered_s[topic] = time.monotonic()
            return self._latest.pop(topic)


class LogForwarder(logging.Handler):
    """Brings the warnings that a command would print to the window."""

    def __init__(self, mailbox: Mailbox, show: Callable[[str], object]) -> None:
        super().__init__(logging.WARNING)
        self._mailbox, self._show = mailbox, show

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.partition(".")[0] in ("labcs", "calibration", "drivers"):
            self._mailbox.post(self._show, record.getMessage())
