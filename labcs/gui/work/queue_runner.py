"""Carrying out the queue on the linked bench."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from threading import Event

from PySide6.QtCore import QObject, Signal

from calibration.file import Calibration, parse_calibration
from drivers.bench_file import BenchConfig
from labcs.acquisition.queue import Queue
from labcs.analyses.base import Request
from labcs.errors import InputError, StorageError
from labcs.files.queue_file import QueueContents, QueueStep, read_queue
from labcs.gui.work.link import BenchLink
from labcs.gui.work.operator import AS_IT_STARTS, Progress
from labcs.gui.work.runner import Runner


class QueueRunner(QObject):
    """A fault halts the queue. Once a retry has finished that step, it goes on by itself."""

    changed = Signal()

    def __init__(self, link: BenchLink, runner: Runner, path: Path) -> None:
        super().__init__(link)
        self.path = path
        self.step: QueueStep | None = None  # the one under way, or halted
        self._link, self._runner = link, runner
        self._lock: ExitStack | None = None
        self._was_busy = False
        link.changed.connect(self._follow)
        runner.ended.connect(lambda status, reason: self.forget() if status == "stopped" else None)

    @property
    def running(self) -> bool:
        return self._lock is not None

    def edit(self, change: Callable[[Queue], object]) -> bool:
        """Whether it worked. The file also takes the bench in use, for the command line's sake."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            queue = Queue(self.path)
            if (
                not self.running
                and self._newer_calibration(stored := read_queue(self.path)) is None
            ):
                self._hand_over_bench(queue, stored)
            change(queue)
        except (InputError, StorageError, OSError) as error:
            self._link.failed.emit(error, None)
            return False
        finally:
            self.changed.emit()
        return True

    def start(self) -> None:
        if self._link.idle and not self.running and not self.edit(self._take_up):
            self._halt()

    def stop(self) -> None:
        self.forget()
        self._runner.stop("stopped with the queue")
        self._link.cancel_calibration()

    def forget(self) -> None:
        self.step = None
        self._halt()

    def _halt(self) -> None:
        lock, self._lock = self._lock, None
        if lock is not None:
            lock.close()
        self.changed.emit()

    def _hand_over_bench(self, queue: Queue, stored: QueueContents) -> None:
        if (status := self._link.status) is None:
            return
        is_busy = bool(stored.unfinished)
        theirs = BenchConfig.checked(stored.bench).simulated if is_busy and stored.bench else None
        if theirs in (None, status.config.simulated):
            calibration = None if status.origin == AS_IT_STARTS else status.calibration
            queue._use(status.config, calibration, keep_calibration=False)

    def _newer_calibration(self, stored: QueueContents) -> Calibration | None:
        """The queue has one once the command line has carried out a calibration step."""
        status = self._link.status
        if not (
            status and stored.calibration and stored.bench == status.config.model_dump(mode="json")
        ):
            return None
        theirs = parse_calibration(stored.calibration, "the queue's calibration")
        is_newer = not status.calibration.results or theirs.created > status.calibration.created
        was_made_here = any(step.routines and step.state == "done" for step in stored.steps)
        differs = theirs.alignment != status.calibration.alignment
        return theirs if was_made_here and is_newer and differs else None

    def _take_up(self, queue: Queue) -> None:
        stored, status = read_queue(self.path), self._link.status
        assert status is not None
        if stored.bench and BenchConfig.checked(stored.bench).simulated != status.config.simulated:
            made_for = "a real" if status.config.simulated else "a simulated"
            raise InputError(
                f"the waiting steps are for {made_for} bench; connect it, or remove them"
            )
        self._lock = ExitStack()
        self._lock.enter_context(queue._running())
        if (newer := self._newer_calibration(stored)) is not None:
            self._link.use_calibration(newer, "from the queue")
        self._advance(queue)

    def _advance(self, queue: Queue) -> None:
        while (step := queue._next()) is not None:
            self.step = step = queue._begin(step)
            if step.routines is not None or not queue._conclude(step):
                self._carry_out(queue, step)
                return
        self.forget()

    def _carry_out(self, queue: Queue, step: QueueStep) -> None:
        operator = self._link.operator

        def calibrate(cancel: Event, progress: Progress) -> None:
            found = queue._calibrate(step, operator.lend(), cancel, progress)
            operator.use_calibration(found, f"from {step.out.name}")

        if step.routines is not None:
            self._link.run_routines(calibrate, self.start)
        elif step.out.exists():
            self._runner.carry_on(step.out, Request())
        else:
            self._runner.begin(
                lambda control: queue._acquisition(step, operator.lend(), control, operator.source),
                Request(),
                self.start,
            )

    def _follow(self) -> None:
        was_busy, self._was_busy = self._was_busy, bool(self._link.activity)
        if was_busy and self._link.idle and self.step is not None and not self.edit(self._go_on):
            self._halt()

    def _go_on(self, queue: Queue) -> None:
        assert self.step is not None
        step = next((each for each in queue.steps if each.number == self.step.number), None)
        if step is None or not (
            step.state == "done" or (not step.routines and queue._conclude(step))
        ):
            self._halt()
        elif self.running:
            self._advance(queue)
        else:
            self._take_up(queue)
