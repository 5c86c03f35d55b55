"""The bench's rates against time, the events of a run, and the window's own log."""

from datetime import datetime
from itertools import cycle

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QGroupBox, QWidget

from labcs.files.history import event_lines
from labcs.gui import theme
from labcs.gui.plots.curves import PanelPlot
from labcs.gui.widgets import Line, TextBox, column, row
from labcs.gui.work.jobs import Analysed
from labcs.gui.work.runner import Runner, RunStart
from labcs.panels import Curves

_MOST_LINES = 2000
_COLOURS = (theme.SIGNAL, theme.IDLER), (theme.PAIRS, theme.TEXT), (theme.PAIRS, theme.TEXT)


class HealthPage(QWidget):
    """It follows the run under way. With none, it shows the last run that was analysed."""

    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self._runner, self._live = runner, False
        self.heading, self.events, self.log = Line(17), TextBox(), TextBox()
        self.heading.show_text("Start a run, or open one under Review.", theme.MUTED)
        self.log.setMaximumBlockCount(_MOST_LINES)
        self.plots = tuple(PanelPlot(colours) for colours in _COLOURS)
        boxes = QGroupBox("Events in the run's file"), QGroupBox("Log of this window")
        for box, text in zip(boxes, (self.events, self.log), strict=True):
            box.setLayout(column(text))
        charts = column(*((plot, 1) for plot in self.plots))
        self.setLayout(column(self.heading, (row((charts, 5), (column(*boxes), 3)), 1)))
        self._turns = cycle(range(len(self.plots)))
        self._timer = QTimer(self, interval=300)
        self._timer.timeout.connect(self._draw_live)
        self._timer.start()
        runner.started.connect(self._follow)
        runner.paused.connect(
            lambda reason: self.note(f"Paused: {reason}" if reason else "Going on")
        )
        runner.ended.connect(self._end)

    def note(self, text: str) -> None:
        self.log.appendPlainText(f"{datetime.now():%H:%M:%S}  {text}")

    def show_analysis(self, analysis: Analysed) -> None:
        if (run := analysis.loaded.run) is None or not analysis.health or self._live:
            return
        self.heading.show_text(f"{run.path.name}: {run.status}")
        self.events.show_text("\n".join(event_lines(run)))
        for place, panel in enumerate(analysis.health):
            self._draw(place, panel)

    def _follow(self, run: RunStart) -> None:
        self._live = True
        self.heading.show_text(f"{run.path.name}: under way")
        self.events.show_text("They are listed here once the run has ended.", theme.MUTED)
        self.note(f"{'Resumed' if run.settings_done else 'Started'} {run.path.name}")

    def _end(self, status: str, reason: str) -> None:
        self._live = False
        self.note(f"{status.capitalize()}: {reason}")

    def _draw_live(self) -> None:
        """One plot at a time, so that no single repaint is long."""
        if self._live and self._runner.current and self.isVisible():
            place = next(self._turns)
            self._draw(place, self._runner.current.health.panels()[place])

    def _draw(self, place: int, panel: Curves) -> None:
        self.plots[place].show_panel(panel)
        if place == len(self.plots) - 1:  # Few runs have references.
            self.plots[place].setVisible(any(len(series.x) for series in panel.series))
