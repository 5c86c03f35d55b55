"""A run's finding as it emerges."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from labcs.analyses.finding import Finding
from labcs.files.records import Record
from labcs.gui.pages.run_bar import RunBar
from labcs.gui.plots.curves import PanelPlot, TracePlot
from labcs.gui.plots.figures import MEASURING, Figures
from labcs.gui.plots.hologram import HologramView
from labcs.gui.plots.matrix import MatrixControls, MatrixView, side_panels
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Line, column, splitter
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.jobs import Analysed
from labcs.gui.work.link import BenchLink
from labcs.gui.work.runner import Runner, RunStart


class BenchView(QWidget):
    """The latest count, above the holograms."""

    def __init__(self, link: BenchLink, runner: Runner) -> None:
        super().__init__()
        self._link = link
        self.hologram = HologramView()
        self.last_counts = Line(15, Qt.AlignmentFlag.AlignHCenter)
        layout = column(self.last_counts, (self.hologram, 1))
        layout.setContentsMargins(0, 4, 0, 0)
        self.setLayout(layout)
        link.changed.connect(self._follow_bench)
        link.frame_shown.connect(self.hologram.show_frame)
        runner.progressed.connect(self._show_record)

    def _follow_bench(self) -> None:
        if self._link.status is None:
            self.hologram.show_frame(None)
        else:
            self.hologram.halves = self._link.status.halves

    def _show_record(self, done: int, record: Record) -> None:
        self.last_counts.show_text(f"Coincidences: {record.coincidences} in {record.seconds:.3g} s")


class WatchPage(QWidget):
    analysed = Signal(object)  # each stage of the final fit
    concluded = Signal(object)  # the complete `Analysed` of a run that has ended

    def __init__(self, link: BenchLink, runner: Runner, preferences: Preferences) -> None:
        super().__init__()
        self.analysis: Analysed | None = None
        self.final_fit = Errand(link.mailbox)
        self._link, self._runner = link, runner
        self._path: Path | None = None
        self._bounded: Finding | None = None
        self._latest: Finding | None = None
        self.controls = MatrixControls()
        self.matrix = MatrixView(self.controls, with_controls=True)
        self.figures = Figures(upright=True)
        self.trace, self.plots = TracePlot(), (PanelPlot(), PanelPlot())
        self.bar, self.bench = RunBar(link, runner), BenchView(link, runner)
        top = splitter({self.matrix: 940, self.figures: 390})
        bottom = splitter({self.trace: 420, **dict.fromkeys(self.plots, 320), self.bench: 260})
        both = splitter({top: 400, bottom: 200}, Qt.Orientation.Vertical)
        self.setLayout(column((both, 1), self.bar))
        preferences.keep("watch", top=top, bottom=bottom, both=both)
        self.matrix.clear("Start a run under Measure, and what it finds appears here.")
        self.figures.show_nothing()
        runner.started.connect(self._start)
        runner.estimated.connect(self._draw)
        runner.bounded.connect(self._show_interval)
        runner.ended.connect(self._conclude)
        self.final_fit.produced.connect(self._show_analysis)

    def _draw(self, finding: Finding) -> None:
        """One plot at each turn of the event loop, so that no single repaint is long."""
        self._latest = finding
        draws: list[Callable[[Finding], None]] = [self._draw_matrix_and_figures, self.trace.add]
        draws += [partial(self._draw_side, place) for place in range(len(self.plots))]
        for place, draw in enumerate(draws):
            self._link.mailbox.post_latest(f"plot {place}", self._draw_latest, draw)

    def _draw_latest(self, draw: Callable[[Finding], None]) -> None:
        if self._latest is not None:  # Else another run has started meanwhile.
            draw(self._latest)

    def _draw_side(self, place: int, finding: Finding) -> None:
        panel = side_panels(finding)[place]
        self.plots[place].show_panel(panel)
        self.plots[place].setVisible(panel is not None)

    def _draw_matrix_and_figures(self, finding: Finding) -> None:
        self.matrix.show_finding(finding)
        if self.analysis is not None and self.analysis.finding is not None:
            self.figures.show_analysed(self.analysis)
        else:
            self.figures.show_live(finding, self._bounded)

    def _start(self, run: RunStart) -> None:
        self.final_fit.abandon()
        self.analysis = self._latest = self._bounded = None
        if run.path == self._path and run.settings_done:
            self.trace.extend_to(run.plan.total)
        else:
            self.trace.restart(run.plan.total)
            self.matrix.clear("Waiting for the first counts…")
            self.controls.suit(run.plan.dimensions)
            for plot in self.plots:
                plot.show_panel(None)
        self._path = run.path
        self.trace.setVisible(run.plan.is_open_ended)
        self.figures.show_nothing(headline=MEASURING)

    def _show_interval(self, finding: Finding) -> None:
        self._bounded = finding
        self.trace.add(finding, with_interval=True)
        self._draw(max(finding, self._latest or finding, key=lambda each: each.measurements))

    def _conclude(self) -> None:
        assert self._runner.current is not None
        if self._link.activity != "disconnecting":
            self.final_fit.start(jobs.analyse, self._path, self._runner.current.request)

    def _show_analysis(self, analysis: Analysed) -> None:
        self.analysis = analysis
        self.analysed.emit(analysis)
        if analysis.finding is not None:
            self.trace.add(analysis.finding, with_interval=True)
            self._draw(analysis.finding)
        elif analysis.complete:
            self._latest = None
            self.figures.show_analysed(analysis)
        if analysis.complete:
            self._link.mailbox.post(self.concluded.emit, analysis)
