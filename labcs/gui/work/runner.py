"""Starting, following and ending runs on the linked bench."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from threading import Event

from PySide6.QtCore import QObject, Signal

from calibration.file import parse_calibration
from labcs.acquisition import provenance, runs
from labcs.acquisition.control import RunControl
from labcs.acquisition.live import following
from labcs.acquisition.loop import PAUSED_BY_USER, Acquisition
from labcs.analyses.base import Request
from labcs.files.records import Record
from labcs.files.run_file import Run, open_run
from labcs.gui.work.link import BenchLink
from labcs.plans.base import Plan
from labcs.plans.catalogue import stored_plan
from labcs.views.health import Health

_MOST_DRAWING_S = 0.5


@dataclass(frozen=True, eq=False)
class RunStart:
    path: Path
    plan: Plan
    settings_done: int
    settle_s: float
    request: Request
    health: Health


class Runner(QObject):
    started = Signal(object)  # a `RunStart`
    progressed = Signal(int, object)  # the settings done, and the last `Record`
    paused = Signal(str)  # why; empty when the run goes on
    estimated = Signal(object)  # a live `Finding`
    bounded = Signal(object)  # a `Finding` with intervals, less often
    ended = Signal(str, str)  # the status and the reason
    refused = Signal(str, object, object)  # how the bench differs, and two ways to go on

    def __init__(self, link: BenchLink) -> None:
        super().__init__(link)
        self.current: RunStart | None = None  # the run under way, or the last one
        self.paused_by_user = False
        self._link, self._mailbox = link, link.mailbox
        self._control = RunControl()
        self.paused.connect(self._note_pause)
        self.ended.connect(self._note_end)

    @property
    def running(self) -> bool:
        return self._link.activity == "measuring"

    def start(
        self,
        plan: Plan,
        path: Path,
        notes: str,
        request: Request,
        on_record: Callable[[Record], None] | None = None,
    ) -> None:
        """`on_record` is called on the bench thread."""
        operator = self._link.operator

        def begin(control: RunControl) -> Acquisition:
            source = operator.source_for(plan.modes)
            bench = operator.lend()
            run = runs.start_run(bench, plan, path, notes=notes, source=source, control=control)
            run.record_listeners += [on_record] if on_record else []
            return run

        self.begin(begin, request, partial(self.start, plan, path, notes, request))

    def carry_on(
        self, path: Path, request: Request, total: int | None = None, force: bool = False
    ) -> None:
        """Continue on the bench as it is now."""

        def begin(control: RunControl) -> Acquisition | None:
            bench, run = self._link.operator.lend(), open_run(path)
            plan = runs.continued_plan(run, measurements=total)
            try:
                return runs.reopen_run(bench, path, plan, force=force, control=control)
            except runs.BenchDiffersError as error:
                regardless = partial(self.carry_on, path, request, total, True)
                run = replace(run, records=())
                as_stored = partial(self.carry_on_as_stored, run, request, total)
                self._mailbox.post(self.refused.emit, str(error), as_stored, regardless)
                return None

        self.begin(begin, request, partial(self.carry_on, path, request, total, force))

    def carry_on_as_stored(self, run: Run, request: Request, total: int | None = None) -> None:
        """Connect to the bench that the run describes, align it as it was, and continue."""
        operator = self._link.operator

        def connect() -> None:
            plan, origin = stored_plan(run), f"as stored in {run.path.name}"
            calibration = parse_calibration(run.calibration, origin) if run.calibration else None
            operator.connect(provenance.stored_config(run), plan.modes)
            operator.restore(provenance.stored_alignment(run), calibration, origin)

        retry = partial(self.carry_on_as_stored, run, request, total)
        then = partial(self.carry_on, run.path, request, total)
        self._link.submit(connect, "connecting", retry, then)

    def set_paused(self, paused: bool) -> None:
        self.paused_by_user = paused
        if paused:
            self._control.pause()
        else:
            self._link.take_back(self._control.resume)

    def stop(self, reason: str = "stopped by the user") -> None:
        self._control.stop(reason)
        self._link.take_back(lambda: None)

    def begin(
        self,
        begin: Callable[[RunControl], Acquisition | None],
        request: Request,
        begin_again: Callable[[], None],
    ) -> None:
        self._control = control = RunControl()
        self.paused_by_user, begun = False, []

        def work() -> None:
            if (acquisition := begin(control)) is not None:
                begun.append(acquisition.path)
                with closing(acquisition):
                    self._measure(acquisition, request)

        def retry() -> None:
            if begun:
                self.carry_on(begun[0], request)
            else:
                begin_again()

        self._link.submit(work, "measuring", retry)

    def _note_pause(self, reason: str) -> None:
        is_own = reason == PAUSED_BY_USER
        self._link.waiting_for = "" if is_own else reason
        if is_own and self.paused_by_user and self.current and self.running:
            self._link.lend(self.current.plan.modes)
        elif not reason and not self.paused_by_user:
            self._link.take_back(lambda: None)
        self._link.changed.emit()

    def _note_end(self) -> None:
        self.paused_by_user = False
        self._note_pause("")

    def _announce(self, start: RunStart) -> None:
        self.current = start
        self.started.emit(start)

    # The rest runs on the bench thread and on the live fits' threads.

    def _measure(self, acquisition: Acquisition, request: Request) -> None:
        plan, post, latest = acquisition.plan, self._mailbox.post, self._mailbox.post_latest
        done, settle_s = acquisition.settings_done, acquisition.bench.alignment.settle_s
        health = Health(acquisition.earlier_records)
        acquisition.record_listeners.append(health.add)
        acquisition.while_paused = self._link.serve_pause
        post(self._announce, RunStart(acquisition.path, plan, done, settle_s, request, health))
        drawn = Event()  # The window turns to the run before the fits start and fill the cores.
        latest("drawn", post, drawn.set)
        drawn.wait(_MOST_DRAWING_S)
        acquisition.pause_listeners.append(lambda reason: post(self.paused.emit, reason or ""))
        acquisition.record_listeners.append(
            lambda record: latest(
                "progress", self.progressed.emit, acquisition.settings_done, record
            )
        )
        try:
            on_full = partial(latest, "full", self.bounded.emit) if plan.is_open_ended else None
            on_quick = partial(latest, "quick", self.estimated.emit)
            with following(acquisition, on_quick=on_quick, on_full=on_full):
                ending = acquisition.run()
        except Exception as error:
            post(self.ended.emit, "failed", str(error))
            raise
        finally:
            self._link.serve_pause()  # What was asked for as the run ended.
        post(self.ended.emit, *ending)
