"""Any file of measurements: its finding, the state by one method or two, and its exports."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QCheckBox, QMenu, QPushButton, QWidget

from labcs.analyses.base import Request
from labcs.analyses.finding import Finding
from labcs.errors import InputError
from labcs.files.history import about_run, earlier_notes
from labcs.files.importers import ReadOptions, read_state
from labcs.files.loading import Loaded
from labcs.gui import theme
from labcs.gui.file_dialogs import Files
from labcs.gui.notation import TIMES, sentence, settings_text
from labcs.gui.pages.exports import Exports
from labcs.gui.pages.plan_form import TARGET_NAMES
from labcs.gui.pages.reading_options import ReadingOptionsDialog
from labcs.gui.plots.curves import PanelPlot
from labcs.gui.plots.figures import METHOD_NAMES, Figures
from labcs.gui.plots.matrix import MatrixControls, MatrixView, side_panels
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import (
    Label,
    Line,
    SimulatedBadge,
    TextBox,
    button,
    choice,
    choose,
    column,
    holding,
    row,
    splitter,
    tipped,
)
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.jobs import Analysed
from labcs.gui.work.mailbox import Mailbox
from labcs.tomography.targets import Target, TargetChoice

_KINDS = "Measurements (*.labcs *.npz *.npy *.csv *.tsv *.txt *.xlsx *.h5 *.hdf5 *.mat *.json)"
_AS_STATE = "state"
_METHODS = METHOD_NAMES | {_AS_STATE: "Density matrix (auto)"}
_NOTHING_OPEN = "Open a run, or measurements from another program."


class MethodColumn(QWidget):
    """One method's matrix above its figures."""

    def __init__(self, controls: MatrixControls, mailbox: Mailbox) -> None:
        super().__init__()
        self.analysis: Analysed | None = None
        self.fit = Errand(mailbox)
        self.matrix, self.figures = MatrixView(controls), Figures(upright=False)
        self.figures.setFixedHeight(184)
        self.name = Line(16)
        self.name.hide()
        layout = column(self.name, (self.matrix, 1), self.figures)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def clear(self, reason: str) -> None:
        self.fit.abandon()
        self.analysis = None
        self.matrix.clear(reason)
        self.figures.show_nothing()

    def show_analysis(self, analysis: Analysed) -> None:
        self.analysis = analysis
        run = analysis.loaded.run
        about = f"; {about_run(run)['Date']}" + ", simulated" * run.simulated if run else ""
        self.name.show_text(_heading(analysis) + about)
        self.matrix.placeholder.setText(sentence(analysis.problem) or "Fitting…")
        self.matrix.show_finding(analysis.finding)
        self.figures.show_analysed(analysis)


