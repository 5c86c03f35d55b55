"""Starting, following and ending runs on the linked bench."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from threading import Event

from PySide6.QtCore import QObject, Signal

from calibration.file import parse_calibration
from labcs.acquisition import runs
from labcs.acquisition.control import RunControl
from labcs.acquisition.live import following
from labcs.acquisition.loop import Acquisition
from labcs.acquisition.plans import Plan
from labcs.files.records import Record
from labcs.files.run_file import Run, open_run
from labcs.gui.work.count_tables import CountTables
from labcs.gui.work.estimate import Estimate
from labcs.gui.work.jobs import Fitting
from labcs.gui.work.link import BenchLink
from labcs.tomography.result import Result

_MOST_DRAWING_S = 0.5


@dataclass(frozen=True, eq=False)
class RunStart:
    path: Path
    plan: Plan
    settings_done: int
    settle_s: float
    fitting: Fitting


class Runner(QObject):
    started = Signal(object)  # a `RunStart`
    progressed = Signal(int, object)  # the settings done, and the last `Record`
    paused = Signal(str)  # why; empty when the run goes on
    estimated = Signal(object)  # a quick `Estimate`
    bounded = Signal(object)  # an `Estimate` with intervals
    tabulated = Signal(object)  # a scan's `CountTable`s
    ended = Signal(str, str)  # the status and the reason
    refused = Signal(str, object, object)  # how the bench differs, and two ways to go on

    def __init__(self, link: BenchLink) -> None:
        super().__init__(link)
        self.current: RunStart | None = None  # the run under way, or the last one
        self.paused_by_user = False
        self._link, self._mailbox = link, link.mailbox
        self._control = RunControl()

    @property
    def running(self) -> bool:
        return self._link.activity == "measuring"

    def start(
        self,
        plan: Plan,
        path: Path,
        notes: str,
        fitting: Fitting,
        on_record: Callable[[Record], None] | None = None,
    ) -> None:
        """`on_record` is called on the bench thread."""
        operator = self._link.operator

        def begin(control: RunControl) -> Acquisition:
            plan.check_target(fitting.target)
            source = operator.source_for((plan.modes_signal, plan.modes_idler))
            bench = operator.lend()
            run = runs.start_run(bench, plan, path, notes=notes, source=source, control=control)
            run.record_listeners += [on_record] if on_record else []
            return run

        self._submit(begin, fitting, partial(self.start, plan, path, notes, fitting))

    def carry_on(
        self, path: Path, fitting: Fitting, total: int | None = None, force: bool = False
    ) -> None:
        """Continue on the bench as it is now."""

        def begin(control: RunControl) -> Acquisition | None:
            bench = self._link.operator.lend()
            try:
                return runs.reopen_run(
                    bench, path, measurements=total, force=force, control=control
                )
            except runs.BenchDiffersError as error:
                regardless = partial(self.carry_on, path, fitting, total, True)
                run = replace(open_run(path), records=())
                as_stored = partial(self.carry_on_as_stored, run, fitting, total)
                self._mailbox.post(self.refused.emit, str(error), as_stored, regardless)
                return None

        self._submit(begin, fitting, partial(self.carry_on, path, fitting, total, force))

    def carry_on_as_stored(self, run: Run, fitting: Fitting, total: int | None = None) -> None:
        """Connect to the bench that the run describes, align it as it was, and continue."""
        operator = self._link.operator

        def connect() -> None:
            plan, origin = runs.stored_plan(run), f"as stored in {run.path.name}"
            calibration = parse_calibration(run.calibration, origin) if run.calibration else None
            operator.connect(runs.stored_config(run), (plan.modes_signal, plan.modes_idler))
            operator.restore(runs.stored_alignment(run), calibration, origin)

        retry = partial(self.carry_on_as_stored, run, fitting, total)
        then = partial(self.carry_on, run.path, fitting, total)
        self._link.submit(connect, "connecting", retry, then)

    def set_paused(self, paused: bool) -> None:
        self.paused_by_user = paused
        if paused:
            self._control.pause()
        else:
            self._control.resume()

    def stop(self, reason: str = "stopped by the user") -> None:
        self._control.stop(reason)

    def _submit(
        self,
        begin: Callable[[RunControl], Acquisition | None],
        fitting: Fitting,
        begin_again: Callable[[], None],
    ) -> None:
        self._control = control = RunControl()
        self.paused_by_user, begun = False, []

        def work() -> None:
            if (acquisition := begin(control)) is not None:
                begun.append(acquisition.path)
                with closing(acquisition):
                    self._measure(acquisition, fitting)

        def retry() -> None:
            if begun:
                self.carry_on(begun[0], fitting)
            else:
                begin_again()

        self._link.submit(work, "measuring", retry)

    def _announce(self, start: RunStart) -> None:
        self.current = start
        self.started.emit(start)

    # The rest runs on the bench thread and on the live fits' threads.

    def _measure(self, acquisition: Acquisition, fitting: Fitting) -> None:
        plan, post = acquisition.plan, self._mailbox.post
        done, settle_s = acquisition.settings_done, acquisition.bench.alignment.settle_s
        post(self._announce, RunStart(acquisition.path, plan, done, settle_s, fitting))
        drawn = Event()  # The window turns to the run before the fits start and fill the cores.
        self._mailbox.post_latest("drawn", self._mailbox.post, drawn.set)
        drawn.wait(_MOST_DRAWING_S)
        acquisition.pause_listeners.append(lambda reason: post(self.paused.emit, reason or ""))
        acquisition.record_listeners.append(
            lambda record: self._mailbox.post_latest(
                "progress", self.progressed.emit, acquisition.settings_done, record
            )
        )
        try:
            if plan.kind == "random":
                with following(
                    acquisition,
                    on_estimate=self._post_estimate,
                    on_interval=self._post_interval,
                    target=fitting.target,
                ):
                    ending = acquisition.run()
            else:
                self._tabulate(acquisition)
                ending = acquisition.run()
        except Exception as error:
            post(self.ended.emit, "failed", str(error))
            raise
        post(self.ended.emit, *ending)

    def _tabulate(self, acquisition: Acquisition) -> None:
        plan = acquisition.plan
        tables = CountTables(plan.modes_signal, plan.modes_idler, fourier=plan.kind == "certify")

        def add(record: Record) -> None:
            tables.add_record(record)
            self._mailbox.post_latest("tables", self.tabulated.emit, tables.snapshot())

        for record in acquisition.earlier_records:
            tables.add_record(record)
        acquisition.record_listeners.append(add)

    def _post_estimate(self, result: Result) -> None:
        self._mailbox.post_latest("estimate", self.estimated.emit, Estimate.of(result))

    def _post_interval(self, result: Result) -> None:
        self._mailbox.post_latest("interval", self.bounded.emit, Estimate.of(result))
