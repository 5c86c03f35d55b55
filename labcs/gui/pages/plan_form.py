"""The form that describes a run. Its rows come from the plans' own declarations."""

from math import inf
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QSpinBox,
    QWidget,
)

from holograms.bases import BASES, ModeSet
from holograms.modes import MAX_DIMENSION, parse_modes
from labcs.analyses.base import Request
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.file_dialogs import Files
from labcs.gui.notation import modes_text, sentence, settings_text
from labcs.gui.plots.figures import METHOD_NAMES
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import (
    Label,
    Line,
    button,
    choice,
    choose,
    holding,
    real_number,
    row,
    tipped,
    whole_number,
)
from labcs.plans.base import PAPER_DIMENSION, Plan
from labcs.plans.catalogue import Option, chosen_modes, kinds, make_plan, options_of

TARGET_NAMES = {
    "default": "Default",
    "nearest": "Nearest maximally entangled",
    "best": "Best after any rotation",
}

_MODES_TIP = "Such as -2, 0, 2 or -3 to 3. With a second index: -1:0, -1:1 or -2..2:0..1"
_LARGEST = 10**9  # that a spin box holds
# Under these names the first release remembered three of the default kind's options.
_REMEMBERED_AS = {
    "random_measurements": "settings",
    "random_seconds": "exposure",
    "random_reference_every": "references",
}


