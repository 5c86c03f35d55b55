"""The lines of a folder's runs, as a table that sorts and filters."""

from datetime import datetime
from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor

from labcs.gui import theme
from labcs.views.folder import Listed

HEADINGS = {
    "Date": 140,
    "File": 210,
    "Kind": 80,
    "Settings": 150,
    "Status": 160,
    "Main figure": 300,
}
HEADINGS["Notes"] = 100  # Each has its width in pixels.

_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


class RunTable(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[Path, Listed] = {}
        self.shown: list[Path] = []
        self._order, self._words = (0, Qt.SortOrder.DescendingOrder), [""]

    def take(self, batch: list[Listed]) -> None:
        """Rows move only when files are added, so that none slips from under the mouse."""
        are_new = any(line.path not in self.lines for line in batch)
        self.lines |= {line.path: line for line in batch}
        if are_new:
            self._arrange()
        elif self.shown:
            self.dataChanged.emit(
                self.index(0, 0), self.index(len(self.shown) - 1, len(HEADINGS) - 1)
            )

    def clear(self) -> None:
        self.lines = {}
        self._arrange()

    def filter(self, text: str) -> None:
        self._words = text.lower().split()
        self._arrange()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = column, order
        self._arrange()

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.shown)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return len(HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_heading = (
            orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        )
        return list(HEADINGS)[section] if is_heading else None

    def data(self, index: _Index, role: int = 0) -> Any:
        if role == 0:  # DisplayRole. This is called seven times a cell, and Qt's enums are slow.
            return _cell(self.lines[self.shown[index.row()]], index.column())
        if (
            role == _FOREGROUND
            and (line := self.lines[self.shown[index.row()]]).status != "complete"
        ):
            return QColor(theme.ALARM if line.problem else theme.CAUTION)
        return None

    def _arrange(self) -> None:
        column, order = self._order
        lines = list(self.lines.values())
        for word in filter(None, self._words):
            lines = [line for line in lines if word in _searched(line)]
        lines.sort(
            key=lambda line: _cell(line, column) if column else line.unix_time_s,
            reverse=order == Qt.SortOrder.DescendingOrder,
        )
        self.beginResetModel()
        self.shown = [line.path for line in lines]
        self.endResetModel()


_FOREGROUND = Qt.ItemDataRole.ForegroundRole.value


def _cell(line: Listed, column: int) -> str:
    if column == 0:
        return f"{datetime.fromtimestamp(max(line.unix_time_s, 0)):%Y-%m-%d %H:%M}"
    main = line.problem or ("…" if line.main is None else line.main)
    status = line.status + ", simulated" * line.simulated
    notes = " ".join(line.notes[:200].split())
    return (line.path.name, line.kind, line.size, status, main, notes)[column - 1]


def _searched(line: Listed) -> str:
    return f"{line.path.name} {line.kind} {line.size} {line.status} {line.notes}".lower()
