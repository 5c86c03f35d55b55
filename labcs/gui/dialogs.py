"""Questions and the notice bar. Neither stops the event loop."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QMessageBox, QSizePolicy, QWidget

from labcs.gui import theme
from labcs.gui.widgets import Label, button, row
from labcs.gui.work.mailbox import Action

_MOST_CHARACTERS, _MOST_WARNINGS = 600, 8


class NoticeBar(QFrame):
    """Faults and warnings stay in sight here, without a dialog in front of the readouts.

    It keeps its place while it is hidden, so that nothing moves when it appears.
    """

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.label = Label(wrap=True)
        self.label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.more_button = button("More…", "Show the whole message", self._show_whole)
        self.retry_button = button("Retr&y", "Try again", self._retry_now, primary=True)
        self.dismiss_button = button("Dismiss", "Hide this message", self.dismiss)
        layout = row((self.label, 1), self.more_button, self.retry_button, self.dismiss_button)
        layout.setContentsMargins(8, 2, 4, 2)
        self.setLayout(layout)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        policy.setRetainSizeWhenHidden(True)
        self.setSizePolicy(policy)
        self.setFixedHeight(max(42, 2 * self.fontMetrics().lineSpacing() + 8))
        self._fault = ""
        self._warnings: list[str] = []
        self._retry: Action | None = None
        self.hide()

    def show_fault(self, text: str, retry: Action | None = None) -> None:
        self._fault, self._retry = text, retry
        self._refresh()

    def show_warning(self, text: str) -> None:
        """Joins what is on show, so that it cannot hide a fault."""
        self._warnings = [*dict.fromkeys([*self._warnings, text])][-_MOST_WARNINGS:]
        self._refresh()

    def dismiss_fault(self, *, keep_retry: bool = False) -> None:
        if self._fault and not (keep_retry and self._retry):
            self.show_fault("")

    def dismiss(self) -> None:
        self._warnings = []
        self.show_fault("")

    def _refresh(self) -> None:
        colour = theme.ALARM if self._fault else theme.CAUTION
        text = "\n".join(map(_shortened, filter(None, (self._fault, *self._warnings))))
        self.setStyleSheet(f"#notice {{ background: {theme.PANEL}; border: 1px solid {colour}; }}")
        self.label.show_text(text, colour)
        is_cut = self.label.heightForWidth(max(self.width() - 300, 100)) > self.height()
        vertical = Qt.AlignmentFlag.AlignTop if is_cut else Qt.AlignmentFlag.AlignVCenter
        self.label.setAlignment(Qt.AlignmentFlag.AlignLeft | vertical)
        self.more_button.setVisible(is_cut)
        self.retry_button.setVisible(self._retry is not None)
        self.setVisible(bool(text))

    def _show_whole(self) -> None:
        ask(self.window(), self.label.text().replace("\n", "\n\n"), {})

    def _retry_now(self) -> None:
        retry = self._retry
        self.dismiss_fault()
        if retry is not None:
            retry()


def ask(parent: QWidget, question: str, answers: Mapping[str, Action]) -> None:
    """Offer these answers, and Cancel, which is what Enter and Escape choose."""
    box = QMessageBox(QMessageBox.Icon.Question, "labcs", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    buttons = QMessageBox.StandardButton
    actions = {
        box.addButton(text, QMessageBox.ButtonRole.AcceptRole): action
        for text, action in answers.items()
    }
    box.setDefaultButton(box.addButton(buttons.Cancel if answers else buttons.Close))
    box.finished.connect(lambda: actions.get(box.clickedButton(), lambda: None)())  # type: ignore[call-overload]
    box.finished.connect(box.deleteLater)
    box.open()


def _shortened(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _MOST_CHARACTERS else f"{line[:_MOST_CHARACTERS]}…"
