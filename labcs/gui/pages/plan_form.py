"""The form that describes a run. Its rows come from the plans' own declarations."""

from math import prod
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from drivers.declarations import Option
from holograms.bases import BASES, ModeSet
from holograms.modes import MAX_DIMENSION, parse_modes
from labcs.analyses.base import Request
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.file_dialogs import Files
from labcs.gui.inputs import OptionInput
from labcs.gui.notation import modes_text, settings_text
from labcs.gui.numbers import whole_number
from labcs.gui.plots.figures import METHOD_NAMES
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import (
    Label,
    Line,
    choice,
    choose,
    row,
    tipped,
)
from labcs.plans.base import PAPER_DIMENSION, Plan
from labcs.plans.catalogue import chosen_modes, kinds, make_plan, options_of

TARGET_NAMES = {
    "default": "Default",
    "nearest": "Nearest maximally entangled",
    "best": "Best after any rotation",
}

_MODES_TIP = "Such as -2, 0, 2 or -3 to 3. With a second index: -1:0, -1:1 or -2..2:0..1"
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
        self._suggested: dict[Option, Any] = {}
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
        self._inputs: dict[Option, OptionInput] = {}
        for kind, options in self._options.items():
            for option in (each for each in options if each not in self._inputs):
                key = f"{kind}_{option.name}"
                self._inputs[option] = OptionInput(option, files)
                kept[_REMEMBERED_AS.get(key, key)] = self._inputs[option].editor
        self._lay_out()
        preferences.keep("plan", **kept)
        for edited in (
            self.dimension.edited,
            *(each.changed for each in self._inputs.values()),
            *(line.textChanged for line in (self.signal_modes, self.idler_modes)),
            *(box.currentIndexChanged for box in (self.kind, self.basis, self.method, self.target)),
        ):
            edited.connect(self._refresh)
        self._refresh()

    @property
    def fields(self) -> dict[str, Any]:
        """The inputs of the chosen kind's options, by name."""
        return {each.option.name: each.editor for each in self._shown}

    @property
    def _shown(self) -> list[OptionInput]:
        return [self._inputs[option] for option in self._options[self.kind.currentData()]]

    def modes(self) -> ModeSet:
        signal = parse_modes(self.signal_modes.text()) or None
        dimension = None if signal else self.dimension.typed("Dimension")
        idler = parse_modes(self.idler_modes.text()) or None
        return chosen_modes(dimension, signal, idler, self.basis.currentData())

    def plan(self) -> Plan:
        """Raises `InputError` while the form holds something that cannot be measured."""
        options = {each.option.name: each.value() for each in self._shown}
        for option in (each.option for each in self._shown):
            if option.is_required and options[option.name] is None:
                raise InputError(f'fill in "{option.title}"')
        target = self.target.currentData() if self.target.currentIndex() else None
        kind, (signal, idler, basis) = self.kind.currentData(), self.modes()
        plan = make_plan(None, signal, idler, basis=basis.name, kind=kind, target=target, **options)
        plan.analysis.check_size(self.request(), prod(plan.dimensions), plan.total)
        return plan

    def request(self) -> Request:
        return Request(method=self.method.currentData())

    def fill(self, plan: Plan) -> None:
        signal, idler, basis = plan.modes
        are_first = signal == basis.first_modes(len(signal))
        choose(self.basis, basis.name)
        choose(self.kind, plan.kind)
        self.dimension.setValue(len(signal))
        self.signal_modes.setText("" if are_first else modes_text(signal, basis))
        self.idler_modes.setText("" if idler == signal else modes_text(idler, basis))
        for option in self._options[plan.kind]:
            is_given = option.name in plan.model_fields_set and not option.is_file
            usual = plan.suggested(plan.dimensions).get(option.name, option.default)
            self._inputs[option].show_value(getattr(plan, option.name) if is_given else usual)

    def _lay_out(self) -> None:
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setHorizontalSpacing(16)
        form.setVerticalSpacing(5)
        form.addRow("&Kind", self.kind)
        form.addRow("Basis", row((self.basis, 1), Label("  Dimension"), (self.dimension, 1)))
        form.addRow("Signal's modes", self.signal_modes)
        form.addRow("Idler's modes", self.idler_modes)
        self._rows = {}
        for option in sorted(self._inputs, key=lambda each: each.name in Plan.model_fields):
            self._rows[option] = form.rowCount()
            form.addRow(Label(option.title), self._inputs[option])
        form.addRow("&Method", self.method)
        form.addRow("&Target", self.target)
        form.addRow("In all", self.share)

    def _suggest(self) -> None:
        """An option follows the modes until the user gives it a value of their own."""
        wanted = kinds()[self.kind.currentData()].suggested(self.modes().dimensions)
        for each in (each for each in self._shown if each.option.name in wanted):
            option, value = each.option, wanted[each.option.name]
            if (before := self._suggested.get(option)) != value:
                self._suggested[option] = value
                if each.value() in (before, option.default):
                    each.show_value(value)

    def _refresh(self) -> None:
        for option, place in self._rows.items():
            self._form.setRowVisible(place, option in self._options[self.kind.currentData()])
        self.dimension.setEnabled(not self.signal_modes.text().strip())
        basis = BASES[self.basis.currentData()]
        usual = basis.first_modes(int(self.dimension.value()))
        self.signal_modes.setPlaceholderText(modes_text(usual, basis))
        try:
            self._suggest()
            plan = self.plan()
            unknowns = (plan.dimensions[0] * plan.dimensions[1]) ** 2
            percent = 100 * plan.total / unknowns
            share = f"{percent:.0f}" if percent >= 100 else f"{percent:.3g}"
            text = f"{settings_text(plan.total)}, {share} % of d⁴ = {unknowns}"
        except InputError:
            text = ""
        self.share.show_text(text, theme.MUTED)
        self.changed.emit()
