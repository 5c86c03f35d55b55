"""A folder's runs: finding one, comparing two, following a figure across many, and their notes."""

import hashlib
from pathlib import Path

from PySide6.QtCore import QItemSelectionModel, Qt, QTimer, Signal
from PySide6.QtWidgets import QComboBox, QGroupBox, QLineEdit, QPlainTextEdit, QTableView, QWidget

from labcs.gui import theme
from labcs.gui.file_dialogs import Files
from labcs.gui.pages.run_table import HEADINGS, RunTable
from labcs.gui.plots.trend import TrendPlot
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import (
    Label,
    Line,
    TextBox,
    button,
    choose,
    column,
    holding,
    row,
    splitter,
    tipped,
)
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.mailbox import Mailbox
from labcs.views.folder import Listed, listing


class BrowsePage(QWidget):
    review_wanted = Signal(object)  # a path
    comparison_wanted = Signal(object, object)

    def __init__(self, mailbox: Mailbox, files: Files, preferences: Preferences) -> None:
        super().__init__()
        self._files, self._kept = files, preferences.state_folder
        self.folder: Path | None = None
        self.usual_folder = lambda: files.usual_folder
        self.reading, self.writing = Errand(mailbox), Errand(mailbox, writes=True)
        self.runs, self.view, self.state = RunTable(), QTableView(), Line()
        self._chosen: list[Path] = []
        self._drafts: dict[Path, str] = {}  # Notes that were typed, and are not yet saved.
        self._noted: Path | None = None
        self.folder_button = button("F&older…", "Choose the folder", self._choose_folder)
        self.refresh_button = button("Refre&sh", "Look for new runs", self.refresh)
        self.search = tipped(
            QLineEdit(placeholderText="Filter"), "Words in the name, kind or notes"
        )
        self.open_button = button("Re&view", "Open the chosen run", self._review)
        self.compare_button = button("&Compare two", "Ctrl-click to choose two runs", self._compare)
        self.figure = tipped(
            QComboBox(minimumContentsLength=20), "The figure to plot against the date"
        )
        self.trend, self.trend_of = TrendPlot(), Line()
        self.notes = tipped(QPlainTextEdit(tabChangesFocus=True), "The chosen run's notes")
        self.earlier = TextBox()
        self.save_button = button("Save the &notes", "The earlier text is kept", self._save_notes)
        self._redraw = QTimer(self, interval=400, singleShot=True)
        self._lay_out()
        self._wire()
        self._show_choice()

    def open(self, folder: Path) -> None:
        if folder != self.folder:
            self._chosen = []
        self.folder, kept = folder, None
        if self._kept is not None:
            name = hashlib.sha256(bytes(folder.absolute())).hexdigest()[:16]
            kept = self._kept / "figures" / f"{name}.jsonl"
        self.runs.clear()
        self.reading.start(listing, folder, kept)

    def refresh(self) -> None:
        self.open(self.folder or self.usual_folder())

    def showEvent(self, event: object) -> None:
        if not self.reading.busy:
            self.refresh()

    def _lay_out(self) -> None:
        view = self.view
        view.setModel(self.runs)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setWordWrap(False)
        view.setShowGrid(False)
        view.setAlternatingRowColors(True)
        view.verticalHeader().hide()
        view.verticalHeader().setDefaultSectionSize(26)
        view.horizontalHeader().setStretchLastSection(True)
        view.horizontalHeader().setHighlightSections(False)
        view.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        for place, width_px in enumerate(HEADINGS.values()):
            view.setColumnWidth(place, width_px)
        view.setSortingEnabled(True)
        view.sortByColumn(0, Qt.SortOrder.DescendingOrder)
        self.search.setFixedWidth(220)
        notes = QGroupBox("Notes")
        notes.setLayout(column((self.notes, 2), (self.earlier, 1), row(None, self.save_button)))
        plot = holding(column(row(Label("Plot"), self.figure, (self.trend_of, 1)), (self.trend, 1)))
        both = splitter(
            {view: 380, splitter({plot: 850, notes: 450}): 260}, Qt.Orientation.Vertical
        )
        tools = self.folder_button, self.refresh_button, (self.state, 1), self.search
        self.setLayout(column(row(*tools, self.open_button, self.compare_button), (both, 1)))

    def _wire(self) -> None:
        self.reading.produced.connect(self._take)
        self.reading.busy_changed.connect(self._show_state)
        self.writing.produced.connect(self._take_saved)
        self.search.textChanged.connect(self.runs.filter)
        self.runs.modelReset.connect(self._keep_choice)
        self.view.selectionModel().selectionChanged.connect(self._note_choice)
        self.view.doubleClicked.connect(self._review)
        self.figure.activated.connect(self._plot)
        self.notes.textChanged.connect(self._note_draft)
        self._redraw.timeout.connect(self._plot)

    def _choose_folder(self) -> None:
        self._files.folder("Folder of runs", self.open, self.folder)

    def _take(self, batch: list[Listed]) -> None:
        self.runs.take(batch)
        if not self._redraw.isActive():
            self._redraw.start()

    def _show_state(self) -> None:
        lines = self.runs.lines.values()
        text = f"{self.folder}: {len(lines)} runs"
        if self.reading.busy:
            text += f", {sum(line.main is None for line in lines)} to analyse…" if lines else "…"
        self.state.show_text(text)

    def _note_choice(self) -> None:
        spans = self.view.selectionModel().selection()
        rows = sorted({at for span in spans for at in range(span.top(), span.bottom() + 1)})  # type: ignore[attr-defined]
        self._chosen = [self.runs.shown[at] for at in rows]
        self._show_choice()

    def _keep_choice(self) -> None:
        """Sorting or a refresh keeps up to two chosen runs."""
        chosen, flags = self._chosen[:2], QItemSelectionModel.SelectionFlag
        for path in (each for each in chosen if each in self.runs.shown):
            index = self.runs.index(self.runs.shown.index(path), 0)
            self.view.selectionModel().select(index, flags.Select | flags.Rows)
        self._chosen = chosen
        self._show_choice()

    @property
    def _sound(self) -> list[Listed]:
        lines = (self.runs.lines.get(path) for path in self._chosen)
        return [line for line in lines if line and not line.problem]

    def _show_choice(self) -> None:
        lines, sound = [self.runs.lines.get(path) for path in self._chosen[:2]], self._sound
        self.open_button.setEnabled(len(sound) == 1)
        self.compare_button.setEnabled(len(sound) == 2)
        line, self._noted = lines[0] if len(lines) == 1 else None, None
        self.notes.setEnabled(bool(line and sound))
        self.notes.setPlainText(self._drafts.get(line.path, line.notes) if line else "")
        earlier = line.problem or "\n".join(line.earlier_notes) if line else ""
        self.earlier.show_text(earlier, theme.MUTED)
        self.earlier.setVisible(bool(earlier))
        self._noted = line.path if line else None
        self.save_button.setEnabled(self._noted in self._drafts)
        self._redraw.start()

    def _note_draft(self) -> None:
        if self._noted is not None:
            self._drafts[self._noted] = self.notes.toPlainText()
            self.save_button.setEnabled(True)

    def _save_notes(self) -> None:
        assert self._noted is not None
        self.writing.start(jobs.save_notes, self.runs.lines[self._noted], self._drafts[self._noted])

    def _take_saved(self, line: Listed) -> None:
        if self._drafts.get(line.path) == line.notes:
            del self._drafts[line.path]
        if line.path in self.runs.lines:
            self.runs.take([line])
        self._show_choice()

    def _review(self) -> None:
        if len(self._sound) == 1:
            self.review_wanted.emit(self._sound[0].path)

    def _compare(self) -> None:
        older, newer = sorted(self._sound, key=lambda line: line.unix_time_s)
        self.comparison_wanted.emit(older.path, newer.path)

    def _plot(self) -> None:
        self._show_state()
        is_chosen = len(self._chosen) > 2
        lines = self._sound if is_chosen else [self.runs.lines[path] for path in self.runs.shown]
        labels = list(dict.fromkeys(label for line in lines for label in line.figures))
        if labels != [self.figure.itemData(at) for at in range(self.figure.count())]:
            kept = self.figure.currentData() or "Fidelity"
            self.figure.clear()
            for label in labels:
                self.figure.addItem(label, label)
            choose(self.figure, kept)
        label = self.figure.currentData()
        lines = [line for line in lines if label in line.figures]
        self.trend.show_points([(line.unix_time_s, *line.figures[label]) for line in lines])
        whose = "chosen" if is_chosen else "listed"
        self.trend_of.show_text(f"of {len(lines)} {whose} runs, with 95 % intervals", theme.MUTED)