class ReviewPage(QWidget):
    failed = Signal(str)
    opened = Signal()
    analysed = Signal(object)

    def __init__(self, mailbox: Mailbox, files: Files, preferences: Preferences) -> None:
        super().__init__()
        self._files = files
        self._path: Path | None = None
        self._rival: Path | None = None  # another run, shown in place of the paper's method
        self.usual_folder = lambda: files.usual_folder
        self._suited_to: Path | None = None
        self.reading = ReadOptions()
        self._target: TargetChoice = None
        self.open_button = button("&Open…", "Open a file of measurements (Ctrl+O)", self.browse)
        self.reload_button = button("Re&load", "Read the file again (F5)", self.reload)
        self.method = choice(_METHODS, "The default is whatever the settings were meant for")
        targets = TARGET_NAMES | {"file": "A ket in a file…"}
        self.target = choice(
            targets, "What the fidelity refers to. Default: the run's or the data's own"
        )
        self.compare = tipped(QCheckBox("&Compare with paper"), "The two methods side by side")
        self.controls = MatrixControls()
        self.main, self.paper = (MethodColumn(self.controls, mailbox) for _ in range(2))
        self.heading, self.badge = Line(17), SimulatedBadge("SIMULATED DATA")
        self.plots, self.notes = (PanelPlot(), PanelPlot()), TextBox()
        self.about = Line()
        self._details = holding(column(*((plot, 3) for plot in self.plots), (self.notes, 2)))
        self._splitter = splitter({self.main: 940, self._details: 390, self.paper: 390})
        self.paper.hide()
        self._sizes = self._splitter.sizes()
        figure = holding(
            column(row((self.heading, 1), self.badge), self.about, (self._splitter, 1))
        )
        self.exports = Exports(figure, mailbox, files)
        self.export_button = tipped(QPushButton("E&xport"), "Data, state, plots or report")
        self.export_button.setMenu(QMenu(self))
        self.export_button.menu().addActions(list(self.exports.actions.values()))
        fitting = Label("Method"), self.method, Label("Target"), self.target, self.compare
        tools = self.open_button, self.reload_button, *fitting, None, self.controls
        self.setLayout(column(row(*tools, self.export_button), (figure, 1)))
        preferences.keep(
            "review", method=self.method, display=self.controls.display, splitter=self._splitter
        )
        self.method.currentIndexChanged.connect(self._refit)
        self.target.activated.connect(self._choose_target)
        self.compare.toggled.connect(self._set_comparing)
        self.main.fit.produced.connect(self._show)
        self.main.fit.failed.connect(self._fail)
        self.paper.fit.produced.connect(self._show_paper)
        self.paper.fit.failed.connect(self._fail_paper)
        self._clear(_NOTHING_OPEN)

    def browse(self) -> None:
        near = self._path.parent if self._path else self.usual_folder()
        self._files.open("Open measurements", _KINDS, self.open, near)

    def compare_runs(self, first: Path, second: Path) -> None:
        self.compare.setChecked(False)
        self._path, self._rival = first, second
        self._clear("")
        self.compare.setChecked(True)
        self.open(first)

    def open(self, source: Path | Loaded) -> None:
        path = source if isinstance(source, Path) else source.path
        if path != self._path and self._rival:
            self.compare.setChecked(False)
        if path != self._path and self.target.currentData() == "file":
            self._use_target("default", None)
        self._path = path
        self._clear(f"Reading {path.name}…")
        method = self.method.currentData()
        as_state = method != "auto" or (self.compare.isChecked() and not self._rival)
        method = "auto" if method == _AS_STATE else method
        request = Request(as_state=as_state, method=method, target=self._target)
        self.main.fit.start(jobs.analyse, source, request, self.reading)
        self.opened.emit()

    def adopt(self, analysis: Analysed) -> None:
        """Show a fit that has already been made."""
        self.compare.setChecked(False)
        with QSignalBlocker(self.method):
            choose(self.method, analysis.finding.method if analysis.finding else "auto")
        self._use_target("default", None)
        self._path = analysis.loaded.path
        self._clear("")
        self._show(analysis)
        self.opened.emit()

    def reload(self) -> None:
        if self._path is not None:
            self.open(self._path)

    def edit_reading_options(self) -> None:
        def apply(options: ReadOptions) -> None:
            self.reading = options
            self.reload()

        ReadingOptionsDialog(self, self.reading, apply).open()

    def _clear(self, reason: str) -> None:
        for each in self.main, self.paper:
            each.clear(reason)
        self.heading.show_text("" if self._path is None else self._path.name)
        self.reload_button.setEnabled(self._path is not None)
        self.about.show_text("")
        self.badge.hide()
        self.notes.hide()
        self._show_plots(None)
        self.exports.offer(None)

    def _refit(self) -> None:
        """On the same records as before, even if the file has grown."""
        if self.main.analysis is None:
            self.reload()
        else:
            self.open(self.main.analysis.loaded)

    def _use_target(self, key: str, target: TargetChoice) -> None:
        choose(self.target, key)
        self._target = None if key == "default" else target

    def _choose_target(self) -> None:
        if (key := self.target.currentData()) == "file":
            # The list shows the target in use until a ket has really been read.
            choose(self.target, "file" if isinstance(self._target, Target) else self._target)
            self._files.open(
                "Choose the target ket", "Kets (*.npy *.npz *.txt *.csv)", self._read_ket
            )
        else:
            self._use_target(key, key)
            self._refit()

    def _read_ket(self, path: Path) -> None:
        try:
            self._use_target("file", Target.from_ket(read_state(path), f"the ket in {path.name}"))
        except InputError as error:
            self.failed.emit(str(error))
        else:
            self._refit()

    def _set_comparing(self, comparing: bool) -> None:
        self._rival = self._rival if comparing else None
        self.compare.setText("&Compare two runs" if self._rival else "&Compare with paper")
        self.paper.clear("")
        for each in self.main, self.paper:
            each.name.setVisible(self._rival is not None)
        if comparing:
            self._sizes = self._splitter.sizes()
            choose(self.method, "auto")
        self.method.setEnabled(not comparing)
        self._details.setVisible(not comparing)
        self.paper.setVisible(comparing)
        self._splitter.setSizes([self.width()] * 3 if comparing else self._sizes)
        main = self.main.analysis
        if comparing and not self._rival and main and main.finding and main.finding.result is None:
            self._refit()
        self._compare()

    def _compare(self) -> None:
        main, paper = self.main.analysis, self.paper.analysis
        comparing = self.compare.isChecked()
        if comparing and main is not None and paper is None and not self.paper.fit.busy:
            by_paper = main.loaded, replace(main.request, as_state=True, method="paper")
            self.paper.fit.start(
                jobs.analyse, *((self._rival, main.request) if self._rival else by_paper)
            )
        if self._rival and main and paper:
            self.heading.show_text(_likeness(main.finding, paper.finding))
            self.about.show_text("")
            self.badge.setVisible(main.loaded.data.simulated or paper.loaded.data.simulated)
        elif main:
            run = main.loaded.run
            is_unfinished = run is not None and run.status != "complete"
            self.heading.show_text(_heading(main), theme.CAUTION if is_unfinished else theme.TEXT)
            about = (f"{label}: {text}" for label, text in (about_run(run) if run else {}).items())
            self.about.show_text("      ".join(about), theme.MUTED)
        self.main.matrix.share_scale_with(paper.finding if comparing and paper else None)
        self.paper.matrix.share_scale_with(main.finding if main else None)

    def _show(self, analysis: Analysed) -> None:
        loaded = analysis.loaded
        if loaded.path != self._suited_to:
            self._suited_to = loaded.path
            self.controls.suit(loaded.data.dimensions)
        self.main.show_analysis(analysis)
        self.badge.setVisible(loaded.data.simulated)
        earlier = earlier_notes(loaded.run) if loaded.run else []
        self.notes.show_text("\n".join([f"Notes: {loaded.notes}", *earlier]))
        self.notes.setVisible(bool(loaded.notes.strip() or earlier))
        self.analysed.emit(analysis)
        self._show_plots(analysis.finding)
        self.exports.offer(analysis)
        self._compare()

    def _show_plots(self, finding: Finding | None) -> None:
        for plot, panel in zip(self.plots, side_panels(finding), strict=True):
            plot.show_panel(panel)
            plot.setVisible(panel is not None)
        is_filled = any(side_panels(finding)) or not self.notes.isHidden()
        self._details.setVisible((is_filled or finding is None) and not self.compare.isChecked())

    def _show_paper(self, analysis: Analysed) -> None:
        self.paper.show_analysis(analysis)
        self._compare()

    def _fail(self, problem: str) -> None:
        self._clear(sentence(problem))
        self.failed.emit(problem)

    def _fail_paper(self, problem: str) -> None:
        self.paper.clear(sentence(problem))


def _likeness(first: Finding | None, second: Finding | None) -> str:
    results = [
        each.result for each in (first, second) if each and each.result and not each.shortfall
    ]
    spaces = {(r.data.basis, r.data.modes_signal, r.data.modes_idler) for r in results}
    if len(results) < 2 or len(spaces) > 1:
        return "Two runs"
    fidelity = results[0].fidelity_to(results[1].state)
    return f"Two runs. The fidelity between their fitted states is {fidelity:.3f}."


def _heading(analysis: Analysed) -> str:
    loaded, (signal, idler) = analysis.loaded, analysis.loaded.data.dimensions
    settings = settings_text(
        analysis.finding.measurements if analysis.finding else len(loaded.data)
    )
    text = f"{loaded.path.name}: {settings} on {signal} {TIMES} {idler} modes"
    if loaded.run is None or loaded.run.status == "complete":
        return text
    running = loaded.run.status == "running"
    return f"{text}; " + ("still being written" if running else loaded.run.status)
