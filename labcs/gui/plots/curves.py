"""The line, bar and scatter plots. None holds more points as a run grows."""

from collections.abc import Mapping
from html import escape
from itertools import cycle
from math import ceil
from typing import Any

import numpy as np
import pyqtgraph as pg

from labcs.analyses.finding import Finding
from labcs.gui import theme
from labcs.gui.plots.heat_map import round_limit
from labcs.panels import Bars, Curves

_MOST_TRACE_POINTS = 300
_MOST_POINTS = 400
_MOST_CELL_TICKS = 7
_LEFT_AXIS_PX = 72
_BAR_COLOURS = theme.SIGNAL, theme.IDLER, theme.PAIRS
_POINT_COLOURS = theme.PAIRS, theme.IDLER, theme.SIGNAL
_NO_PEN = pg.mkPen(None)


class Plot(pg.PlotWidget):
    def __init__(self, title: str, x_label: str = "", y_label: str = "") -> None:
        super().__init__(enableMenu=False)
        self.item = self.getPlotItem()
        self.item.hideButtons()
        self.item.setMouseEnabled(False, False)
        self.item.setContentsMargins(2, 0 if title else 8, 18, 0)
        for side in "left", "bottom":
            axis = self.item.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=0, tickLength=4, hideOverlappingLabels=20)
        self._names = ("", "", "")
        self.set_names(title, x_label, y_label)
        self.setMinimumSize(200, 130)

    def set_names(
        self, title: str, x_label: str, y_label: str, key: Mapping[str, str] | None = None
    ) -> None:
        """With more than one name in `key`, each follows the title in its own colour."""
        title = escape(title)
        if key and len(key) > 1:
            spans = (f'<span style="color: {key[name]}">{escape(name)}</span>' for name in key)
            title += f": {', '.join(spans)}"
        if (title, x_label, y_label) != self._names:
            self._names = title, x_label, y_label
            self.item.setTitle(title or None, color=theme.TEXT, size="15px")
            for side, text in ("bottom", x_label), ("left", y_label):
                self.item.setLabel(side, escape(text) or None)

    def add_legend(self, columns: int = 1) -> pg.LegendItem:
        return self.item.addLegend(
            offset=(6, 1), labelTextColor=theme.TEXT, labelTextSize="14px", colCount=columns
        )


class TracePlot(Plot):
    """The main figure as the run grows. Only values that may be quoted are drawn."""

    def __init__(self) -> None:
        super().__init__("", "settings")
        self.curve = self.item.plot(pen=theme.pen(theme.PAIRS, 2), connect="finite")
        self.bars = pg.ErrorBarItem(pen=theme.pen(theme.TEXT, 1))
        self.points = pg.ScatterPlotItem(size=6, pen=None, brush=theme.TEXT)
        self.item.addItem(self.bars)
        self.item.addItem(self.points)
        self.restart(1)

    def restart(self, settings: int) -> None:
        self._trace: dict[int, tuple[int, float]] = {}  # one point for each slice of the axis
        self.intervals: dict[int, tuple[float, float, float]] = {}
        self.extend_to(settings)

    def extend_to(self, settings: int) -> None:
        self._settings = settings
        self._trace = {self._slice(point[0]): point for point in self._trace.values()}
        self.item.setXRange(0, settings, padding=0.03)
        self._draw()

    def add(self, finding: Finding, *, with_interval: bool = False) -> None:
        main, settings = finding.main, finding.measurements
        self.set_names(
            f"{next(iter(finding.labels.values()), '')}, with 95 % intervals", "settings", ""
        )
        if not with_interval:
            self._trace[self._slice(settings)] = (
                settings,
                np.nan if main.value is None else main.value,
            )
        elif main.value is not None and main.interval:
            self.intervals[settings] = (main.value, *main.interval)
        self._draw()

    def _slice(self, settings: int) -> int:
        return settings * _MOST_TRACE_POINTS // self._settings

    def _draw(self) -> None:
        settings, trace = np.reshape(sorted(self._trace.values()), (-1, 2)).T
        quoted = np.isfinite(trace)
        self.curve.setData(*((settings, trace) if quoted.any() else ([], [])))
        at = np.array(list(self.intervals), dtype=float)
        value, low, high = np.reshape(list(self.intervals.values()), (-1, 3)).T
        self.points.setData(at, value)
        beam = self._settings / 60
        self.bars.setData(x=at, y=low, bottom=0 * low, top=high - low, beam=beam)
        # The first intervals span most of 0 to 1, and would flatten all the later ones.
        near = high - low <= 10 * np.min(high - low, initial=1)
        values = np.concatenate([trace[quoted], low[near], high[near]])
        span = (values.min() - 0.005, values.max() + 0.005) if len(values) else (0.0, 1.0)
        self.item.setYRange(np.floor(span[0] * 100) / 100, np.ceil(span[1] * 100) / 100)


