"""One figure of many runs, against their dates."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg

from labcs.gui import theme
from labcs.gui.plots.curves import Plot


class TrendPlot(Plot):
    """The wheel zooms the dates."""

    def __init__(self) -> None:
        super().__init__("")
        self.item.setAxisItems({"bottom": pg.DateAxisItem()})
        self.item.setMouseEnabled(True, False)
        self.item.getAxis("left").setWidth(64)
        self.bars = pg.PlotCurveItem(pen=theme.pen(theme.MUTED), connect="pairs")
        self.points = pg.ScatterPlotItem(size=8, pen=None, brush=theme.PAIRS)
        self.item.addItem(self.bars)
        self.item.addItem(self.points)
        self.show_points([])

    def show_points(self, points: Sequence[Sequence[float]]) -> None:
        """Each is a time, a value, and its interval's two ends."""
        times_s, values, *ends = np.reshape(points, (-1, 4)).T
        self.points.setData(times_s, values)
        self.bars.setData(np.repeat(times_s, 2), np.transpose(ends).ravel())
        for side in "left", "bottom":
            self.item.showAxis(side, bool(len(values)))
        if len(values):
            self.item.setXRange(times_s.min() - 5, times_s.max() + 5, padding=0.04)
            self.item.enableAutoRange(y=True)
