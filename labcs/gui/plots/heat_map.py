"""A table of numbers as an image, with labelled cells and a colour bar."""

from html import escape
from math import ceil, floor, log10
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy

from holograms.arrays import RealArray
from labcs.gui import theme
from labcs.gui.notation import MINUS
from labcs.panels import Side

_LEAST_CELL_PX = 2.5
_BAR_WIDTH_PX, _TITLE_PX, _BOTTOM_AXIS_PX = 82, 24, 42


class _CellAxis(pg.AxisItem):
    """Labels as many cells as there is room for."""

    def __init__(self, orientation: str) -> None:
        super().__init__(orientation)
        self.side = Side("", ())
        self._label_px = 1.0
        self.setStyle(tickLength=4, hideOverlappingLabels=40)

    def set_side(self, side: Side, label_px: float) -> None:
        if side != self.side:
            self.side, self._label_px = side, label_px
            self.setLabel(escape(side.name))
            self.picture = None
            self.update()

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[Any]:
        low, high = sorted((minVal, maxVal))
        step = max(1, ceil((high - low) * self._label_px / max(size, 1)))
        return [(step, [cell for cell in self.side.ticks(step) if low <= cell <= high])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self.side.labels[round(value)] for value in values]


class HeatMap(pg.GraphicsLayoutWidget):
    """Cell (row, column) is centred on x = column, y = row. The wheel zooms."""

    hovered = Signal(object)  # (row, column), or None

    def __init__(self) -> None:
        super().__init__()
        self.values: RealArray = np.full((1, 1), np.nan)
        self.columns, self.rows = _CellAxis("bottom"), _CellAxis("left")
        self.columns.setHeight(_BOTTOM_AXIS_PX)
        self.plot = self.addPlot(
            axisItems={"bottom": self.columns, "left": self.rows}, enableMenu=False
        )
        self.plot.hideButtons()
        self.image = pg.ImageItem()
        self.plot.addItem(self.image)
        self.bar = pg.ColorBarItem(interactive=False, width=14, colorMapMenu=False)
        self.bar.setImageItem(self.image, insert_in=self.plot)
        self.bar.axis.setWidth(_BAR_WIDTH_PX - 20)
        self.bar.axis.setStyle(tickLength=4, hideOverlappingLabels=20)
        self.ci.setContentsMargins(0, 0, 0, 0)
        self.setMinimumSize(250, 170)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._scale: tuple[object, ...] = ()
        self._title, self._rows_px = "", 0
        self.plot.vb.sigRangeChanged.connect(self._draw)
        self.plot.vb.sigResized.connect(self._draw)
        self.scene().sigMouseMoved.connect(self._hover)

    def show_values(
        self,
        values: RealArray,
        title: str,
        rows: Side,
        columns: Side,
        colours: pg.ColorMap,
        levels: tuple[float, float],
        *,
        first_row_on_top: bool = False,
    ) -> None:
        """NaN leaves a cell blank."""
        self.values = values
        if title != self._title:
            self._title = title
            self.plot.setTitle(escape(title), color=theme.TEXT, size="16px")
        if (colours, levels) != self._scale:
            self._scale = colours, levels
            self.bar.setColorMap(colours)
            self.bar.setLevels(levels)
            ticks = np.linspace(*levels, 5 if levels[0] else 3)
            self.bar.axis.setTicks([[(tick, f"{tick:.3g}".replace("-", MINUS)) for tick in ticks]])
        if (rows, columns) != (self.rows.side, self.columns.side):
            self._set_sides(rows, columns, first_row_on_top)
        self._draw()

    def cell_centre(self, row: int, column: int) -> QPointF:
        """In this widget's pixels."""
        return QPointF(self.mapFromScene(self.plot.vb.mapViewToScene(QPointF(column, row))))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        if event is not None:  # First, since the old margins would stop the plot from shrinking.
            self._keep_square()
        super().resizeEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hovered.emit(None)

    def _set_sides(self, rows: Side, columns: Side, first_row_on_top: bool) -> None:
        metrics = self.fontMetrics()
        row_px, column_px = (
            max(map(metrics.horizontalAdvance, side.labels), default=0) for side in (rows, columns)
        )
        self.rows.set_side(rows, 1.4 * metrics.height())
        self.columns.set_side(columns, column_px + 12)
        self._rows_px = row_px + metrics.height() + 14
        self.rows.setWidth(self._rows_px)
        height, width = self.values.shape
        view = self.plot.vb
        view.invertY(first_row_on_top)
        view.setLimits(xMin=-0.5, xMax=width - 0.5, yMin=-0.5, yMax=height - 0.5)
        view.setLimits(minXRange=min(width, 2), minYRange=min(height, 2))
        view.setRange(xRange=(-0.5, width - 0.5), yRange=(-0.5, height - 0.5), padding=0)
        self._keep_square()

    def _keep_square(self) -> None:
        across = self.width() - self._rows_px - _BAR_WIDTH_PX
        down = self.height() - _TITLE_PX - _BOTTOM_AXIS_PX - 8
        spare_x, spare_y = max(0, across - down) / 2, max(0, down - across) / 2
        self.ci.setContentsMargins(spare_x, spare_y, spare_x, spare_y)
        self.ci.resize(self.width(), self.height())

    def _draw(self) -> None:
        view = self.plot.vb
        cells_a_pixel = view.viewRect().width() / max(view.width(), 50)
        step = max(1, ceil(_LEAST_CELL_PX * cells_a_pixel))
        shown = _largest_of_each_block(self.values, step)
        self.image.setImage(shown, autoLevels=False)
        self.image.setRect(QRectF(-0.5, -0.5, shown.shape[1] * step, shown.shape[0] * step))

    def _hover(self, position: QPointF) -> None:
        point = self.plot.vb.mapSceneToView(position)
        cell = round(point.y()), round(point.x())
        on_image = all(0 <= at < size for at, size in zip(cell, self.values.shape, strict=True))
        in_view = self.plot.vb.sceneBoundingRect().contains(position)
        self.hovered.emit(cell if on_image and in_view else None)


def round_limit(values: Any) -> float:
    """A round number at or just above the largest modulus, so that a live scale holds still."""
    largest = float(np.nanmax(np.abs(values), initial=0.0))
    if largest < 1e-12:
        return 1.0
    decade = 10.0 ** floor(log10(largest))
    steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
    return next(step * decade for step in steps if step * decade >= largest * (1 - 1e-9))


def _largest_of_each_block(values: RealArray, step: int) -> RealArray:
    """Where cells are smaller than pixels, plain shrinking would drop a lone bright one."""
    if step == 1:
        return values
    padding = [(0, -size % step) for size in values.shape]
    padded = np.pad(values, padding, constant_values=np.nan)
    largest = padded[::step, ::step]
    for row, column in np.ndindex(step, step):
        other = padded[row::step, column::step]
        largest = np.where((np.abs(other) > np.abs(largest)) | np.isnan(largest), other, largest)
    return largest