class PanelPlot(Plot):
    """Any curves or bars. Its items are made again only when the panel's layout changes."""

    def __init__(self, colours: tuple[str, ...] = _POINT_COLOURS) -> None:
        super().__init__("")
        self._colours = colours
        self.item.getAxis("left").setWidth(_LEFT_AXIS_PX)  # Left to itself, it hides long numbers.
        self.drawn: list[Any] = []
        self._layout: object = None

    def show_panel(self, panel: Curves | Bars | None) -> None:
        if isinstance(panel, Bars):
            self._show_bars(panel)
        elif panel is not None:
            self._show_curves(panel)
        elif self._start_over(None):
            self.set_names("", "", "")

    def _show_bars(self, panel: Bars) -> None:
        labels, width = panel.side.labels, 0.8 / max(len(panel.heights), 1)
        if self._start_over((panel.title, panel.side, *panel.heights)):
            colours = dict(zip(panel.heights, cycle(_BAR_COLOURS)))
            for colour in colours.values():
                self._add(
                    pg.BarGraphItem(x0=[0], height=[0], width=width, pen=_NO_PEN, brush=colour)
                )
            self.set_names(panel.title, panel.side.name, "", colours)
            ticks = panel.side.ticks(max(1, ceil(len(labels) / _MOST_CELL_TICKS)))
            self.item.getAxis("bottom").setTicks([[(at, labels[at]) for at in ticks]])
            self.item.setXRange(-0.6, len(labels) - 0.4, padding=0)
        for place, (bars, heights) in enumerate(
            zip(self.drawn, panel.heights.values(), strict=True)
        ):
            left = np.arange(len(heights)) - 0.4 + place * width
            bars.setOpts(x0=left, height=np.nan_to_num(heights))
        top = round_limit(1.05 * (heights := np.array([*panel.heights.values()])))
        self.item.setYRange(np.nanmin(heights, initial=0), top, padding=0)

    def _show_curves(self, panel: Curves) -> None:
        if self._start_over((panel.title, *((each.name, each.style) for each in panel.series))):
            colours, colour, key = cycle(self._colours), self._colours[0], {}
            for series in panel.series:
                if series.style == "points":
                    colour = key[series.name] = next(colours)
                if series.style in ("points", "flagged"):
                    brush = theme.ALARM if series.style == "flagged" else colour
                    self._add(pg.ScatterPlotItem(pen=None, brush=brush))
                else:  # A line takes the colour of the points before it.
                    is_guide = series.style == "guide"
                    pen = theme.pen(theme.MUTED, dashed=True) if is_guide else theme.pen(colour, 2)
                    self._add(pg.PlotCurveItem(pen=pen, connect="finite"))
            self.set_names(panel.title, panel.x_label, panel.y_label, key)
            self.setToolTip(escape(", ".join(filter(None, (each.name for each in panel.series)))))
        for item, series in zip(self.drawn, panel.series, strict=True):
            step = max(1, ceil(len(series.x) / _MOST_POINTS))
            size = (
                {"size": 4 if len(series.x) > 60 else 8}
                if isinstance(item, pg.ScatterPlotItem)
                else {}
            )
            item.setData(np.asarray(series.x)[::step], np.asarray(series.y)[::step], **size)
        x, y = (np.concatenate([[0], *(getattr(s, axis) for s in panel.series)]) for axis in "xy")
        x_range, y_range = ((np.nanmin(each), round_limit(each)) for each in (x, y))
        self.item.setRange(xRange=x_range, yRange=y_range, padding=0.03)

    def _start_over(self, layout: object) -> bool:
        if layout == self._layout:
            return False
        self._layout, self.drawn = layout, []
        self.item.clear()
        self.item.getAxis("bottom").setTicks(None)
        return True

    def _add(self, item: Any) -> None:
        self.drawn.append(item)
        self.item.addItem(item)
