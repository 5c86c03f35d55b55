"""What the window remembers between sittings. Nothing about a bench's set-up is kept here."""

from collections.abc import Callable
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QDoubleSpinBox,
    QLineEdit,
    QMainWindow,
    QSpinBox,
    QSplitter,
    QWidget,
)

from labcs.gui.widgets import choose


class Preferences:
    """With no store, the window starts from its defaults and leaves no trace."""

    def __init__(self, store: QSettings | None) -> None:
        self._store = store
        self._readers: dict[str, Callable[[], object]] = {"folder": lambda: str(self.folder)}
        folder = store.value("folder") if store else None
        usable = isinstance(folder, str) and Path(folder).is_dir()
        self.folder = Path(str(folder)) if usable else Path.cwd()  # where file dialogs start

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
        case QSpinBox():
            return widget.value, lambda value: widget.setValue(int(value))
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
