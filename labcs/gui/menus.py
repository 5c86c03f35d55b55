"""The menu bar and the shortcuts."""

from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QAbstractButton, QMenu, QMessageBox

from labcs.gui.work.mailbox import Action

if TYPE_CHECKING:
    from labcs.gui.main_window import MainWindow

_Key = QKeySequence.StandardKey


def add_menus(window: "MainWindow") -> None:
    bar, review, run_bar = window.menuBar(), window.review, window.watch.bar

    menu = bar.addMenu("&File")
    _mirror(menu, "&Open…", _Key.Open, review.open_button)
    _mirror(menu, "Re&load", "F5", review.reload_button)
    _add(menu, "Reading op&tions…", "", review.edit_reading_options)
    menu.addMenu("&Export").addActions(list(review.exports.actions.values()))
    menu.addSeparator()
    _add(menu, "&Quit", "Ctrl+Q", window.close).setMenuRole(QAction.MenuRole.QuitRole)

    menu = bar.addMenu("&Bench")
    _mirror(menu, "&Connect", "Ctrl+K", window.connect_page.connect_button)
    _mirror(menu, "&Disconnect", "", window.connect_page.disconnect_button)
    menu.addSeparator()
    _mirror(menu, "&Load a calibration…", "Ctrl+L", window.connect_page.load_button)
    _mirror(menu, "&Save the calibration…", _Key.Save, window.align.save_button)

    menu = bar.addMenu("&Run")
    _mirror(menu, "&Start", "Ctrl+R", window.measure.start_button)
    _mirror(menu, "&Pause or resume", "Ctrl+P", run_bar.pause_button)
    _mirror(menu, "S&top", "Ctrl+.", run_bar.stop_button)
    menu.addSeparator()
    _mirror(menu, "&Carry on with a run…", "Ctrl+Shift+O", window.measure.reopen_button)

    menu = bar.addMenu("Vi&ew")
    for place in range(window.tabs.count()):
        show = partial(window.tabs.setCurrentIndex, place)
        _add(menu, window.tabs.tabText(place), f"Ctrl+{place + 1}", show)
    menu.addSeparator()
    _add(menu, "&Full screen", "F11", lambda: _toggle_full_screen(window))

    about = _add(bar.addMenu("&Help"), "&About labcs", "", lambda: _about(window))
    about.setMenuRole(QAction.MenuRole.AboutRole)


class _Mirror(QObject):
    """Keeps an action enabled exactly when its button is."""

    def __init__(self, action: QAction, button: QAbstractButton) -> None:
        super().__init__(button)
        self._action, self._button = action, button
        action.setEnabled(button.isEnabled())
        button.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.EnabledChange:
            self._action.setEnabled(self._button.isEnabled())
        return False


def _add(menu: QMenu, text: str, keys: _Key | str, run: Action) -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(keys))
    action.triggered.connect(lambda: run())
    return action


def _mirror(menu: QMenu, text: str, keys: _Key | str, button: QAbstractButton) -> None:
    _Mirror(_add(menu, text, keys, button.click), button)


def _toggle_full_screen(window: "MainWindow") -> None:
    window.setWindowState(window.windowState() ^ Qt.WindowState.WindowFullScreen)


def _about(window: "MainWindow") -> None:
    text = f"labcs {version('labcs')}\nTomography of photon pairs entangled in OAM."
    box = QMessageBox(QMessageBox.Icon.NoIcon, "About labcs", text, parent=window)
    box.finished.connect(box.deleteLater)
    box.open()
