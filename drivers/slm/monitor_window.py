"""The program that holds the hologram on a screen. `monitor_process` starts it and talks to it.

It is a process of its own because Qt wants the main thread and a running event loop, which neither
a script nor a worker thread can give it. It imports nothing from the project, to start quickly.

Each request is a line of JSON followed by `size` bytes, and gets one line of JSON in reply.
"""

import json
import os
import signal
import sys
import time
from threading import Thread
from typing import Any, NoReturn

from PySide6.QtCore import QEvent, QObject, QRect, Qt, QTimer, Signal
from PySide6.QtGui import (
    QBackingStore,
    QExposeEvent,
    QGuiApplication,
    QImage,
    QPainter,
    QPixmap,
    QScreen,
    QWindow,
)

_APPEAR_WITHIN_S = 2.0
_WATCH_EVERY_MS = 200
_RGB = QImage.Format.Format_RGB32

_HIDDEN = "the hologram's window is not on the screen"
_ALTERED = (
    "the screen does not show the hologram: another window or a screen saver covers it, "
    "or the desktop alters its grey levels"
)


class HologramWindow(QWindow):
    """`fault` says why the last frame has not been on show ever since it was painted."""

    def __init__(self, screen: QScreen, read_back: bool) -> None:
        super().__init__(screen)
        self.fault: str | None = None
        self._panel, self._size_px = screen, _describe(screen)["size_px"]
        self._read_back = read_back and _can_read_back()
        self._image: QImage | None = None
        self._store = QBackingStore(self)
        self.setTitle("labcs hologram")
        self.setCursor(Qt.CursorShape.BlankCursor)
        self.setFlags(
            Qt.WindowType.FramelessWindowHint
            | Qt.WindowType.WindowStaysOnTopHint
            | Qt.WindowType.WindowDoesNotAcceptFocus
        )
        if _on_x11():  # A window manager might put it on another screen, or under its panels.
            self.setFlag(Qt.WindowType.X11BypassWindowManagerHint)
        self.setGeometry(screen.geometry())
        width, height = self._size_px
        self._middle_row = QRect(0, height // 2, width, 1)
        self._middle_columns = [QRect(width * quarters // 4, 0, 1, height) for quarters in (1, 3)]
        self._watch = QTimer(self, interval=_WATCH_EVERY_MS)
        self._watch.timeout.connect(lambda: self.check(whole=True))

    def show_frame(self, pixels: bytes) -> None:
        """Returns once the frame is painted, or with `fault` set."""
        self._watch.stop()
        width, height = self._size_px
        depth = len(pixels) // (width * height)
        layout = QImage.Format.Format_Grayscale8 if depth == 1 else _RGB
        image = QImage(pixels, width, height, depth * width, layout)
        self._image = image.convertToFormat(_RGB) if depth == 1 else image.copy()
        self._image.setDevicePixelRatio(self._panel.devicePixelRatio())
        if not self.isVisible():
            (self.show if _on_x11() else self.showFullScreen)()
        deadline = time.perf_counter() + _APPEAR_WITHIN_S
        while True:
            self.raise_()
            self._paint()
            self.fault = self._difference([self._middle_row])
            if self.fault is None or time.perf_counter() > deadline:
                break
            time.sleep(0.004)  # A compositor shows it at its next refresh.
        self._watch.start()

    def check(self, *, whole: bool) -> None:
        """Between exposures there is time only for a cross through each half's hologram."""
        parts = [] if whole else [self._middle_row, *self._middle_columns]
        self.fault = self.fault or self._difference(parts)
        self._watch.start()  # Afresh, so that the next look does not hold up the next frame.

    def exposeEvent(self, event: QExposeEvent) -> None:
        if self._watch.isActive():
            self.check(whole=True)  # Painting would wipe out the traces of whatever lay on top.
            self._paint()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:
            event.ignore()
            return True
        return super().event(event)

    def _paint(self) -> None:
        if self._image is not None and self.isExposed():
            area = QRect(0, 0, self.width(), self.height())
            self._store.resize(area.size())
            self._store.beginPaint(area)
            with QPainter(self._store.paintDevice()) as painter:
                painter.drawImage(0, 0, self._image)
            self._store.endPaint()
            self._store.flush(area)
        if not self._watch.isActive():
            QGuiApplication.sync()

    def _difference(self, parts: list[QRect]) -> str | None:
        """Compare these parts of the screen with the frame, or all of it if none are given."""
        if self._image is None or not self.isExposed() or self.size() != self._panel.size():
            return _HIDDEN
        if not self._read_back:
            return None
        if parts and self._panel.devicePixelRatio() == 1:
            pairs = [(self._grab(at), self._image.copy(at)) for at in parts]
        else:
            pairs = [(self._panel.grabWindow(0), self._image)]
        same = all(seen.toImage().convertToFormat(_RGB) == wanted for seen, wanted in pairs)
        return None if same else _ALTERED

    def _grab(self, area: QRect) -> QPixmap:
        return self._panel.grabWindow(0, area.x(), area.y(), area.width(), area.height())


class Server(QObject):
    _requested = Signal(object, object)

    def __init__(self, application: QGuiApplication) -> None:
        super().__init__()
        self._application = application
        self._screens = application.screens()
        self._window: HologramWindow | None = None
        self._requested.connect(self._serve, Qt.ConnectionType.QueuedConnection)
        _reply(screens=[_describe(screen) for screen in self._screens])
        Thread(target=self._read_requests, daemon=True).start()

    def _read_requests(self) -> None:
        try:
            for line in sys.stdin.buffer:
                request = json.loads(line)
                self._requested.emit(request, sys.stdin.buffer.read(request["size"]))
        finally:
            os._exit(0)  # The parent is gone, however it ended.

    def _serve(self, request: dict[str, Any], pixels: bytes) -> None:
        if self._window is None:
            self._window = self._open(self._screens[request["screen"]], request["read_back"])
        elif pixels:
            self._window.show_frame(pixels)
        else:
            self._window.check(whole=request["whole"])
        _reply(fault=self._window.fault)

    def _open(self, screen: QScreen, read_back: bool) -> HologramWindow:
        self._application.screenRemoved.connect(
            lambda removed: removed is screen and _leave("its screen was disconnected")
        )
        screen.geometryChanged.connect(lambda _: _leave("its screen was moved or resized"))
        return HologramWindow(screen, read_back)


def _describe(screen: QScreen) -> dict[str, Any]:
    area, ratio = screen.geometry(), screen.devicePixelRatio()
    return {
        "name": screen.name(),
        "size_px": (round(area.width() * ratio), round(area.height() * ratio)),
        "position_px": (area.x(), area.y()),
        "primary": screen is QGuiApplication.primaryScreen(),
    }


def _on_x11() -> bool:
    return QGuiApplication.platformName() == "xcb"


def _can_read_back() -> bool:
    """Wayland and macOS let no program look at the screen unasked."""
    return sys.platform == "win32" or (_on_x11() and not os.environ.get("WAYLAND_DISPLAY"))


def _reply(**values: object) -> None:
    print(json.dumps(values), flush=True)


def _leave(reason: str) -> NoReturn:
    """At once, before the desktop moves the window on to the user's own screen."""
    _reply(fault=reason, ended=True)
    os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    qt = QGuiApplication(["labcs"])
    server = Server(qt)
    qt.exec()
