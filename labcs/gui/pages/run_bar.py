"""A run's progress, the time that remains, and its buttons."""

import time
from collections import deque

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from labcs.gui import theme
from labcs.gui.notation import duration_text, sentence
from labcs.gui.widgets import Line, button, row
from labcs.gui.work.link import BenchLink
from labcs.gui.work.runner import Runner, RunStart

_PACE_SAMPLES = 100


class RunBar(QWidget):
    review_wanted = Signal()

    def __init__(self, link: BenchLink, runner: Runner) -> None:
        super().__init__()
        self._link, self._runner = link, runner
        self._pace: deque[tuple[float, int]] = deque(maxlen=_PACE_SAMPLES)  # (when, settings done)
        self._status = ""  # how the run ended
        self.progress = QProgressBar(format="%v of %m settings")
        self.state = Line(17)
        self.pause_button = button("&Pause", "Pause, or go on (Ctrl+P)", self.pause_or_resume)
        self.pause_button.setMinimumWidth(96)
        self.stop_button = button("&Stop", "End the run; it can be resumed (Ctrl+.)", runner.stop)
        self.review_button = button("Re&view", "Compare and export", self.review_wanted.emit)
        buttons = self.pause_button, self.stop_button, self.review_button
        layout = row((self.progress, 2), (self.state, 3), *buttons)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        runner.started.connect(self._start)
        runner.progressed.connect(self._advance)
        runner.paused.connect(self._show_pause)
        runner.ended.connect(self._end)
        link.changed.connect(self._refresh)
        self._refresh()

    def pause_or_resume(self) -> None:
        runner = self._runner
        if runner.running:
            runner.set_paused(not runner.paused_by_user)
        elif runner.current is not None:
            runner.carry_on(runner.current.path, runner.current.request)
        self._refresh()

    def _refresh(self) -> None:
        runner = self._runner
        resumable = self._link.idle and self._status in ("stopped", "failed")
        going = runner.running and not runner.paused_by_user
        self.pause_button.setText("Resu&me" if resumable or runner.running != going else "&Pause")
        self.pause_button.setEnabled(runner.running or resumable)
        self.stop_button.setEnabled(runner.running)
        self.review_button.setEnabled(runner.current is not None)

    def _start(self, run: RunStart) -> None:
        self._status = ""
        self._pace.clear()
        self.progress.setRange(0, run.plan.total)
        self._advance(run.settings_done)
        self._refresh()

    def _advance(self, done: int, *record: object) -> None:
        run = self._runner.current
        assert run is not None
        done = min(done, run.plan.total)  # A scan repeats the settings that lost their light.
        self.progress.setValue(done)
        if not self._pace or done != self._pace[-1][1]:
            self._pace.append((time.monotonic(), done))
        if len(self._pace) < 4:
            seconds = run.plan.duration_s(run.settle_s, done)
        else:  # The first sample may predate the first exposure by a long time.
            (then_s, earlier), (now_s, _) = self._pace[1], self._pace[-1]
            seconds = (run.plan.total - done) * (now_s - then_s) / (done - earlier)
        at_most = "at most " if run.plan.stopping_width else ""
        self.state.show_text(f"{at_most}{duration_text(seconds)} left; writing {run.path.name}")

    def _show_pause(self, reason: str) -> None:
        self._pace.clear()
        if reason:
            text = reason if self._runner.paused_by_user else f"Waiting: {reason}"
            self.state.show_text(sentence(text), theme.CAUTION)
        else:
            self._advance(self.progress.value())

    def _end(self, status: str, reason: str) -> None:
        self._status = status
        colours = {"complete": theme.PAIRS, "stopped": theme.CAUTION}
        text = reason if reason.startswith(status) else f"{status.capitalize()}: {reason}"
        self.state.show_text(sentence(text), colours.get(status, theme.ALARM))
