"""The latest rates, as a trace that zooms and can hold its peak."""

from collections import deque

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtGui import QWheelEvent

from labcs.gui import theme
from labcs.gui.notation import rate_text
from labcs.gui.plots.curves import Plot
from labcs.gui.plots.heat_map import round_limit

SPANS_S = 10, 30, 120, 600

_MOST_POINTS = 400


class StripChart(Plot):
    """Zoomed, it fits the first `leading` traces, where it would otherwise start from zero."""

    span_wanted = Signal(int)  # one step longer, or shorter

    def __init__(self, series: dict[str, str], x_label: str = "", leading: int = 2) -> None:
        super().__init__("", x_label, "per second")
        self.add_legend(columns=len(series))
        self.curves = [
            self.item.plot(pen=theme.pen(colour, 3), name=name, connect="finite")
            for name, colour in series.items()
        ]
        self.peaks = [self._peak_line(colour) for colour in list(series.values())[:leading]]
        self._rows: deque[tuple[float, ...]] = deque()
        self._span_s, self._is_zoomed, self._highest = SPANS_S[1], False, None
        self.item.getAxis("left").setWidth(84)
        self.item.setRange(xRange=(-self._span_s, 0), yRange=(0, 1), padding=0)
        self.setMinimumHeight(90)

    def add(self, now_s: float, *rates_hz: float | None) -> None:
        self._rows.append((now_s, *(np.nan if rate is None else rate for rate in rates_hz)))
        while self._rows[0][0] < now_s - SPANS_S[-1]:
            self._rows.popleft()
        if self._highest is not None:
            self._highest = np.fmax(self._highest, self._rows[-1][1 : 1 + len(self.peaks)])
        self._draw()

    def set_view(self, span_s: int, is_zoomed: bool) -> None:
        self._span_s, self._is_zoomed = span_s, is_zoomed
        self.item.setXRange(-span_s, 0, padding=0)
        self._draw()

    def hold_peaks(self, is_holding: bool) -> None:
        """Each time, it starts afresh."""
        self._highest = np.full(len(self.peaks), np.nan) if is_holding else None  # type: ignore[assignment]
        self._draw()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.span_wanted.emit(-int(np.sign(event.angleDelta().y())))

    def _peak_line(self, colour: str) -> pg.InfiniteLine:
        place = {"position": 0.6 - 0.25 * (len(self.item.items) % 2), "color": colour}
        line = pg.InfiniteLine(
            angle=0, pen=theme.pen(colour, dashed=True), label="", labelOpts=place
        )
        self.item.addItem(line)
        line.hide()
        return line

    def _draw(self) -> None:
        highest = np.full(len(self.peaks), np.nan) if self._highest is None else self._highest
        for line, peak in zip(self.peaks, highest, strict=True):
            line.setVisible(bool(np.isfinite(peak)))
            if np.isfinite(peak):
                line.setValue(peak)
                line.label.setFormat(f"peak {rate_text(peak)}")
        if not self._rows:
            return
        rows = np.array(self._rows)
        rows = rows[rows[:, 0] >= rows[-1, 0] - self._span_s]
        times_s, *columns = rows[:: -(1 + len(rows) // _MOST_POINTS)][::-1].T
        for curve, values in zip(self.curves, columns, strict=True):
            shown = (times_s - times_s[-1], values) if np.isfinite(values).any() else ([], [])
            curve.setData(*shown)
        fitted = np.append(columns[: len(self.peaks)], highest)
        if self._is_zoomed and len(fitted := fitted[np.isfinite(fitted)]):
            margin = 0.1 * np.ptp(fitted) + 0.5
            self.item.setYRange(fitted.min() - margin, fitted.max() + 3 * margin, padding=0)
        else:
            self.item.setYRange(0, round_limit(1.3 * np.append(columns, highest)), padding=0)
