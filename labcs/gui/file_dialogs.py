"""Choosing files and folders, without stopping the event loop or disturbing a run."""

import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

from PySide6.QtCore import QFileInfo
from PySide6.QtGui import QAbstractFileIconProvider, QIcon
from PySide6.QtWidgets import QApplication, QFileDialog, QStyle, QWidget

from labcs.gui.preferences import Preferences


class Files:
    """File dialogs that start in the folder `near`, or else where the last one ended."""

    def __init__(self, parent: QWidget, preferences: Preferences) -> None:
        self._parent, self._preferences = parent, preferences

    @property
    def usual_folder(self) -> Path:
        return self._preferences.folder

    def over(self, dialog: QWidget) -> "Files":
        return Files(dialog, self._preferences)

    def open(
        self, title: str, kinds: str, then: Callable[[Path], object], near: Path | None = None
    ) -> None:
        dialog = self._dialog(title, then, near)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.setNameFilters([kinds, "All files (*)"])
        dialog.open()

    def save(
        self,
        title: str,
        stem: str,
        kinds: Mapping[str, str],
        then: Callable[[Path], object],
        near: Path | None = None,
    ) -> None:
        """`kinds` names each suffix. The dialog asks before a file is replaced."""
        suffixes = {f"{name} (*{suffix})": suffix for suffix, name in kinds.items()}
        dialog = self._dialog(title, then, near)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters(list(suffixes))
        dialog.setDefaultSuffix(next(iter(kinds)))
        dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(suffixes[kind]))
        dialog.selectFile(stem + next(iter(kinds)))
        dialog.open()

    def folder(self, title: str, then: Callable[[Path], object], near: Path | None = None) -> None:
        dialog = self._dialog(title, then, near)
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.setOption(QFileDialog.Option.ShowDirsOnly)
        dialog.open()

    def _dialog(self, title: str, then: Callable[[Path], object], near: Path | None) -> QFileDialog:
        def accepted() -> None:
            path = Path(dialog.selectedFiles()[0])
            self._preferences.folder = path if path.is_dir() else path.parent
            then(path)

        # It starts where there are no runs, until it can be trusted to leave them alone.
        dialog = QFileDialog(self._parent, title, str(Path(__file__).parent))
        if sys.platform not in ("win32", "darwin"):
            dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
            dialog.setIconProvider(_icons())
            dialog.resize(820, 500)
        dialog.setDirectory(str(near if near and near.is_dir() else self.usual_folder))
        dialog.accepted.connect(accepted)
        dialog.finished.connect(dialog.deleteLater)
        return dialog


class _IconsByName(QAbstractFileIconProvider):
    """Linux's file dialogs look inside each file to choose its icon, which must not happen here.

    Closing any handle to a file drops all of this process's POSIX locks on it. A reader would then
    take a run under way for an abandoned one, and delete the log that holds its newest records.
    """

    def icon(self, item: QFileInfo | QAbstractFileIconProvider.IconType, /) -> QIcon:
        icons, is_file = QStyle.StandardPixmap, isinstance(item, QFileInfo) and not item.isDir()
        return QApplication.style().standardIcon(icons.SP_FileIcon if is_file else icons.SP_DirIcon)

    def type(self, item: QFileInfo, /) -> str:
        return "Folder" if item.isDir() else item.suffix()


@cache  # A dialog does not keep its provider alive.
def _icons() -> _IconsByName:
    return _IconsByName()
