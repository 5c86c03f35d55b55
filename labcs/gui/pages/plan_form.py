"""The form that describes a run."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from holograms.modes import MAX_DIMENSION, modes_for_dimension, parse_modes
from labcs.acquisition import plans
from labcs.acquisition.plans import Plan, chosen_modes, make_plan
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.notation import ELL, modes_text
from labcs.gui.plots.figures import METHOD_NAMES
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Line, choice, choose, real_number, row, tipped, whole_number
from labcs.gui.work.jobs import Fitting
from labcs.gui.work.operator import ModePair

TARGET_NAMES = {
    "default": "Default",
    "nearest": "Nearest maximally entangled",
    "best": "Best after any rotation",
}
KIND_NAMES = {
    "random": "Tomography from random settings",
    "spiral": "Spiral scan of every pair of modes",
    "certify": "Certification in two bases",
}
_MODES_TIP = "Such as -2, 0, 2 or -3..3"


class PlanForm(QWidget):
    changed = Signal()

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.kind = choice(KIND_NAMES, "What to measure")
        self.dimension = whole_number(1, MAX_DIMENSION, plans.PAPER_DIMENSION, "Modes in each arm")
        self.signal_modes = tipped(QLineEdit(), f"{_MODES_TIP}; replaces the dimension")
        self.idler_modes = tipped(QLineEdit(placeholderText="as the signal's"), _MODES_TIP)
        tip = "How many random settings to measure"
        self.settings = whole_number(1, plans.MAX_MEASUREMENTS, plans.PAPER_MEASUREMENTS, tip)
        self.share = Line()
        self.exposure = real_number((1e-6, 86400), 1, 0.5, 6, " s", "Seconds for each setting")
        self.seed = tipped(QLineEdit(placeholderText="drawn afresh"), "Of the random kets")
        tip = "References follow the drift, and pause the run if the light is lost"
        self.references = whole_number(0, 100_000, 0, tip, " settings")
        self.references.setSpecialValueText("never")
        self.method = choice(METHOD_NAMES, "For the final fit; the live one is always the default")
        self.target = choice(
            TARGET_NAMES, f"Of the fidelity. The default is the sum of |-{ELL}, {ELL}⟩"
        )
        self.stops_early = QCheckBox("once the interval is narrower than")
        tip = "The full width of the fidelity's 95 % interval"
        self.until = real_number((0.0001, 0.9999), 0.01, 0.005, 4, "", tip)
        self._lay_out()
        boxes = self.dimension, self.settings, self.exposure, self.references, self.until
        for edited in (
            *(box.valueChanged for box in boxes),
            *(line.textChanged for line in (self.signal_modes, self.idler_modes, self.seed)),
            self.kind.currentIndexChanged,
            self.stops_early.toggled,
        ):
            edited.connect(self._refresh)
        fields = {name: item for name, item in vars(self).items() if isinstance(item, QWidget)}
        del fields["share"]
        preferences.keep("plan", **fields)
        self._refresh()

    def modes(self) -> ModePair:
        signal = parse_modes(self.signal_modes.text()) or None
        dimension = None if signal else self.dimension.value()
        return chosen_modes(dimension, signal, parse_modes(self.idler_modes.text()) or None)

    def plan(self) -> Plan:
        """Raises `InputError` while the form holds something that cannot be measured."""
        seed, kind = self.seed.text().strip(), self.kind.currentData()
        if seed and not seed.isdecimal():
            raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
        stops_early = kind == "random" and self.stops_early.isChecked()
        return make_plan(
            None,
            *self.modes(),
            kind=kind,
            measurements=self.settings.value(),
            seconds=self.exposure.value(),
            seed=int(seed[:100]) if seed else None,
            reference_every=self.references.value(),
            until=self.until.value() if stops_early else None,
        )

    def fitting(self) -> Fitting:
        return Fitting(self.method.currentData(), self.target.currentData())

    def fill(self, plan: Plan) -> None:
        signal, idler = plan.modes_signal, plan.modes_idler
        usual = signal == modes_for_dimension(len(signal))
        choose(self.kind, plan.kind)
        self.dimension.setValue(len(signal))
        self.signal_modes.setText("" if usual else ", ".join(map(str, signal)))
        self.idler_modes.setText("" if idler == signal else ", ".join(map(str, idler)))
        self.settings.setValue(plan.measurements)
        self.exposure.setValue(plan.seconds)
        self.seed.setText(str(plan.seed) if "seed" in plan.model_fields_set else "")
        self.references.setValue(plan.reference_every)
        self.stops_early.setChecked(plan.until is not None)
        self.until.setValue(plan.until or self.until.value())

    def _lay_out(self) -> None:
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setHorizontalSpacing(16)
        form.setVerticalSpacing(8)
        form.addRow("&Kind", self.kind)
        form.addRow("&Dimension", self.dimension)
        form.addRow(f"Signal's {ELL}", self.signal_modes)
        form.addRow(f"Idler's {ELL}", self.idler_modes)
        form.addRow("Settings", row((self.settings, 1), (self.share, 2)))
        form.addRow("E&xposure", self.exposure)
        form.addRow("Seed", self.seed)
        form.addRow("References every", self.references)
        form.addRow("Stop early", row(self.stops_early, (self.until, 1)))
        form.addRow("&Method", self.method)
        form.addRow("&Target", self.target)

    def _refresh(self) -> None:
        random = self.kind.currentData() == "random"
        self.settings.setEnabled(random)
        self.stops_early.setEnabled(random)
        self.until.setEnabled(random and self.stops_early.isChecked())
        self.dimension.setEnabled(not self.signal_modes.text().strip())
        self.signal_modes.setPlaceholderText(
            modes_text(modes_for_dimension(self.dimension.value()))
        )
        try:
            plan = self.plan()
            unknowns = (plan.dimensions[0] * plan.dimensions[1]) ** 2
            percent = 100 * plan.settings / unknowns
            share = f"{percent:.0f}" if percent >= 100 else f"{percent:.3g}"
            fixed = "" if random else f"this kind takes {plan.settings}, "
            text = f"{fixed}{share} % of d⁴ = {unknowns}"
        except InputError:
            text = ""
        self.share.show_text(text, theme.MUTED)
        self.changed.emit()
