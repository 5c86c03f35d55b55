"""The menu bar and the shortcuts."""

from functools import partial
from importlib.metadata import version

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QAbstractButton, QMainWindow, QMenu, QMessageBox, QTabWidget

from labcs.gui.pages.align import AlignPage
from labcs.gui.pages.connect import ConnectPage
from labcs.gui.pages.measure import MeasurePage
from labcs.gui.pages.review import ReviewPage
from labcs.gui.pages.run_bar import RunBar
from labcs.gui.work.mailbox import Action

_Key = QKeySequence.StandardKey


def add_menus(
    window: QMainWindow,
    tabs: QTabWidget,
    connect: ConnectPage,
    align: AlignPage,
    measure: MeasurePage,
    run_bar: RunBar,
    review: ReviewPage,
) -> None:
    bar = window.menuBar()

    menu = bar.addMenu("&File")
    _mirror(menu, "&Open…", _Key.Open, review.open_button)
    _mirror(menu, "Re&load", "F5", review.reload_button)
    _add(menu, "Reading op&tions…", "", review.edit_reading_options)
    menu.addMenu("&Export").addActions(list(review.exports.actions.values()))
    menu.addSeparator()
    _add(menu, "&Quit", "Ctrl+Q", window.close).setMenuRole(QAction.MenuRole.QuitRole)

    menu = bar.addMenu("&Bench")
    _mirror(menu, "&Connect", "Ctrl+K", connect.connect_button)
    _mirror(menu, "&Disconnect", "", connect.disconnect_button)
    menu.addSeparator()
    _mirror(menu, "&Load a calibration…", "Ctrl+L", connect.load_button)
    _mirror(menu, "&Save the calibration…", _Key.Save, align.save_button)

    menu = bar.addMenu("&Run")
    _mirror(menu, "&Start", "Ctrl+R", measure.start_button)
    _mirror(menu, "&Pause or resume", "Ctrl+P", run_bar.pause_button)
    _mirror(menu, "S&top", "Ctrl+.", run_bar.stop_button)
    menu.addSeparator()
    _mirror(menu, "&Carry on with a run…", "Ctrl+Shift+O", measure.reopen_button)

    menu = bar.addMenu("Vi&ew")
    for place in range(tabs.count()):
        show = partial(tabs.setCurrentIndex, place)
        _add(menu, tabs.tabText(place), f"Ctrl+{place + 1}", show)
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


def _toggle_full_screen(window: QMainWindow) -> None:
    window.setWindowState(window.windowState() ^ Qt.WindowState.WindowFullScreen)


def _about(window: QMainWindow) -> None:
    text = f"labcs {version('labcs')}\nTomography of photon pairs entangled in OAM."
    box = QMessageBox(QMessageBox.Icon.NoIcon, "About labcs", text, parent=window)
    box.finished.connect(box.deleteLater)
    box.open()
