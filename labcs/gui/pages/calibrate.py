"""Running the calibration routines, and looking at their scans."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from html import escape
from itertools import cycle
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QGroupBox,
    QListWidget,
    QProgressBar,
    QStackedLayout,
    QWidget,
)

from calibration.file import Calibration
from calibration.results import Graph, Map, RoutineResult
from calibration.routines import ROUTINES, usual_routines
from holograms.bases import ModeSet
from labcs.acquisition.queue import Queue
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.calibration_files import CalibrationFiles
from labcs.gui.notation import duration_text, sentence
from labcs.gui.numbers import real_number
from labcs.gui.plots.curves import Plot
from labcs.gui.plots.heat_map import HeatMap, round_limit
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Label, Line, TextBox, button, column, row, tipped
from labcs.gui.work.link import BenchLink
from labcs.gui.work.queue_runner import QueueRunner
from labcs.panels import Side
from labcs.plans.catalogue import make_plan

_COLOURS = (theme.SIGNAL, theme.IDLER, theme.PAIRS, "#cc79a7", theme.CAUTION, theme.TEXT)


class CalibratePage(QWidget):
    queued = Signal(object)  # the path that the calibration will have

    def __init__(
        self,
        link: BenchLink,
        modes: Callable[[], ModeSet],
        calibrations: CalibrationFiles,
        queue: QueueRunner,
        folder: Callable[[], Path],
        preferences: Preferences,
    ) -> None:
        super().__init__()
        self._link, self._modes, self._calibrations = link, modes, calibrations
        self._queue, self._folder = queue, folder
        self._results: dict[str, RoutineResult] | None = None
        self._scans: list[Graph | Map] = []
        self.routines = {
            name: tipped(QCheckBox(routine.title), routine.description)
            for name, routine in ROUTINES.items()
        }
        self.exposure = real_number(
            (0.01, 600), 1, 0.5, 2, " s", "Seconds for each point of a scan"
        )
        self.duration = Line()
        self.run_button = button("&Calibrate", "Run the ticked routines", self._run, primary=True)
        self.queue_button = button("Add to the &queue", "Calibrate later, in its turn", self._add)
        self.cancel_button = button("Cancel", "Keep the old alignment", link.cancel_calibration)
        self.save_button = button("Save…", "Save it with its plots (Ctrl+S)", calibrations.save)
        self.progress, self.state, self.summary = QProgressBar(format=""), Line(), TextBox()
        self.scan_list = tipped(QListWidget(), "The scans behind the calibration in use")
        self.graph, self.map = Plot(""), HeatMap()
        self._legend = self.graph.add_legend()
        self._lay_out()
        self._usual: list[str] = []
        self._follow_basis()
        for box in self.routines.values():
            box.toggled.connect(self._refresh)
        preferences.keep("calibrate", exposure=self.exposure, **self.routines)
        self.exposure.valueChanged.connect(self._refresh)
        self.scan_list.currentRowChanged.connect(self._draw)
        link.calibrating.connect(self._show_progress)
        calibrations.changed.connect(self._refresh)
        self._refresh()

    def showEvent(self, event: object) -> None:
        self._follow_basis()
        self._refresh()

    def _follow_basis(self) -> None:
        """Ticks what the modes have come to need, and leaves the user's other choices."""
        with suppress(InputError):
            usual = usual_routines(self._modes())
            for name in {*usual} ^ {*self._usual}:
                self.routines[name].setChecked(name in usual)
            self._usual = usual

    def _lay_out(self) -> None:
        self._choices = QGroupBox("Routines")
        exposure = row(Label("Exposure"), (self.exposure, 1))
        ticks = QGridLayout()
        for place, box in enumerate(self.routines.values()):
            ticks.addWidget(box, *divmod(place, -(-len(self.routines) // 2))[::-1])
        self._choices.setLayout(column(ticks, exposure, self.duration))
        self._choices.setFixedWidth(370)
        self.scan_list.setFixedWidth(370)
        self.scan_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        nothing = Label("The scans appear here after a calibration.", theme.MUTED, 20)
        nothing.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._plots = QStackedLayout()
        for widget in nothing, self.graph, self.map:
            self._plots.addWidget(widget)
        left = column(
            self._choices,
            row(self.run_button, self.queue_button, self.cancel_button),
            (self.scan_list, 1),
        )
        right = column((self._plots, 5), (self.summary, 2))
        foot = row((self.progress, 1), (self.state, 1), self.save_button)
        self.setLayout(column((row(left, (right, 1)), 1), foot))

    def _chosen(self) -> list[str]:
        return [name for name, box in self.routines.items() if box.isChecked()]

    def _run(self) -> None:
        try:
            self._link.calibrate(self._modes(), self._chosen(), self.exposure.typed("Exposure"))
        except InputError as error:
            self._link.failed.emit(error, None)

    def _add(self) -> None:
        def add(queue: Queue) -> None:
            (signal, idler, basis), seconds = self._modes(), self.exposure.typed("Exposure")
            plan = make_plan(None, signal, idler, basis=basis.name, seconds=seconds)
            out = self._folder() / f"calibration-{datetime.now():%Y%m%d-%H%M}.toml"
            self.queued.emit(queue._add_calibration(out, plan, self._chosen()))

        self._queue.edit(add)

    def _refresh(self) -> None:
        link, status = self._link, self._link.status
        calibrating = link.activity == "calibrating"
        self.run_button.setEnabled(link.idle and bool(self._chosen()))
        self.queue_button.setEnabled(bool(self._chosen()))
        self.cancel_button.setEnabled(calibrating)
        self.save_button.setEnabled(self._calibrations.can_save)
        self.state.show_text(f"Alignment: {self._calibrations.description}", theme.MUTED)
        self.duration.show_text(self._duration_text(), theme.MUTED)
        if not calibrating:
            self.progress.reset()
        self._show_calibration(status.calibration if status else None)

    def _duration_text(self) -> str:
        if (status := self._link.status) is None:
            return ""
        try:
            modes = self._modes()
        except InputError:
            return ""
        exposures = sum(ROUTINES[name].expected_exposures(modes) for name in self._chosen())
        seconds = exposures * (self.exposure.value() + status.calibration.alignment.settle_s)
        return f"About {duration_text(seconds)} of bench time"

    def _show_progress(self, name: str, done: int, total: int) -> None:
        self.progress.setRange(0, total)
        self.progress.setValue(done)
        self.progress.setFormat(f"{ROUTINES[name].title}: %v of about %m exposures")

    def _show_calibration(self, calibration: Calibration | None) -> None:
        results = calibration.results if calibration else {}
        lines = [f"⚠ {sentence(text)}" for text in (calibration.warnings if calibration else ())]
        for name, result in results.items():
            lines.append(f"{ROUTINES[name].title if name in ROUTINES else name}: {result.summary}")
        self.summary.show_text("\n".join(lines))
        if results != self._results:
            self._results = results
            self._scans = []
            for result in results.values():
                self._scans += [*result.graphs, *result.maps]
            self.scan_list.clear()
            self.scan_list.addItems([scan.title for scan in self._scans])
            self.scan_list.setCurrentRow(0)
            self._draw(self.scan_list.currentRow())

    def _draw(self, position: int) -> None:
        scan = self._scans[position] if 0 <= position < len(self._scans) else None
        self._plots.setCurrentIndex(0 if scan is None else 1 if isinstance(scan, Graph) else 2)
        if isinstance(scan, Graph):
            self._draw_graph(scan)
        elif scan is not None:
            values = np.array(scan.values)
            rows, columns = (
                Side(name, tuple(f"{value:g}" for value in ticks))
                for name, ticks in ((scan.y_label, scan.y), (scan.x_label, scan.x))
            )
            title, levels = f"{scan.title}: {scan.value_label}", (0.0, round_limit(values))
            self.map.show_values(values, title, rows, columns, theme.POSITIVE_MAP, levels)

    def _draw_graph(self, graph: Graph) -> None:
        item, colours, colour = self.graph.item, cycle(_COLOURS), _COLOURS[0]
        item.clear()
        self.graph.set_names(graph.title, graph.x_label, graph.y_label)
        fitted = any(curve.fitted for curve in graph.curves)
        for curve in graph.curves:
            if curve.fitted:  # A fit follows its points, and takes their colour.
                item.plot(curve.x, curve.y, pen=theme.pen(colour, 2))
                continue
            colour = next(colours)
            pen = None if fitted else theme.pen(colour, dashed=True)
            marks = {"symbol": "o", "symbolSize": 9, "symbolPen": None, "symbolBrush": colour}
            item.plot(curve.x, curve.y, pen=pen, name=escape(curve.label), **marks)
        for x in graph.chosen_x:
            item.addLine(x=x, pen=theme.pen(theme.MUTED, dashed=True))
        values = [0.0, *(value for curve in graph.curves for value in curve.y)]
        self._legend.setColumnCount(max(1, len(self._legend.items)))
        item.setYRange(min(values), 1.12 * max(values) or 1.0)
        item.enableAutoRange(x=True)
