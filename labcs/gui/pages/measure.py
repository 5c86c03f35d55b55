"""Starting a new run, or taking up an earlier one."""

from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QGroupBox, QLineEdit, QPlainTextEdit, QWidget

from drivers.atomic import unused_path
from drivers.slm.settings import SlmSettings
from holograms.bases import ModeSet
from labcs.acquisition.queue import Queue
from labcs.errors import InputError
from labcs.files.run_file import Run
from labcs.gui import theme
from labcs.gui.calibration_files import CalibrationFiles
from labcs.gui.dialogs import ask
from labcs.gui.file_dialogs import Files
from labcs.gui.notation import TIMES, duration_text, sentence, settings_text
from labcs.gui.numbers import whole_number
from labcs.gui.pages.plan_form import PlanForm
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Label, TextBox, button, column, row, tipped
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.link import BenchLink
from labcs.gui.work.mailbox import Action
from labcs.gui.work.queue_runner import QueueRunner
from labcs.gui.work.runner import Runner
from labcs.plans.base import MAX_MEASUREMENTS
from labcs.plans.catalogue import stored_plan

_SUFFIX = ".labcs"


class MeasurePage(QWidget):
    queued = Signal(object)  # the path that the run will have

    def __init__(
        self,
        link: BenchLink,
        runner: Runner,
        queue: QueueRunner,
        calibrations: CalibrationFiles,
        files: Files,
        preferences: Preferences,
    ) -> None:
        super().__init__()
        self._link, self._runner, self._calibrations, self._files = (
            link,
            runner,
            calibrations,
            files,
        )
        self._queue = queue
        self._earlier: Run | None = None
        self._earlier_done = self._earlier_total = 0
        self.reading = Errand(link.mailbox)
        self.form = PlanForm(preferences, files)
        self.folder = tipped(QLineEdit(str(files.usual_folder)), "Where run files go")
        self.name = tipped(
            QLineEdit(placeholderText="named by the date and time"),
            "A name that is taken gets a number",
        )
        self.notes = tipped(QPlainTextEdit(tabChangesFocus=True), "Kept in the run file")
        self.duration = Label(size_px=17, wrap=True)
        self.start_button = button("&Start", "Begin the run (Ctrl+R)", self.start, primary=True)
        self.start_button.setMinimumSize(130, 48)
        self.start_button.setStyleSheet("font-size: 20px")
        self.queue_button = button("Add to the &queue", "Measure it later, in its turn", self._add)
        self.calibration = Label(wrap=True)
        self.reopen_button = button("&Open a run…", "Choose a run to carry on with", self.reopen)
        self.earlier = TextBox()
        self.total = whole_number(
            1, MAX_MEASUREMENTS, 1, "The total of settings; a larger one extends the run"
        )
        self.carry_on_button = button("&Carry on", "Continue in the same file", self.carry_on)
        self._lay_out()
        preferences.keep("measure", folder=self.folder)
        self.form.changed.connect(self._refresh)
        self.total.edited.connect(self._refresh)
        calibrations.changed.connect(self._refresh)
        runner.refused.connect(self._ask_which_bench)
        runner.started.connect(self._forget_earlier)
        self.reading.produced.connect(lambda found: self.offer(*found))
        self._forget_earlier()

    @property
    def run_folder(self) -> Path:
        return Path(self.folder.text().strip()).expanduser()

    def showEvent(self, event: object) -> None:
        self._refresh()  # The calibration has aged.

    def start(self) -> None:
        try:
            plan = self.form.plan()
        except InputError as error:
            self._link.failed.emit(error, None)
            return
        path = unused_path(self._path(plan.kind))
        self._runner.start(plan, path, self.notes.toPlainText(), self.form.request())

    def _add(self) -> None:
        def add(queue: Queue) -> None:
            plan = self.form.plan()
            self.queued.emit(queue._add_run(self._path(plan.kind), plan, self.notes.toPlainText()))

        self._queue.edit(add)

    def _path(self, kind: str) -> Path:
        name = self.name.text().strip() or f"{kind}-{datetime.now():%Y%m%d-%H%M%S}"
        return self.run_folder / (name if name.lower().endswith(_SUFFIX) else name + _SUFFIX)

    def reopen(self) -> None:
        read = partial(self.reading.start, jobs.read_run)
        self._files.open("Carry on with a run", f"Runs (*{_SUFFIX})", read, self.run_folder)

    def offer(self, run: Run, done: int) -> None:
        """Make this the run to carry on with."""
        try:
            plan = stored_plan(run)
        except InputError as error:
            self._link.failed.emit(error, None)
            return
        done = min(done, plan.total)
        self._earlier, self._earlier_done, self._earlier_total = run, done, plan.total
        self.total.setEnabled(plan.is_open_ended)
        drivers = (str(run.bench.get(table, {}).get("driver")) for table in ("slm", "counter"))
        lines = [
            run.path.name,
            f"{plan.title}, {plan.dimensions[0]} {TIMES} {plan.dimensions[1]} modes",
            f"{done} of {settings_text(plan.total)}; {run.status}: {run.reason}".rstrip(": "),
            "SLM driver: {}; counter driver: {}".format(*drivers),
        ]
        self.earlier.show_text("\n".join(lines))
        self.total.setMinimum(max(1, done))
        self.total.setValue(plan.total)
        self._refresh()

    def _forget_earlier(self) -> None:
        self._earlier = None
        self.total.setEnabled(False)
        self.earlier.show_text("An interrupted run goes on from its last record.")
        self._refresh()

    def _lay_out(self) -> None:
        new_run, destination, earlier = map(QGroupBox, ("New run", "Its file", "An earlier run"))
        new_run.setLayout(
            column(self.form, None, row((self.duration, 1), self.queue_button, self.start_button))
        )
        in_use = QGroupBox("Calibration in use")
        in_use.setLayout(column(self.calibration))
        browse = button("Browse…", "Choose the folder", self._choose_folder)
        form = QFormLayout(destination)
        form.addRow("Folder", row(self.folder, browse))
        form.addRow("&Name", self.name)
        form.addRow("Notes", self.notes)
        actions = self.reopen_button, None, Label("Settings"), self.total, self.carry_on_button
        earlier.setLayout(column(self.earlier, row(*actions)))
        self.setLayout(row((new_run, 1), (column(in_use, (destination, 1), (earlier, 1)), 1)))

    def _choose_folder(self) -> None:
        self._files.folder(
            "Folder for runs", lambda folder: self.folder.setText(str(folder)), self.run_folder
        )

    def _refresh(self) -> None:
        link, run = self._link, self._earlier
        settle_s = (link.status.calibration.alignment if link.status else SlmSettings()).settle_s
        try:
            plan = self.form.plan()
        except InputError as error:
            self.duration.show_text(sentence(str(error)), theme.ALARM)
            self.start_button.setEnabled(False)
            self.queue_button.setEnabled(False)
            modes = ModeSet((0,), (0,))
        else:
            text = f"{duration_text(plan.duration_s(settle_s))} of bench time"
            text = f"At most {text}" if plan.stopping_width else f"About {text}"
            self.duration.show_text(text if link.status else f"{text}. Connect a bench to start.")
            self.start_button.setEnabled(link.idle)
            self.queue_button.setEnabled(True)
            modes = plan.modes
        text, is_sound = self._calibrations.about(modes)
        self.calibration.show_text(text, theme.TEXT if is_sound else theme.CAUTION)
        extended = self.total.isEnabled() and self.total.value() > self._earlier_done
        unfinished = run is not None and (run.status != "complete" or extended)
        self.carry_on_button.setEnabled(unfinished and not link.activity)

    def _new_total(self) -> int | None:
        """None leaves the plan, and so its stopping rule, as it was."""
        assert self._earlier is not None
        total = self.total.typed("Settings") if self.total.isEnabled() else None
        return (
            None if total == self._earlier_total and self._earlier.status != "complete" else total
        )

    def carry_on(self) -> None:
        assert self._earlier is not None
        try:
            run, request, total = self._earlier, self.form.request(), self._new_total()
        except InputError as error:
            self._link.failed.emit(error, None)
            return
        if self._link.status is None:
            self._runner.carry_on_as_stored(run, request, total)
        else:
            self._runner.carry_on(run.path, request, total)

    def _ask_which_bench(self, difference: str, as_stored: Action, regardless: Action) -> None:
        guarded = partial(self._calibrations.unless_unsaved, "Discard it", as_stored)
        answers: dict[str, Action] = {
            "Use the run's own": guarded,
            "Use the present one, and record that": regardless,
        }
        ask(self, f"{sentence(difference)}.\n\nWhich should the run go on with?", answers)
