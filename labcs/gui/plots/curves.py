"""The line, bar and scatter plots. None holds more points as a run grows."""

from collections import deque
from html import escape
from math import ceil

import numpy as np
import pyqtgraph as pg

from labcs.gui import theme
from labcs.gui.notation import ELL, signed
from labcs.gui.plots.heat_map import round_limit
from labcs.gui.plots.hologram import ARM_COLOURS
from labcs.gui.work.estimate import Estimate

_MOST_TRACE_POINTS = 300
_MOST_MODE_TICKS = 7
_STRIP_SPAN_S = 30.0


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

    def set_names(self, title: str, x_label: str, y_label: str) -> None:
        if (title, x_label, y_label) != self._names:
            self._names = title, x_label, y_label
            self.item.setTitle(escape(title) or None, color=theme.TEXT, size="15px")
            for side, text in ("bottom", x_label), ("left", y_label):
                self.item.setLabel(side, escape(text) or None)

    def add_legend(self, columns: int = 1) -> pg.LegendItem:
        return self.item.addLegend(
            offset=(6, 1), labelTextColor=theme.TEXT, labelTextSize="14px", colCount=columns
        )


class FidelityPlot(Plot):
    """Only fidelities that may be quoted are drawn."""

    def __init__(self) -> None:
        super().__init__("Fidelity, with 95 % intervals", "settings")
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

    def add(self, estimate: Estimate) -> None:
        fidelity = estimate.fidelity.value
        if not estimate.has_intervals:
            point = estimate.settings, np.nan if fidelity is None else fidelity
            self._trace[self._slice(estimate.settings)] = point
        elif fidelity is not None and estimate.fidelity.interval:
            self.intervals[estimate.settings] = (fidelity, *estimate.fidelity.interval)
        self._draw()

    def _slice(self, settings: int) -> int:
        return settings * _MOST_TRACE_POINTS // self._settings

    def _draw(self) -> None:
        settings, trace = np.reshape(sorted(self._trace.values()), (-1, 2)).T
        quoted = np.isfinite(trace)
        self.curve.setData(*((settings, trace) if quoted.any() else ([], [])))
        at = np.array(list(self.intervals), dtype=float)
        fidelity, low, high = np.reshape(list(self.intervals.values()), (-1, 3)).T
        self.points.setData(at, fidelity)
        beam = self._settings / 60
        self.bars.setData(x=at, y=low, bottom=0 * low, top=high - low, beam=beam)
        # The first intervals span most of 0 to 1, and would flatten all the later ones.
        near = high - low <= 10 * np.min(high - low, initial=1)
        values = np.concatenate([trace[quoted], low[near], high[near]])
        span = (values.min() - 0.005, values.max() + 0.005) if len(values) else (0.0, 1.0)
        self.item.setYRange(np.floor(span[0] * 100) / 100, np.ceil(span[1] * 100) / 100)


class SpectrumPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Spiral spectrum", ELL)
        key = (f'<span style="color: {colour}">{arm}</span>' for arm, colour in ARM_COLOURS.items())
        self.item.setTitle(f"Spiral spectrum: {', '.join(key)}", color=theme.TEXT, size="15px")
        self.signal, self.idler = (
            pg.BarGraphItem(x0=[0], height=[0], width=0.4, pen=pg.mkPen(None), brush=colour)
            for colour in ARM_COLOURS.values()
        )
        self.item.addItem(self.signal)
        self.item.addItem(self.idler)
        self._ends: tuple[int, ...] = ()
        self.item.getAxis("bottom").setTicks([])
        self.show_estimate(None)

    def show_estimate(self, estimate: Estimate | None) -> None:
        if estimate is None:
            for bars in self.signal, self.idler:
                bars.setOpts(x0=[0], height=[0])
            self.item.setYRange(0, 1, padding=0)
            return
        arms = [
            (self.signal, np.array(estimate.modes_signal) - 0.4, estimate.populations.sum(axis=1)),
            (self.idler, np.array(estimate.modes_idler), estimate.populations.sum(axis=0)),
        ]
        # An arm with one mode has nothing to show, and would dwarf the other.
        shown = [arm for arm in arms if len(arm[1]) > 1] or arms
        for bars, left, heights in arms:
            bars.setOpts(x0=left, height=heights * any(bars is arm[0] for arm in shown))
        tallest = max(heights.max() for *_, heights in shown)
        self.item.setYRange(0, round_limit(1.05 * tallest), padding=0)
        modes = [*estimate.modes_signal, *estimate.modes_idler]
        if (ends := (min(modes), max(modes))) != self._ends:
            self._ends, step = ends, ceil((ends[1] - ends[0] + 1) / _MOST_MODE_TICKS)
            ticks = range(ceil(ends[0] / step) * step, ends[1] + 1, step)
            self.item.getAxis("bottom").setTicks([[(ell, signed(ell)) for ell in ticks]])
            self.item.setXRange(ends[0] - 0.6, ends[1] + 0.6, padding=0)


class CountsPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Counts of each setting", "predicted", "measured")
        self.setToolTip("The dashes enclose 95 % of the shot noise. A long run shows a sample.")
        dashes = theme.pen(theme.MUTED, dashed=True)
        self._band = self.item.plot(pen=dashes, connect="finite")
        self.points = pg.ScatterPlotItem(size=4, pen=None, brush=theme.PAIRS)
        self.item.addItem(self.points)
        self._top = 0.0
        self.show_estimate(None)

    def show_estimate(self, estimate: Estimate | None) -> None:
        counts = np.zeros((2, 0))
        if estimate is not None:
            counts = np.array([estimate.predicted_counts, estimate.measured_counts])
        self._band.setVisible(estimate is not None)
        self.points.setData(*counts)
        if (top := round_limit(counts)) != self._top:
            self._top, line = top, np.append(np.linspace(0, top**0.5, 30) ** 2, np.nan)
            noise = 2 * np.sqrt(line)
            self._band.setData(np.tile(line, 2), np.concatenate([line - noise, line + noise]))
            self.item.setRange(xRange=(0, top), yRange=(0, top), padding=0.03)


class StripChart(Plot):
    """The last half minute of two rates."""

    def __init__(self, series: dict[str, str], x_label: str = "") -> None:
        super().__init__("", x_label, "per second")
        self.add_legend(columns=len(series))
        self.curves = [
            self.item.plot(pen=theme.pen(colour, 3), name=name, connect="finite")
            for name, colour in series.items()
        ]
        self._rows: deque[tuple[float, ...]] = deque()
        self.item.getAxis("left").setWidth(84)
        self.item.setRange(xRange=(-_STRIP_SPAN_S, 0), yRange=(0, 1), padding=0)
        self.setMinimumHeight(90)

    def add(self, now_s: float, *rates_hz: float | None) -> None:
        self._rows.append((now_s, *(np.nan if rate is None else rate for rate in rates_hz)))
        while self._rows[0][0] < now_s - _STRIP_SPAN_S:
            self._rows.popleft()
        times_s, *columns = np.transpose(self._rows)
        for curve, values in zip(self.curves, columns, strict=True):
            curve.setData(*((times_s - now_s, values) if np.isfinite(values).any() else ([], [])))
        self.item.setYRange(0, round_limit(1.3 * np.array(columns)), padding=0)
