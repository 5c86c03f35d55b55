"""Small widgets that the pages share. Every label shows its text as text, never as markup."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPlainTextEdit,
    QPushButton,
    QSizePolicy,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from labcs.gui import theme
from labcs.gui.notation import NO_VALUE

Widget = TypeVar("Widget", bound=QWidget)
Box = TypeVar("Box", bound=QBoxLayout)
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None  # a pair has a stretch; None a gap

_GAP_PX = 6


class Label(QLabel):
    def __init__(
        self, text: str = "", colour: str = theme.TEXT, size_px: int = 0, *, wrap: bool = False
    ) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
        if size_px:
            font = self.font()
            font.setPixelSize(size_px)
            self.setFont(font)
        self._colour = ""
        self.show_text(text, colour)

    def show_text(self, text: str, colour: str = theme.TEXT) -> None:
        self.setText(text)
        if colour != self._colour:
            self._colour = colour
            self.setStyleSheet(f"QLabel:enabled {{ color: {colour}; }}")


class Line(QWidget):
    """One line that never changes the layout: a text too long for it is cut in the middle."""

    def __init__(
        self, size_px: int = 0, align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft
    ) -> None:
        super().__init__()
        self.text, self._colour, self._align = "", theme.TEXT, align
        if size_px:
            font = self.font()
            font.setPixelSize(size_px)
            self.setFont(font)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_text(self, text: str, colour: str = theme.TEXT) -> None:
        if (text, colour) != (self.text, self._colour):
            self.text, self._colour = text, colour
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(100, self.fontMetrics().height() + 2)

    def paintEvent(self, event: QPaintEvent) -> None:
        cut = self.fontMetrics().elidedText(self.text, Qt.TextElideMode.ElideMiddle, self.width())
        with QPainter(self) as painter:
            painter.setPen(QColor(self._colour))
            painter.drawText(self.rect(), self._align | Qt.AlignmentFlag.AlignVCenter, cut)


class Readout(QWidget):
    """A value as large as its space allows, under a caption."""

    def __init__(self, caption: str, colour: str, tip: str = "", widest: str = "888 888") -> None:
        super().__init__(toolTip=tip)
        self.caption, self.text, self._colour, self._widest = caption, NO_VALUE, colour, widest
        self.setMinimumSize(150, 84)

    def show_text(self, text: str, colour: str | None = None) -> None:
        self.text, self._colour = text, colour or self._colour
        self.setAccessibleName(f"{self.caption}: {text}")
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        font, centred = self.font(), Qt.AlignmentFlag.AlignCenter
        space = QRectF(self.rect()).adjusted(10, 28, -10, -2)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.PANEL))
            painter.drawRoundedRect(self.rect(), 6, 6)
            font.setPixelSize(16)
            painter.setFont(font)
            painter.setPen(QColor(theme.MUTED))
            painter.drawText(QRectF(0, 6, self.width(), 22), centred, self.caption)
            font.setPixelSize(100)
            font.setBold(True)
            width = max(map(QFontMetricsF(font).horizontalAdvance, (self._widest, self.text)))
            font.setPixelSize(max(8, int(min(100 * space.width() / width, 0.85 * space.height()))))
            painter.setFont(font)
            painter.setPen(QColor(self._colour))
            painter.drawText(space, centred, self.text)


class TextBox(QPlainTextEdit):
    """Text of any length, which can be selected and copied."""

    def __init__(self) -> None:
        super().__init__(readOnly=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.document().setDocumentMargin(8)
        palette = self.palette()
        palette.setColor(QPalette.ColorRole.Base, QColor(theme.PANEL))
        self.setPalette(palette)
        self.setMinimumHeight(40)

    def show_text(self, text: str, colour: str = theme.TEXT) -> None:
        if (palette := self.palette()).color(QPalette.ColorRole.Text) != QColor(colour):
            palette.setColor(QPalette.ColorRole.Text, QColor(colour))
            self.setPalette(palette)
        if text != self.toPlainText():
            scrolled = self.verticalScrollBar().value()
            self.setPlainText(text)
            self.verticalScrollBar().setValue(scrolled)


class SimulatedBadge(QLabel):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.setToolTip("These counts come from a simulation. Nothing was measured.")
        self.setStyleSheet(
            f"QLabel {{ background: {theme.SIMULATED}; color: white; font-size: 17px; "
            "font-weight: bold; padding: 4px 16px; border-radius: 4px; }"
        )
        self.hide()


def tipped(widget: Widget, tip: str) -> Widget:
    widget.setToolTip(tip)
    return widget


def button(
    text: str, tip: str, action: Callable[[], object], *, primary: bool = False
) -> QPushButton:
    made = tipped(QPushButton(text), tip)
    made.setProperty("primary", primary)
    made.setAutoDefault(False)  # In a dialog, Enter in a field must not press it.
    made.clicked.connect(lambda: action())
    return made


def choice(options: Mapping[str, str], tip: str) -> QComboBox:
    """`currentData` gives the key of the text that is chosen."""
    made = tipped(QComboBox(), tip)
    for key, text in options.items():
        made.addItem(text, key)
    return made


def choose(box: QComboBox, key: object) -> None:
    box.setCurrentIndex(max(0, box.findData(key)))


def row(*parts: Part) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts)


def column(*parts: Part) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts)


def holding(layout: QLayout) -> QWidget:
    layout.setContentsMargins(0, 0, 0, 0)
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def splitter(
    sizes: Mapping[QWidget, int], orientation: Qt.Orientation = Qt.Orientation.Horizontal
) -> QSplitter:
    """The widgets share the space in proportion to their sizes, until the user drags a handle."""
    made = QSplitter(orientation, childrenCollapsible=False, handleWidth=_GAP_PX + 2)
    for widget in sizes:
        made.addWidget(widget)
    made.setSizes([10 * size for size in sizes.values()])  # Too much, so that all shrink alike.
    return made


def _filled(box: Box, parts: tuple[Part, ...]) -> Box:
    box.setSpacing(_GAP_PX)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, stretch)
        else:
            box.addWidget(item, stretch)
    return box
