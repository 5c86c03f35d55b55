"""Questions, file choosers and the notice bar. None of them stops the event loop."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QFrame, QMessageBox, QSizePolicy, QWidget

from labcs.gui import theme
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Label, button, row

Action = Callable[[], object]

_MOST_CHARACTERS, _MOST_NOTICES = 400, 3


class NoticeBar(QFrame):
    """Faults and warnings stay in sight here, without a dialog in front of the readouts."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.label = Label(size_px=16, wrap=True)
        self.label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.retry_button = button("Retr&y", "Try again", self._retry_now, primary=True)
        self.dismiss_button = button("Dismiss", "Hide this message", self.dismiss)
        self.setLayout(row((self.label, 1), self.retry_button, self.dismiss_button))
        self._texts: list[str] = []
        self._retry: Action | None = None
        self._is_fault = False
        self.hide()

    def show_fault(self, text: str, retry: Action | None = None) -> None:
        self._texts, self._retry, self._is_fault = [text], retry, True
        self._refresh()

    def show_warning(self, text: str) -> None:
        """Joins what is on show, so that it cannot hide a fault."""
        if text not in self._texts:
            self._texts.append(text)
        if len(self._texts) > _MOST_NOTICES:
            del self._texts[int(self._is_fault)]
        self._refresh()

    def dismiss_fault(self) -> None:
        if self._is_fault:
            self.dismiss()

    def dismiss(self) -> None:
        self._texts, self._retry, self._is_fault = [], None, False
        self.hide()

    def _refresh(self) -> None:
        colour = theme.ALARM if self._is_fault else theme.CAUTION
        self.setStyleSheet(f"#notice {{ background: {theme.PANEL}; border: 2px solid {colour}; }}")
        self.label.show_text("\n".join(map(_shortened, self._texts)), colour)
        self.retry_button.setVisible(self._retry is not None)
        self.show()

    def _retry_now(self) -> None:
        retry = self._retry
        self.dismiss()
        if retry is not None:
            retry()


def ask(parent: QWidget, question: str, answers: Mapping[str, Action]) -> None:
    """Offer these answers, and Cancel, which is what Enter and Escape choose."""
    box = QMessageBox(QMessageBox.Icon.Question, "labcs", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    actions = {
        box.addButton(text, QMessageBox.ButtonRole.AcceptRole): action
        for text, action in answers.items()
    }
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.finished.connect(lambda: actions.get(box.clickedButton(), lambda: None)())  # type: ignore[call-overload]
    box.finished.connect(box.deleteLater)
    box.open()


class Files:
    """File dialogs that start where the last one ended."""

    def __init__(self, parent: QWidget, preferences: Preferences) -> None:
        self._parent, self._preferences = parent, preferences

    def open(self, title: str, kinds: str, then: Callable[[Path], object]) -> None:
        dialog = self._dialog(title, then)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.setNameFilters([kinds, "All files (*)"])
        dialog.open()

    def save(
        self, title: str, stem: str, kinds: Mapping[str, str], then: Callable[[Path], object]
    ) -> None:
        """`kinds` names each suffix. The dialog asks before a file is replaced."""
        suffixes = {f"{name} (*{suffix})": suffix for suffix, name in kinds.items()}
        dialog = self._dialog(title, then)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters(list(suffixes))
        dialog.setDefaultSuffix(next(iter(kinds)))
        dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(suffixes[kind]))
        dialog.selectFile(stem + next(iter(kinds)))
        dialog.open()

    def folder(self, title: str, then: Callable[[Path], object]) -> None:
        dialog = self._dialog(title, then)
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.setOption(QFileDialog.Option.ShowDirsOnly)
        dialog.open()

    def _dialog(self, title: str, then: Callable[[Path], object]) -> QFileDialog:
        def accepted() -> None:
            path = Path(dialog.selectedFiles()[0])
            self._preferences.folder = path if path.is_dir() else path.parent
            then(path)

        dialog = QFileDialog(self._parent, title, str(self._preferences.folder))
        dialog.accepted.connect(accepted)
        dialog.finished.connect(dialog.deleteLater)
        return dialog


def _shortened(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _MOST_CHARACTERS else f"{line[:_MOST_CHARACTERS]}…"
