"""The window: its tabs, its notices, and closing it safely."""

import logging
from pathlib import Path
from tempfile import TemporaryDirectory

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QGridLayout, QMainWindow, QTabWidget

from labcs.errors import InputError
from labcs.files.run_file import Run
from labcs.gui import theme
from labcs.gui.calibration_files import CalibrationFiles
from labcs.gui.dialogs import NoticeBar, ask
from labcs.gui.file_dialogs import Files
from labcs.gui.menus import add_menus
from labcs.gui.notation import error_text, sentence
from labcs.gui.pages.align import AlignPage
from labcs.gui.pages.browse import BrowsePage
from labcs.gui.pages.calibrate import CalibratePage
from labcs.gui.pages.connect import ConnectPage, device_states
from labcs.gui.pages.health import HealthPage
from labcs.gui.pages.measure import MeasurePage
from labcs.gui.pages.queue import QueuePage
from labcs.gui.pages.review import ReviewPage
from labcs.gui.pages.watch import WatchPage
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Label, Line, SimulatedBadge, column, holding, row
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.jobs import Analysed
from labcs.gui.work.link import BenchLink
from labcs.gui.work.mailbox import Action, LogForwarder, Mailbox
from labcs.gui.work.queue_runner import QueueRunner
from labcs.gui.work.runner import Runner

USUAL_SIZE = QSize(1366, 768)
_FRAME_SIZE = QSize(0, 32)  # room for a title bar


