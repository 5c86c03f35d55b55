"""The choices that settle what another program's file leaves open."""

from collections.abc import Callable
from dataclasses import fields

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from labcs.errors import InputError
from labcs.files.importers import ReadOptions
from labcs.gui import theme
from labcs.gui.notation import sentence
from labcs.gui.widgets import Label, choice, choose, tipped

_UNSET = "as usual"


class ReadingOptionsDialog(QDialog):
    def __init__(
        self, parent: QWidget, options: ReadOptions, then: Callable[[ReadOptions], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Reading options")
        self.setMinimumWidth(520)
        self._then = then
        self.inputs: dict[str, QComboBox | QLineEdit] = {}
        form = QFormLayout(self)
        for option in fields(ReadOptions):
            value, tip = getattr(options, option.name) or "", sentence(option.metadata["help"])
            widget: QComboBox | QLineEdit
            if choices := option.metadata.get("choices"):
                widget = choice({"": _UNSET} | {each: each for each in choices}, tip)
                choose(widget, value)
            else:
                widget = tipped(QLineEdit(value, placeholderText=_UNSET), tip)
            self.inputs[option.name] = widget
            form.addRow(option.name.replace("_", " ").capitalize(), widget)
        self.problem = Label(wrap=True)
        standard = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(standard.Ok | standard.Cancel)
        form.addRow(self.problem)
        form.addRow(self.buttons)
        self.buttons.accepted.connect(self._apply)
        self.buttons.rejected.connect(self.reject)
        self.finished.connect(self.deleteLater)

    def _apply(self) -> None:
        texts = {
            name: widget.currentData() if isinstance(widget, QComboBox) else widget.text().strip()
            for name, widget in self.inputs.items()
        }
        try:
            options = ReadOptions(**{name: text or None for name, text in texts.items()})
        except InputError as error:
            self.problem.show_text(sentence(str(error)), theme.ALARM)
        else:
            self.accept()
            self._then(options)
