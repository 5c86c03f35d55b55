"""Running a job in a child process, where it cannot hold the interpreter's lock."""

from collections.abc import Callable, Iterator
from contextlib import closing
from threading import Event, Thread
from typing import Any

from PySide6.QtCore import QObject, Signal

from labcs.acquisition.fit_process import FitProcess
from labcs.gui.work.jobs import Steps
from labcs.gui.work.mailbox import Mailbox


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
        self._abandoned = Event()
        self._process: FitProcess | None = None

    def start(self, generate: Callable[..., Iterator[Any]], *arguments: Any) -> None:
        self.abandon()
        self._abandoned = Event()
        work = Steps(generate, *arguments), self._abandoned
        Thread(target=self._run, args=work, name="labcs-errand", daemon=True).start()
        self._set_busy(True)

    def abandon(self) -> None:
        self._abandoned.set()
        if self._process is not None:
            self._process.kill()
        self._process = None
        self._set_busy(False)

    def _set_busy(self, busy: bool) -> None:
        if busy != self.busy:
            self.busy = busy
            self.busy_changed.emit()

    def _adopt(self, process: FitProcess, abandoned: Event) -> None:
        if abandoned.is_set():
            process.kill()
        else:
            self._process = process

    def _run(self, job: Steps, abandoned: Event) -> None:
        def tell(call: Callable[[Any], object], message: object) -> None:
            self._mailbox.post(lambda: abandoned.is_set() or call(message))

        try:
            with closing(FitProcess(job)) as process:
                self._mailbox.post(self._adopt, process, abandoned)
                while not abandoned.is_set() and (value := process.fit([], [])) is not None:
                    tell(self.produced.emit, value)
        except Exception as error:
            tell(self.failed.emit, str(error))
        tell(self._set_busy, False)