class MainWindow(QMainWindow):
    closed = Signal()  # The devices have been released.

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self._preferences = preferences
        self._closing = self._released = self._watching_simulation = False
        self._activity, self._faulty = "", False
        self.mailbox = Mailbox(self)
        self.link = link = BenchLink(self.mailbox)
        self.runner = Runner(link)
        files = Files(self, preferences)
        self.calibrations = calibrations = CalibrationFiles(self, link, files)
        self._scratch = TemporaryDirectory(prefix="labcs-", ignore_cleanup_errors=True)
        folder = preferences.state_folder or Path(self._scratch.name)
        self.queue = queue = QueueRunner(link, self.runner, folder / "queue.json")
        self.measure = MeasurePage(link, self.runner, queue, calibrations, files, preferences)
        modes = self.measure.form.modes
        self.connect_page = ConnectPage(link, modes, calibrations, files, preferences)
        self.align = AlignPage(link, modes, calibrations, preferences)
        self.calibrate = CalibratePage(
            link, modes, calibrations, queue, self._run_folder, preferences
        )
        self.watch = WatchPage(link, self.runner, preferences)
        self.review = ReviewPage(self.mailbox, files, preferences)
        self.queue_page, self.health = QueuePage(link, self.runner, queue), HealthPage(self.runner)
        self.browse = BrowsePage(self.mailbox, files, preferences)
        self.review.usual_folder = self.browse.usual_folder = self._run_folder
        self._last_run, self.news = Errand(self.mailbox), Line()
        self.tabs, self.notice, self.badge = QTabWidget(), NoticeBar(), SimulatedBadge("SIMULATED")
        self._devices = {name: Label() for name in device_states(link)}
        self._log = LogForwarder(self.mailbox, self.warn)
        self._lay_out()
        self._wire()
        pages = self.connect_page, self.align, self.measure, self.watch.bar, self.review
        add_menus(self, self.tabs, *pages)
        self.resize(USUAL_SIZE.boundedTo(self.screen().availableSize() - _FRAME_SIZE))
        preferences.keep("window", geometry=self)
        self._refresh()
        if preferences.last_run and Path(preferences.last_run).is_file():
            self._last_run.start(jobs.read_run, Path(preferences.last_run))

    def draw_watch_ahead(self) -> None:
        """Its first layout is the slowest, so it is made now rather than as a run begins."""
        page = self.tabs.currentWidget()
        self.tabs.setCurrentWidget(self.watch)
        self.grab()
        self.tabs.setCurrentWidget(page)

    def report(self, error: BaseException, retry: Action | None = None) -> None:
        """Bad input is offered no retry, which would only fail again."""
        self.notice.show_fault(error_text(error), None if isinstance(error, InputError) else retry)
        self.health.note(error_text(error))

    def complain(self, text: str) -> None:
        self.notice.show_fault(sentence(text))
        self.health.note(sentence(text))

    def warn(self, text: str) -> None:
        self.notice.show_warning(sentence(text))
        self.health.note(sentence(text))

    def say_written(self, path: Path) -> None:
        self.say(f"Wrote {path}")

    def say(self, text: str) -> None:
        self.notice.dismiss_fault(keep_retry=True)
        self.news.show_text(text, theme.MUTED)
        self.health.note(text)

    def shut_down(self) -> None:
        """Stop the run, release the devices and close, without asking."""
        if self._closing:
            return
        self._closing = True
        self._preferences.save()
        self.queue.forget()
        self.align.tone.setChecked(False)
        self.runner.stop("stopped by closing the window")
        self.link.shut_down(self._close_once_written)
        self.tabs.setEnabled(False)
        self.menuBar().setEnabled(False)
        self.say("Releasing the devices…")

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(self._released)
        if self._released:
            return
        if self._closing:
            question = "A device or a file is still busy. Every finished record is stored."
            ask(self, question, {"Quit anyway": self._close_now})
        elif self.runner.running:
            question = "A run is under way. Every record is kept, and it can be resumed later."
            ask(self, question, {"Stop and quit": self.shut_down})
        elif self.link.activity == "calibrating":
            question = "A calibration is under way, and its scans would be lost."
            ask(self, question, {"Abandon it and quit": self.shut_down})
        else:
            self.calibrations.unless_unsaved("Quit", self.shut_down)

    def _lay_out(self) -> None:
        for title, page in {
            "Connect": self.connect_page,
            "Align": self.align,
            "Calibrate": self.calibrate,
            "Measure": self.measure,
            "Watch": self.watch,
            "Review": self.review,
            "Queue": self.queue_page,
            "Health": self.health,
            "Browse": self.browse,
        }.items():
            self.tabs.addTab(page, title)
        corner = holding(column(self.badge))
        corner.setContentsMargins(0, 0, 9, 4)
        self.tabs.setCornerWidget(corner)
        messages = QGridLayout()  # A notice lies over the news.
        messages.addWidget(self.news, 0, 0)
        messages.addWidget(self.notice, 0, 0)
        devices = column(*self._devices.values())
        devices.setSpacing(0)
        for label in self._devices.values():
            label.setFixedWidth(200)
        foot = row((messages, 1), devices)
        foot.setContentsMargins(9, 0, 0, 3)
        layout = column((self.tabs, 1), foot)
        layout.setSpacing(0)
        self.setCentralWidget(holding(layout))

    def _wire(self) -> None:
        logging.getLogger().addHandler(self._log)
        self.link.changed.connect(self._refresh)
        self.link.failed.connect(self.report)
        for mended in (
            self.link.succeeded,
            self.measure.form.changed,
            self.connect_page.path.textEdited,
        ):
            mended.connect(lambda *_: self.notice.dismiss_fault(keep_retry=True))
        for queued in self.measure.queued, self.calibrate.queued:
            queued.connect(lambda path: self.say(f"Added {path.name} to the queue"))
        for page in self.watch, self.review:
            page.analysed.connect(self.health.show_analysis)
        self.browse.review_wanted.connect(self.review.open)
        self.browse.comparison_wanted.connect(self.review.compare_runs)
        self._last_run.produced.connect(lambda found: self._offer_last_run(*found))
        self.connect_page.run_button.clicked.connect(self.measure.carry_on)
        self.measure.reading.produced.connect(lambda: self.connect_page.show_left_off("run", ""))
        self.runner.ended.connect(self._note_end)
        self.tabs.currentChanged.connect(self._refresh)
        self.runner.started.connect(self._watch_run)
        self.watch.concluded.connect(self._offer_to_carry_on)
        self.watch.bar.review_wanted.connect(self._review_run)
        self.review.opened.connect(self._show_review)
        self.measure.reading.produced.connect(lambda: self.tabs.setCurrentWidget(self.measure))
        for written in self.review.exports.written, self.calibrations.writing.produced:
            written.connect(self.say_written)
        for source in (
            self.review,
            self.review.exports,
            self.calibrations.writing,
            self.measure.reading,
            self.watch.final_fit,
            self.browse.reading,
            self.browse.writing,
        ):
            source.failed.connect(self.complain)

    def _refresh(self) -> None:
        status, page = self.link.status, self.tabs.currentWidget()
        simulated = status is not None and status.config.simulated
        if page is self.watch and self.runner.current is not None:
            simulated = self._watching_simulation  # The bench may have changed since.
        self.badge.setVisible(simulated and page is not self.review)  # which marks its own file
        self.setWindowTitle("labcs (SIMULATED)" if simulated else "labcs")
        for name, (state, colour) in device_states(self.link).items():
            self._devices[name].show_text(f"● {name}: {state}  ", colour)
        recovered = self._faulty and self.link.fault is None
        if recovered or self.link.activity not in ("", self._activity):
            self.notice.dismiss_fault()  # Its retry would now be stale.
        if self.link.activity not in ("", "measuring", self._activity):
            self.notice.dismiss()  # So would the warnings about the bench and its calibration.
        if self._activity in ("connecting", "calibrating") and self.link.idle:
            self.health.note(
                f"Finished {self._activity}. Alignment: {self.calibrations.description}"
            )
        waiting = self.queue_page.waiting if status is None else 0
        steps = f"The queue has {waiting} step{'s' * (waiting > 1)} to go. Connect, and see Queue."
        self.connect_page.show_left_off("queue", steps * bool(waiting))
        self._activity, self._faulty = self.link.activity, self.link.fault is not None

    def _watch_run(self) -> None:
        self._watching_simulation = bool(self.link.status and self.link.status.config.simulated)
        self._preferences.last_run = str(
            self.runner.current and self.runner.current.path.absolute()
        )
        self._preferences.save()
        self.news.show_text("")
        self.connect_page.show_left_off("run", "")
        if not self.queue.running:  # A queue's next run must not take the page away.
            self.tabs.setCurrentWidget(self.watch)
        self._refresh()

    def _run_folder(self) -> Path:
        return self.measure.run_folder

    def _note_end(self, status: str) -> None:
        if status == "complete":
            self._preferences.last_run = ""
            self._preferences.save()

    def _offer_last_run(self, run: Run, done: int) -> None:
        if run.status not in ("complete", "running") and self.runner.current is None:
            self.measure.offer(run, done)
            text = f"{run.path.name} ended after {done} of {run.plan['measurements']} settings."
            self.connect_page.show_left_off("run", text * self.measure.carry_on_button.isEnabled())

    def _offer_to_carry_on(self, analysis: Analysed) -> None:
        if analysis.loaded.run is not None and not self.runner.running:
            self.measure.offer(analysis.loaded.run, self.watch.bar.progress.value())

    def _review_run(self) -> None:
        analysis, run = self.watch.analysis, self.runner.current
        if analysis is not None and analysis.complete:
            self.review.adopt(analysis)
        elif run is not None:
            self.review.open(run.path)

    def _show_review(self) -> None:
        self.notice.dismiss_fault(keep_retry=True)  # A device's fault still stands.
        self.tabs.setCurrentWidget(self.review)

    def _close_once_written(self) -> None:
        if any(errand.busy and errand.writes for errand in self.findChildren(Errand)):
            self.mailbox.post_latest("closing", self._close_once_written)
        else:
            self._close_now()

    def _close_now(self) -> None:
        for errand in self.findChildren(Errand):
            errand.abandon()
        logging.getLogger().removeHandler(self._log)
        self._scratch.cleanup()
        self._released = True
        self.close()
        self.closed.emit()
