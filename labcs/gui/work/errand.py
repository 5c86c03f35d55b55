"""Running a job in a child process, where it cannot hold the interpreter's lock."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from threading import Thread
from typing import Any

from PySide6.QtCore import QObject, Signal

from labcs.gui.work.mailbox import Mailbox
from labcs.worker import Worker


@dataclass
class _Attempt:
    abandoned: bool = False
    process: Worker | None = None


class Errand(QObject):
    """Runs one generator at a time. Starting another abandons the first."""

    produced = Signal(object)
    failed = Signal(str)
    busy_changed = Signal()

    def __init__(self, mailbox: Mailbox, *, writes: bool = False) -> None:
        super().__init__(mailbox)
        self.busy = False
        self.writes = writes  # The window then waits for it before it closes.
        self._mailbox = mailbox
        self._attempt = _Attempt()

    def start(self, generate: Callable[..., Iterator[Any]], *arguments: Any) -> None:
        self.abandon()
        self._attempt = _Attempt()
        work = self._attempt, generate, *arguments
        Thread(target=self._run, args=work, name="labcs-errand", daemon=True).start()
        self._set_busy(True)

    def abandon(self) -> None:
        self._attempt.abandoned = True
        if self._attempt.process is not None:
            self._attempt.process.kill()
        self._set_busy(False)

    def _set_busy(self, busy: bool) -> None:
        if busy != self.busy:
            self.busy = busy
            self.busy_changed.emit()

    def _run(self, attempt: _Attempt, *job: Any) -> None:
        def tell(call: Callable[[Any], object], message: object) -> None:
            self._mailbox.post(lambda: attempt.abandoned or call(message))

        try:
            with closing(Worker(*job)) as attempt.process:
                for value in () if attempt.abandoned else attempt.process:
                    tell(self.produced.emit, value)
        except Exception as error:
            tell(self.failed.emit, str(error))
        tell(self._set_busy, False)
