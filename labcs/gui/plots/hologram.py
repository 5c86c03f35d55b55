"""The frame on the panel, and handles that drag each half's geometry."""

from collections.abc import Mapping
from math import atan2, cos, degrees, hypot, radians, sin

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from drivers.slm.settings import ARMS, Alignment, Arm
from holograms.arrays import IntArray
from holograms.geometry import HalfGeometry, Window
from labcs.gui import theme

ARM_COLOURS: dict[Arm, str] = {"signal": theme.SIGNAL, "idler": theme.IDLER}

_GRAB_PX = 9
_BRIGHTNESS = 0.55
_MOST_ZOOM = 60.0
_PERIODS_A_PANEL_HEIGHT = 30  # sets the length of the grating's handle


class HologramView(QWidget):
    def __init__(self) -> None:
        super().__init__(toolTip="The grey levels that are on the panel now")
        self.halves: Mapping[Arm, Window] = {}
        self.frame: IntArray | None = None
        self._levels = 256
        self._zoom, self._shift = 1.0, QPointF()  # of the frame's middle, in its own pixels
        self._scaled: QImage | None = None
        self.setMinimumSize(180, 120)

    def show_frame(self, grey: IntArray | None, levels: int = 256) -> None:
        self.frame, self._levels, self._scaled = grey, levels, None
        self.update()

    def from_panel(self) -> QTransform:
        """Maps panel pixels to this widget's."""
        height, width = (1, 1) if self.frame is None else self.frame.shape
        scale = self._zoom * min(self.width() / width, self.height() / height)
        left = self.width() / 2 - scale * (width / 2 + self._shift.x())
        top = self.height() / 2 - scale * (height / 2 + self._shift.y())
        return QTransform(scale, 0, 0, scale, left + scale / 2, top + scale / 2)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """The pixel under the pointer stays there."""
        if self.frame is None:
            return
        before = self.from_panel().inverted()[0].map(event.position())
        self._zoom = min(max(self._zoom * 1.25 ** (event.angleDelta().y() / 120), 1.0), _MOST_ZOOM)
        shift = self._shift + before - self.from_panel().inverted()[0].map(event.position())
        down, across = np.multiply(self.frame.shape, (1 - 1 / self._zoom) / 2)
        self._shift = QPointF(np.clip(shift.x(), -across, across), np.clip(shift.y(), -down, down))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.frame is None:
                painter.fillRect(self.rect(), QColor(theme.PANEL))
                painter.setPen(QColor(theme.MUTED))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No hologram yet")
                return
            height, width = self.frame.shape
            area = self.from_panel().mapRect(QRectF(-0.5, -0.5, width, height))
            painter.setOpacity(_BRIGHTNESS)
            painter.drawImage(area, self._image(self.frame, area))
            painter.setOpacity(1)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for arm, half in self.halves.items():
                pixels = QRectF(half.index[1].start, 0, len(half.x_px) - 1, len(half.y_px) - 1)
                self._paint_half(painter, arm, self.from_panel().mapRect(pixels))

    def _paint_half(self, painter: QPainter, arm: Arm, area: QRectF) -> None:
        painter.setPen(QColor(theme.LINE))
        painter.drawRect(area)
        tag = painter.boundingRect(area.adjusted(1, 1, 0, 0), f" {arm} ")
        painter.fillRect(tag, QColor(theme.BACKGROUND))
        painter.setPen(QColor(ARM_COLOURS[arm]))
        painter.drawText(tag, f" {arm} ")

    def _image(self, frame: IntArray, area: QRectF) -> QImage:
        """Averaged down, since picking pixels would turn the grating into moire."""
        size = (
            (area.size() * self.devicePixelRatioF()).toSize().boundedTo(QSize(*frame.shape[::-1]))
        )
        if self._scaled is None or self._scaled.size() != size:
            extra_bits = max(0, self._levels.bit_length() - 9)
            grey = np.ascontiguousarray(frame >> extra_bits if extra_bits else frame, np.uint8)
            height, width = grey.shape
            whole = QImage(grey.data, width, height, width, QImage.Format.Format_Grayscale8)
            self._scaled = whole.convertToFormat(QImage.Format.Format_RGB32).scaled(
                size, mode=Qt.TransformationMode.SmoothTransformation
            )
        return self._scaled


