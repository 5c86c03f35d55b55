"""What the window remembers between sittings."""

from collections.abc import Callable
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSettings, QStandardPaths
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QDoubleSpinBox,
    QLineEdit,
    QMainWindow,
    QSplitter,
    QWidget,
)

from labcs.gui.widgets import choose


class Preferences:
    """With no store, the window starts from its defaults and leaves no trace."""

    def __init__(self, store: QSettings | None) -> None:
        self._store = store
        self._readers: dict[str, Callable[[], object]] = {"folder": lambda: str(self.folder)}
        self._readers["last_run"] = lambda: self.last_run
        # It holds the queue, the kept alignments, and the figures of browsed runs.
        self.state_folder = Path(store.fileName()).parent if store else None
        folder, last_run = (store and store.value(key) for key in ("folder", "last_run"))
        self.last_run = last_run if isinstance(last_run, str) else ""  # if it is unfinished
        documents = QStandardPaths.writableLocation(
            QStandardPaths.StandardLocation.DocumentsLocation
        )
        places = Path(folder if isinstance(folder, str) and folder else documents), Path.home()
        self.folder = next(filter(Path.is_dir, places), Path.cwd())  # where file dialogs start

    @classmethod
    def of_user(cls) -> "Preferences":
        return cls(
            QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "labcs", "window")
        )

    def keep(self, group: str, **widgets: QWidget) -> None:
        """Restore these widgets now, and include them in every `save`."""
        for name, widget in widgets.items():
            key = f"{group}/{name}"
            self._readers[key], restore = _accessors(widget)
            if self._store is not None and self._store.contains(key):
                with suppress(TypeError, ValueError, OverflowError):  # The default then stands.
                    restore(self._store.value(key))

    def save(self) -> None:
        if self._store is not None:
            for key, read in self._readers.items():
                self._store.setValue(key, read())
            self._store.sync()


def _accessors(widget: QWidget) -> tuple[Callable[[], object], Callable[[Any], object]]:
    match widget:
        case QDoubleSpinBox():
            return widget.value, lambda value: widget.setValue(_finite(value))
        case QLineEdit():
            return widget.text, lambda value: widget.setText(str(value))
        case QComboBox():
            return widget.currentData, lambda value: choose(widget, value)
        case QAbstractButton():
            return widget.isChecked, lambda value: widget.setChecked(value in (True, "true"))
        case QSplitter():
            return widget.saveState, lambda value: widget.restoreState(QByteArray(value))
        case QMainWindow():
            return widget.saveGeometry, lambda value: widget.restoreGeometry(QByteArray(value))
    raise NotImplementedError(type(widget).__name__)


def _finite(value: Any) -> float:
    if not isfinite(number := float(value)):
        raise ValueError(value)
    return number
