"""Questions and the notice bar. Neither stops the event loop."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QMessageBox, QSizePolicy, QWidget

from labcs.gui import theme
from labcs.gui.widgets import Label, button, row
from labcs.gui.work.mailbox import Action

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

    def dismiss_fault(self, *, keep_retry: bool = False) -> None:
        if self._is_fault and not (keep_retry and self._retry):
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


def _shortened(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _MOST_CHARACTERS else f"{line[:_MOST_CHARACTERS]}…"
