"""The GUI thread's handle on the bench: requests go out, and signals come back."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from threading import Event
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from calibration.file import Calibration
from drivers.bench_file import BenchConfig
from drivers.errors import CancelledError, DeviceError
from drivers.simulated.source import Source
from drivers.slm.settings import Alignment
from holograms.arrays import IntArray
from holograms.bases import ModeSet
from labcs.gui.work.bench_thread import BenchThread
from labcs.gui.work.kept_alignment import KeptAlignment
from labcs.gui.work.mailbox import Action, Mailbox
from labcs.gui.work.operator import BenchStatus, Operator, Progress, Projection

# An exposure this short is left to finish, so that the readouts stay alive during a drag.
_SHORT_EXPOSURE_S = 0.5
_LOOK_AT_PANEL_MS = 2000


class BenchLink(QObject):
    changed = Signal()  # `status`, `activity` or `fault`
    failed = Signal(object, object)  # the exception, and an `Action` that tries again, or None
    succeeded = Signal()  # Something that was asked for has been done.
    frame_shown = Signal(object, int)  # the grey levels, and how many levels there are
    counted = Signal(object)  # a `Reading` under the projection
    calibrating = Signal(str, int, int)  # the routine, the exposures made, and their total

    def __init__(self, mailbox: Mailbox) -> None:
        super().__init__(mailbox)
        self.mailbox = mailbox
        self.operator = Operator(self._frame_was_shown)  # for the bench thread alone
        self.status: BenchStatus | None = None
        self.activity = ""  # such as "measuring"; nothing else can start meanwhile
        self.fault: DeviceError | None = None
        self.other_device: str | None = None  # as the operator has it
        self.waiting_for = ""  # why a run cannot go on
        self.lent_modes: ModeSet | None = None  # those of a paused run, which lets the user align
        self.adjustments_pending = 0
        self._wanted_alignment: Alignment | None = None
        self._projection: Projection | None = None
        self._failed_projection: Projection | None = None
        self._cancel_calibration = Event()
        self._pause_tasks: deque[Callable[[], object]] = deque()
        self._pause_wanted = Event()
        self._thread = BenchThread(self._project)
        self._watchman = QTimer(self, interval=_LOOK_AT_PANEL_MS)
        self._watchman.timeout.connect(self._look_at_panel)
        self._watchman.start()

    @property
    def idle(self) -> bool:
        return self.status is not None and not self.activity

    @property
    def can_align(self) -> bool:
        return self.idle or self.lent_modes is not None

    def lend(self, modes: ModeSet) -> None:
        """From now on, `serve_pause` does the work that the Align page asks for."""
        self.lent_modes = modes
        self._pause_tasks.append(self.operator.forget_frame)
        self.changed.emit()

    def take_back(self, then: Action) -> None:
        """`then` comes after the work that was asked for, and may be called on the bench thread."""
        if self.lent_modes is None:
            then()
            return
        self.lent_modes = self._projection = None
        self._pause_tasks.append(then)
        self._pause_wanted.set()
        self.changed.emit()

    def ask(self, question: Callable[[], Any], then: Callable[[Any], object]) -> None:
        """For something slow that may touch a device, whose answer comes to the GUI thread."""
        self.submit(lambda: self.mailbox.post(then, question()))

    def open(
        self,
        config: BenchConfig,
        modes: ModeSet,
        source: Source | None = None,
        then: Action | None = None,
        kept: KeptAlignment | None = None,
        recall: bool = True,
    ) -> None:
        work = partial(self.operator.connect, config, modes, source, kept, recall)
        retry = partial(self.open, config, modes, source, then, kept, recall)
        self.submit(work, "connecting", retry, then)

    def release(self) -> None:
        self.submit(self.operator.disconnect, "disconnecting")

    def shut_down(self, then: Action) -> None:
        """Release the devices once the task under way has ended. Nothing may follow."""
        self._watchman.stop()
        self.cancel_calibration()
        self.release()
        self._thread.submit(partial(self.mailbox.post, then))
        self._thread.finish()

    def use_calibration(
        self, calibration: Calibration, origin: str, then: Action | None = None
    ) -> None:
        work = partial(self.operator.use_calibration, calibration, origin)
        self.submit(work, retry=partial(self.use_calibration, calibration, origin, then), then=then)

    def restore(self, status: BenchStatus) -> None:
        kept = status.calibration
        self.submit(partial(self.operator.restore, kept.alignment, kept, status.origin))

    def adjust(self, alignment: Alignment) -> None:
        def work() -> None:
            try:
                if alignment is self._wanted_alignment:  # Else a later one has overtaken it.
                    self.operator.adjust(alignment)
            finally:
                self.mailbox.post(self._count_adjustments, -1)

        self._wanted_alignment = alignment
        self._count_adjustments(1)
        seconds = self._projection.seconds if self._projection else None
        self.submit(work, interrupt=(seconds or 0) > _SHORT_EXPOSURE_S)

    def project(self, projection: Projection | None) -> None:
        """Show this, and count under it, whenever the bench has nothing else to do."""
        self._projection = projection
        self._pause_wanted.set()
        self._thread.submit(lambda: None)

    def calibrate(self, modes: ModeSet, routines: Sequence[str], seconds: float) -> None:
        again = partial(self.calibrate, modes, routines, seconds)
        self.run_routines(partial(self.operator.calibrate, modes, routines, seconds), again)

    def run_routines(self, work: Callable[[Event, Progress], None], retry: Action) -> None:
        self._cancel_calibration = cancel = Event()
        progress = partial(self.mailbox.post_latest, "calibration", self.calibrating.emit)
        self.submit(partial(work, cancel, progress), "calibrating", retry)

    def cancel_calibration(self) -> None:
        self._cancel_calibration.set()

    def submit(
        self,
        work: Action,
        activity: str = "",
        retry: Action | None = None,
        then: Action | None = None,
        *,
        interrupt: bool = True,
    ) -> None:
        """Do `work` on the bench thread and, if it succeeds, `then` on the GUI thread."""

        def task() -> None:
            try:
                work()
            except CancelledError:
                self._report(activity)
            except Exception as error:
                self._report_failure(activity, error, retry)
            else:
                self.mailbox.post(self.succeeded.emit)
                self._report(activity, then)

        if self.lent_modes is not None and not activity:
            self._pause_tasks.append(task)
            if interrupt:
                self._pause_wanted.set()
            return
        if activity:
            self.activity, self._projection = activity, None
        self._thread.submit(task, interrupt=interrupt)
        if activity:
            self.changed.emit()

    def _look_at_panel(self) -> None:
        """A monitor can be unplugged while nothing is being shown on it."""
        if self.idle and self._projection is None:
            self._thread.submit(self._check_display)

    def _count_adjustments(self, change: int) -> None:
        self.adjustments_pending += change

    def _update(self, state: tuple[Any, ...], ended: str, then: Action | None) -> None:
        self.status, self.fault, self.other_device = state
        if ended == self.activity:
            self.activity = ""
        if then is not None and not self.activity:
            then()
        self.changed.emit()

    # The rest runs on the bench thread.

    def _report(self, ended: str = "", then: Action | None = None) -> None:
        state = self.operator.status(), self.operator.fault, self.operator.other_device
        self.mailbox.post(self._update, state, ended, then)

    def serve_pause(self) -> bool:
        """Whether the bench was used for aligning."""
        self._pause_wanted.clear()
        self.operator.in_pause = True
        try:
            while self._pause_tasks:
                self._pause_tasks.popleft()()
            return self._project(self._pause_wanted)
        finally:
            self.operator.in_pause = False

    def _check_display(self) -> None:
        try:
            if self.operator.check_display():
                self._report()
        except DeviceError as error:
            self._report_failure("", error, partial(self.submit, self.operator.lend))

    def _report_failure(self, ended: str, error: Exception, retry: Action | None) -> None:
        if isinstance(error, DeviceError):
            self.operator.fault = error
        self._report(ended)
        self.mailbox.post(self.failed.emit, error, retry)

    def _project(self, wanted: Event) -> bool:
        projection = self._projection
        if projection is None or projection is self._failed_projection:
            return False
        try:
            if self.operator.show(projection):
                self._report()
            if projection.seconds is None:
                return False
            self.mailbox.post(self.counted.emit, self.operator.count(projection.seconds, wanted))
        except CancelledError:
            pass
        except Exception as error:
            self._failed_projection = projection
            self._report_failure("", error, partial(self.submit, self._forgive))
            return False
        return True

    def _forgive(self) -> None:
        self._failed_projection = None

    def _frame_was_shown(self, grey: IntArray, levels: int) -> None:
        self.mailbox.post_latest("frame", self.frame_shown.emit, grey, levels)