class PlanForm(QWidget):
    changed = Signal()

    def __init__(self, preferences: Preferences, files: Files | None = None) -> None:
        super().__init__()
        self._files = files
        self._options = {kind: list(options_of(plan)) for kind, plan in kinds().items()}
        self.kind = choice({kind: plan.title for kind, plan in kinds().items()}, "What to measure")
        self.basis = choice({name: each.title for name, each in BASES.items()}, "Of the modes")
        self.dimension = whole_number(1, MAX_DIMENSION, PAPER_DIMENSION, "Modes in each arm")
        self.signal_modes = tipped(QLineEdit(), f"{_MODES_TIP}; replaces the dimension")
        self.idler_modes = tipped(QLineEdit(placeholderText="as the signal's"), _MODES_TIP)
        self.method = choice(METHOD_NAMES, "For a density matrix's final fit")
        self.target = choice(TARGET_NAMES, "Of the fidelity. The default pairs up all the modes")
        kept = {name: item for name, item in vars(self).items() if isinstance(item, QWidget)}
        self.share = Line()
        self._inputs: dict[Option, QWidget] = {}
        for kind, options in self._options.items():
            for option in (each for each in options if each not in self._inputs):
                key = f"{kind}_{option.name}"
                self._inputs[option] = self._input_for(option)
                kept[_REMEMBERED_AS.get(key, key)] = self._inputs[option]
        self._lay_out()
        for edited in (
            self.dimension.valueChanged,
            *(line.textChanged for line in (self.signal_modes, self.idler_modes)),
            *(box.currentIndexChanged for box in (self.kind, self.basis, self.target)),
        ):
            edited.connect(self._refresh)
        preferences.keep("plan", **kept)
        self._refresh()

    @property
    def fields(self) -> dict[str, Any]:
        """The inputs of the chosen kind's options, by name."""
        return {each.name: self._inputs[each] for each in self._options[self.kind.currentData()]}

    def modes(self) -> ModeSet:
        signal = parse_modes(self.signal_modes.text()) or None
        dimension = None if signal else self.dimension.value()
        idler = parse_modes(self.idler_modes.text()) or None
        return chosen_modes(dimension, signal, idler, self.basis.currentData())

    def plan(self) -> Plan:
        """Raises `InputError` while the form holds something that cannot be measured."""
        options = {name: _value_of(widget) for name, widget in self.fields.items()}
        target = self.target.currentData() if self.target.currentIndex() else None
        kind, (signal, idler, basis) = self.kind.currentData(), self.modes()
        return make_plan(None, signal, idler, basis=basis.name, kind=kind, target=target, **options)

    def request(self) -> Request:
        return Request(method=self.method.currentData())

    def fill(self, plan: Plan) -> None:
        signal, idler, basis = plan.modes
        usual = signal == basis.first_modes(len(signal))
        choose(self.basis, basis.name)
        choose(self.kind, plan.kind)
        self.dimension.setValue(len(signal))
        self.signal_modes.setText("" if usual else modes_text(signal, basis))
        self.idler_modes.setText("" if idler == signal else modes_text(idler, basis))
        for option in self._options[plan.kind]:
            is_given = option.name in plan.model_fields_set and not option.is_file
            _show(self._inputs[option], getattr(plan, option.name) if is_given else option.default)

    def _input_for(self, option: Option) -> QWidget:
        tip, least = sentence(option.description), -inf if option.least is None else option.least
        span = max(least, -_LARGEST), _LARGEST if option.most is None else option.most
        made: Any
        if option.choices:
            made = choice({each: each.capitalize() for each in option.choices}, tip)
            made.currentIndexChanged.connect(self._refresh)
        elif option.type is bool:
            made = tipped(QCheckBox(), tip)
            made.toggled.connect(self._refresh)
        elif option.default is None or option.type not in (int, float):
            made = tipped(QLineEdit(placeholderText=option.description), tip)
            made.editingFinished.connect(self._refresh)
            if not option.is_file:  # A file is not read at every key.
                made.textChanged.connect(self._refresh)
        elif option.type is int:
            made = whole_number(int(span[0]), int(span[1]), option.default, tip)
            made.valueChanged.connect(self._refresh)
        else:
            made = real_number(span, option.default, 0.5, 6, "", tip)
            made.valueChanged.connect(self._refresh)
        made.blockSignals(True)
        _show(made, option.default)
        made.blockSignals(False)
        return made

    def _lay_out(self) -> None:
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setHorizontalSpacing(16)
        form.setVerticalSpacing(8)
        form.addRow("&Kind", self.kind)
        form.addRow("&Basis", row((self.basis, 1), Label("  Dimension"), (self.dimension, 1)))
        form.addRow("Signal's modes", self.signal_modes)
        form.addRow("Idler's modes", self.idler_modes)
        self._rows = {}
        for option in sorted(self._inputs, key=lambda each: each.name in Plan.model_fields):
            widget = self._inputs[option]
            if isinstance(widget, QLineEdit) and option.is_file:
                widget = holding(row((widget, 1), self._browse_button(widget, option.title)))
            self._rows[option] = form.rowCount()
            form.addRow(Label(option.title), widget)
        form.addRow("&Method", self.method)
        form.addRow("&Target", self.target)
        form.addRow("In all", self.share)

    def _browse_button(self, line: QLineEdit, title: str) -> QWidget:
        def use(path: object) -> None:
            line.setText(str(path))
            self._refresh()

        def browse() -> None:
            if self._files is not None:
                self._files.open(title, "Files (*)", use)

        return button("Browse…", title, browse)

    def _refresh(self) -> None:
        for option, place in self._rows.items():
            self._form.setRowVisible(place, option in self._options[self.kind.currentData()])
        self.dimension.setEnabled(not self.signal_modes.text().strip())
        basis = BASES[self.basis.currentData()]
        usual = basis.first_modes(self.dimension.value())
        self.signal_modes.setPlaceholderText(modes_text(usual, basis))
        try:
            plan = self.plan()
            unknowns = (plan.dimensions[0] * plan.dimensions[1]) ** 2
            percent = 100 * plan.total / unknowns
            share = f"{percent:.0f}" if percent >= 100 else f"{percent:.3g}"
            text = f"{settings_text(plan.total)}, {share} % of d⁴ = {unknowns}"
        except InputError:
            text = ""
        self.share.show_text(text, theme.MUTED)
        self.changed.emit()


def _value_of(widget: QWidget) -> Any:
    match widget:
        case QSpinBox() | QDoubleSpinBox():
            return widget.value()
        case QComboBox():
            return widget.currentData()
        case QCheckBox():
            return widget.isChecked()
    assert isinstance(widget, QLineEdit)
    return widget.text().strip() or None


def _show(widget: QWidget, value: Any) -> None:
    match widget:
        case QSpinBox() | QDoubleSpinBox():
            widget.setValue(value)
        case QComboBox():
            choose(widget, value)
        case QCheckBox():
            widget.setChecked(bool(value))
        case QLineEdit():
            widget.setText("" if value is None else str(value))