class HologramEditor(HologramView):
    selected = Signal(str)  # an arm
    dragged = Signal(str, object)  # the arm, and new values for some of its geometry's fields

    def __init__(self) -> None:
        super().__init__()
        self.alignment: Alignment | None = None
        self.arm: Arm = "signal"
        self._drag: tuple[str, QPointF] | None = None  # the handle, and where it was taken hold of
        self.setToolTip(
            "Drag the cross for the centre, the ring for the waist, the dot for the grating. "
            "The wheel zooms"
        )
        self.setMouseTracking(True)

    def centre(self, arm: Arm) -> QPointF:
        """In the frame's pixels, where a second panel lies beside the first."""
        geometry = self._geometry(arm)
        return QPointF(self.halves[arm].origin_px + geometry.centre_x_px, geometry.centre_y_px)

    def grating_handle(self, arm: Arm) -> QPointF:
        """It lies along the grating, as far out as the period is long."""
        geometry = self._geometry(arm)
        angle = radians(geometry.grating_angle_deg)
        direction = QPointF(cos(angle), sin(angle))
        return self.centre(arm) + direction * geometry.grating_period_px * self._handle_scale

    def _geometry(self, arm: Arm) -> HalfGeometry:
        assert self.alignment is not None
        return self.alignment.geometry(arm)

    @property
    def _handle_scale(self) -> float:
        return 1.0 if self.frame is None else len(self.frame) / _PERIODS_A_PANEL_HEIGHT

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.alignment is None or event.button() != Qt.MouseButton.LeftButton:
            return
        point = self._in_panel(event)
        found = self._handle_at(point)
        under = (
            a for a, half in self.halves.items() if round(point.x()) - half.origin_px in half.x_px
        )
        self.selected.emit(found[0] if found else next(under, self.arm))
        if found:
            self._drag = found[1], point - self.centre(found[0])

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point = self._in_panel(event)
        if self._drag is None or self.alignment is None:
            shapes = Qt.CursorShape
            self.setCursor(shapes.OpenHandCursor if self._handle_at(point) else shapes.ArrowCursor)
            return
        (handle, grip), reach = self._drag, point - self.centre(self.arm)
        distance = hypot(reach.x(), reach.y())
        centre = point - grip - QPointF(self.halves[self.arm].origin_px, 0)
        changes = {
            "centre": {"centre_x_px": centre.x(), "centre_y_px": centre.y()},
            "waist": {"waist_px": distance},
            "grating": {
                "grating_period_px": distance / self._handle_scale,
                "grating_angle_deg": degrees(atan2(reach.y(), reach.x())),
            },
        }
        self.dragged.emit(self.arm, changes[handle])

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._drag = None

    def _in_panel(self, event: QMouseEvent) -> QPointF:
        return self.from_panel().inverted()[0].map(event.position())

    def _handle_at(self, point: QPointF) -> tuple[Arm, str] | None:
        if self.alignment is None or self.frame is None:
            return None
        grab = _GRAB_PX / self.from_panel().m11()
        for arm in ARMS:
            geometry = self.alignment.geometry(arm)
            distance = QLineF(point, self.centre(arm)).length()
            if QLineF(point, self.grating_handle(arm)).length() < grab:
                return arm, "grating"
            if distance < geometry.waist_px + grab:
                on_ring = distance > max(geometry.waist_px - grab, geometry.waist_px / 2)
                return arm, "waist" if on_ring else "centre"
        return None

    def _paint_half(self, painter: QPainter, arm: Arm, area: QRectF) -> None:
        super()._paint_half(painter, arm, area)
        if self.alignment is None:
            return
        geometry, transform = self.alignment.geometry(arm), self.from_panel()
        centre, tip = transform.map(self.centre(arm)), transform.map(self.grating_handle(arm))
        radius = geometry.waist_px * transform.m11()
        for colour, width in (theme.BACKGROUND, 4), (ARM_COLOURS[arm], 2):
            painter.setPen(QPen(QColor(colour), width))
            painter.drawEllipse(centre, radius, radius)
            painter.drawEllipse(tip, 4, 4)
            for reach in QPointF(7, 0), QPointF(0, 7):
                painter.drawLine(centre - reach, centre + reach)
        painter.setPen(QPen(QColor(ARM_COLOURS[arm]), 1, Qt.PenStyle.DashLine))
        painter.drawLine(centre, tip)
        if arm == self.arm:
            painter.setPen(QPen(QColor(ARM_COLOURS[arm]), 3))
            painter.drawRect(area.adjusted(1, 1, -1, -1))
