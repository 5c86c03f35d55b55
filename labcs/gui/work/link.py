"""The GUI thread's handle on the bench: requests go out, and signals come back."""

from collections.abc import Sequence
from functools import partial
from threading import Event

from PySide6.QtCore import QObject, Signal

from calibration.file import Calibration
from drivers.bench_file import BenchConfig
from drivers.errors import CancelledError, DeviceError
from drivers.simulated.source import Source
from drivers.slm.settings import Alignment
from holograms.arrays import IntArray
from holograms.bases import ModeSet
from labcs.gui.work.bench_thread import BenchThread
from labcs.gui.work.mailbox import Action, Mailbox
from labcs.gui.work.operator import BenchStatus, Operator, Projection

# An exposure this short is left to finish, so that the readouts stay alive during a drag.
_SHORT_EXPOSURE_S = 0.5


class BenchLink(QObject):
    changed = Signal()  # `status`, `activity` or `fault`
    failed = Signal(object, object)  # the exception, and an `Action` that tries again, or None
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
        self.adjustments_pending = 0
        self._wanted_alignment: Alignment | None = None
        self._projection: Projection | None = None
        self._failed_projection: Projection | None = None
        self._cancel_calibration = Event()
        self._thread = BenchThread(self._project)

    @property
    def idle(self) -> bool:
        return self.status is not None and not self.activity

    def open(
        self,
        config: BenchConfig,
        modes: ModeSet,
        source: Source | None = None,
        then: Action | None = None,
    ) -> None:
        work = partial(self.operator.connect, config, modes, source)
        self.submit(work, "connecting", partial(self.open, config, modes, source, then), then)

    def release(self) -> None:
        self.submit(self.operator.disconnect, "disconnecting")

    def shut_down(self, then: Action) -> None:
        """Release the devices once the task under way has ended. Nothing may follow."""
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
        self._thread.submit(lambda: None)

    def calibrate(self, modes: ModeSet, routines: Sequence[str], seconds: float) -> None:
        self._cancel_calibration = cancel = Event()
        progress = partial(self.mailbox.post_latest, "calibration", self.calibrating.emit)
        work = partial(self.operator.calibrate, modes, routines, seconds, cancel, progress)
        self.submit(work, "calibrating", partial(self.calibrate, modes, routines, seconds))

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
                self._report(activity, then)

        if activity:
            self.activity, self._projection = activity, None
        self._thread.submit(task, interrupt=interrupt)
        if activity:
            self.changed.emit()

    def _count_adjustments(self, change: int) -> None:
        self.adjustments_pending += change

    def _update(
        self, status: BenchStatus | None, fault: DeviceError | None, ended: str, then: Action | None
    ) -> None:
        self.status, self.fault = status, fault
        if ended == self.activity:
            self.activity = ""
        if then is not None and not self.activity:
            then()
        self.changed.emit()

    # The rest runs on the bench thread.

    def _report(self, ended: str = "", then: Action | None = None) -> None:
        self.mailbox.post(self._update, self.operator.status(), self.operator.fault, ended, then)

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
