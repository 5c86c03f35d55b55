"""The state as it emerges."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from labcs.files.records import Record
from labcs.gui.pages.run_bar import RunBar
from labcs.gui.plots.curves import CountsPlot, FidelityPlot, SpectrumPlot
from labcs.gui.plots.figures import INSUFFICIENT, Figures
from labcs.gui.plots.hologram import HologramView
from labcs.gui.plots.matrix import MatrixControls, MatrixView
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Line, column, holding, splitter
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.estimate import Estimate
from labcs.gui.work.jobs import Analysis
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
    concluded = Signal(object)  # the complete `Analysis` of a run that has ended

    def __init__(self, link: BenchLink, runner: Runner, preferences: Preferences) -> None:
        super().__init__()
        self.analysis: Analysis | None = None
        self.final_fit = Errand(link.mailbox)
        self._link, self._runner = link, runner
        self._path: Path | None = None
        self._bounded: Estimate | None = None
        self._latest: Estimate | None = None
        self.controls = MatrixControls()
        self.matrix = MatrixView(self.controls, with_controls=True)
        self.figures = Figures(upright=True)
        self.fidelity, self.spectrum, self.counts = FidelityPlot(), SpectrumPlot(), CountsPlot()
        self.bar = RunBar(link, runner)
        # A scan has no use for the row of plots, so its holograms go beside the counts.
        self.bench, self._bench_of_scan = BenchView(link, runner), BenchView(link, runner)
        self._bench_of_scan.hide()
        beside = holding(column((self.figures, 4), (self._bench_of_scan, 3)))
        top = splitter({self.matrix: 940, beside: 390})
        self._plots = bottom = splitter(
            {self.fidelity: 420, self.spectrum: 320, self.counts: 320, self.bench: 260}
        )
        both = splitter({top: 400, bottom: 200}, Qt.Orientation.Vertical)
        self.setLayout(column((both, 1), self.bar))
        preferences.keep("watch", top=top, bottom=bottom, both=both)
        self.matrix.clear("Start a run under Measure, and the state appears here.")
        self.figures.show_nothing()
        runner.started.connect(self._start)
        runner.estimated.connect(self._draw)
        runner.bounded.connect(self._show_interval)
        runner.tabulated.connect(self.matrix.show_tables)
        runner.ended.connect(self._conclude)
        self.final_fit.produced.connect(self._show_analysis)

    def _draw(self, estimate: Estimate) -> None:
        """One plot at each turn of the event loop, so that no single repaint is long."""
        self._latest = estimate
        for topic, draw in {
            "matrix": self._draw_matrix_and_figures,
            "fidelity": self.fidelity.add,
            "spectrum": self.spectrum.show_estimate,
            "counts": self.counts.show_estimate,
        }.items():
            self._link.mailbox.post_latest(topic, self._draw_latest, draw)

    def _draw_latest(self, draw: Callable[[Estimate], None]) -> None:
        if self._latest is not None:  # Else another run has started meanwhile.
            draw(self._latest)

    def _draw_matrix_and_figures(self, estimate: Estimate) -> None:
        self.matrix.show_estimate(estimate)
        if self.analysis is not None and self.analysis.estimate is not None:
            self.figures.show_analysis(self.analysis)
        else:
            self.figures.show_estimate(estimate, self._bounded)

    def _start(self, run: RunStart) -> None:
        self.final_fit.abandon()
        self.analysis = self._latest = self._bounded = None
        scan = run.plan.kind != "random"
        if run.path == self._path and run.settings_done:
            self.fidelity.extend_to(run.plan.settings)
        else:
            self.fidelity.restart(run.plan.settings)
            self.matrix.clear("Waiting for the first fit…")
            self.controls.suit(run.plan.dimensions, scan=scan)
            self.spectrum.show_estimate(None)
            self.counts.show_estimate(None)
        self._path = run.path
        self._plots.setVisible(not scan)
        self._bench_of_scan.setVisible(scan)
        if scan:
            self.figures.show_nothing("The figures follow when the scan is complete.", "Scanning…")
        elif run.settings_done:
            self.figures.show_nothing(headline="Fitting…")
        else:
            self.figures.show_nothing(headline=INSUFFICIENT)

    def _show_interval(self, estimate: Estimate) -> None:
        self._bounded = estimate
        self.fidelity.add(estimate)
        self._draw(max(estimate, self._latest or estimate, key=lambda each: each.settings))

    def _conclude(self) -> None:
        assert self._runner.current is not None
        if self._link.activity != "disconnecting":
            self.final_fit.start(jobs.analyse, self._path, self._runner.current.fitting)

    def _show_analysis(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.matrix.show_tables(analysis.tables if analysis.is_scan else ())
        if analysis.estimate is not None:
            self._draw(analysis.estimate)
        elif analysis.complete or analysis.is_scan:
            self.figures.show_analysis(analysis)
        if analysis.complete:
            self._link.mailbox.post(self.concluded.emit, analysis)
