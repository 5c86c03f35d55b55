"""The input for one declared option, whether a plan or a driver declared it."""

from math import inf
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from drivers.declarations import Option
from drivers.setup import typed
from labcs.gui.file_dialogs import Files
from labcs.gui.notation import sentence
from labcs.gui.numbers import NumberBox, real_number
from labcs.gui.widgets import button, choose, row

_LARGEST = 10**9  # that a box holds


class OptionInput(QWidget):
    """With `offers`, it is a list that also takes any other text."""

    changed = Signal()

    def __init__(self, option: Option, files: Files | None, *, offers: bool = False) -> None:
        super().__init__()
        self.option, self._files = option, files
        self.editor: Any = self._editor(offers)
        self.editor.setToolTip(sentence(option.description or option.title))
        layout = row((self.editor, 1))
        if option.is_file:
            layout.addWidget(button("Browse…", option.title, self._browse))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self.show_value(option.default)

    def value(self) -> Any:
        """Raises `InputError` if what was typed is not one."""
        match editor := self.editor:
            case NumberBox():
                return editor.typed(self.option.title)
            case QCheckBox():
                return editor.isChecked()
            case QComboBox() if not editor.isEditable():
                return editor.currentData()
            case QComboBox():
                place = editor.findText(editor.currentText())
                return typed(
                    self.option, editor.currentText() if place < 0 else editor.itemData(place)
                )
        return typed(self.option, editor.text())

    def show_value(self, value: Any) -> None:
        match editor := self.editor:
            case NumberBox():
                editor.setValue(value)
            case QCheckBox():
                editor.setChecked(bool(value))
            case QComboBox() if not editor.isEditable():
                choose(editor, value)
            case QComboBox():
                editor.setEditText("" if value is None else str(value))
            case _:
                editor.setText("" if value is None else str(value))

    def offer(self, texts: dict[str, str]) -> None:
        """What is there to choose from, by value. What was typed stays."""
        kept = self.editor.currentText()
        self.editor.clear()
        for value, text in texts.items():
            self.editor.addItem(text, value)
        self.editor.setEditText(kept)
        self.editor.lineEdit().setPlaceholderText("choose, or type" if texts else "none was found")

    def _editor(self, offers: bool) -> QWidget:
        option = self.option
        if option.choices or offers:
            box = QComboBox(editable=offers, insertPolicy=QComboBox.InsertPolicy.NoInsert)
            box.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            for each in [None] * (option.default is None and not offers) + list(option.choices):
                box.addItem("as it is" if each is None else str(each), each)
            box.currentTextChanged.connect(self.changed)
            return box
        if option.type is bool:
            (tick := QCheckBox()).toggled.connect(self.changed)
            return tick
        if option.default is None or option.type not in (int, float):
            line = QLineEdit(placeholderText=option.description)
            # A file is not read at every key.
            (line.editingFinished if option.is_file else line.textChanged).connect(self.changed)
            return line
        least = max(-inf if option.least is None else option.least, -_LARGEST)
        span = least, _LARGEST if option.most is None else option.most
        step, decimals = (1, 0) if option.type is int else (0.5, 6)
        (number := real_number(span, option.default, step, decimals, "", "")).edited.connect(
            self.changed
        )
        return number

    def _browse(self) -> None:
        def use(path: object) -> None:
            self.show_value(path)
            self.changed.emit()

        if self._files is not None:
            self._files.open(self.option.title, "Files (*)", use)
