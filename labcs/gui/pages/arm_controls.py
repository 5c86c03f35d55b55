"""One arm's row of the Align page: the ket to project on, and the geometry of its half."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, QSignalBlocker, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QRadioButton, QWidget

from drivers.slm.settings import Arm
from holograms.bases import Basis
from holograms.geometry import HalfGeometry
from holograms.modes import Modes
from labcs.gui.numbers import real_number
from labcs.gui.plots.hologram import ARM_COLOURS
from labcs.gui.widgets import choice, tipped
from labcs.gui.work.operator import Pattern

# field: heading, span, step, decimals, unit, tooltip
_GEOMETRY = {
    "centre_x_px": ("Centre x", (0, 8192), 0.5, 1, " px", "Pixels from the panel's left edge"),
    "centre_y_px": ("Centre y", (0, 8192), 0.5, 1, " px", "Pixels from the panel's top edge"),
    "waist_px": ("Waist", (2, 4096), 0.5, 1, " px", "The modes' 1/e field radius, in pixels"),
    "grating_period_px": ("Grating", (3, 1000), 0.01, 3, " px", "The grating's period, in pixels"),
    "grating_angle_deg": ("Angle", (-360, 360), 0.1, 2, "°", "The grating's direction, in degrees"),
}
_PATTERNS = {"ket": "A mode", "grating": "Plain grating", "blank": "Blank"}
HEADINGS = (
    "",
    "Show",
    "Mode",
    "",
    "Second mode",
    "Its phase",
    *(field[0] for field in _GEOMETRY.values()),
)


class ArmControls(QObject):
    ket_changed = Signal()
    geometry_changed = Signal()

    def __init__(self, parent: QObject, arm: Arm) -> None:
        super().__init__(parent)
        self.chosen = tipped(QRadioButton(arm.capitalize()), "The arm that the keys move")
        self.chosen.setStyleSheet(f"QRadioButton:enabled {{ color: {ARM_COLOURS[arm]}; }}")
        self.pattern = choice(_PATTERNS, "A plain grating passes the most light, and a blank none")
        self.mode = tipped(QComboBox(), f"The mode that the {arm} is projected on")
        self.superposed = tipped(
            QCheckBox("plus"), "Project on an equal superposition of two modes"
        )
        self.second_mode = tipped(QComboBox(), "The superposition's second mode")
        self.phase = real_number((-360, 360), 0, 15, 0, "°", "The second mode's phase, in degrees")
        self.fields = {
            name: real_number(span, span[0], step, decimals, unit, tip)
            for name, (_, span, step, decimals, unit, tip) in _GEOMETRY.items()
        }
        self._labels: list[str] = []
        self._shown: dict[str, float] = {}
        self.ket_changed.connect(self._enable)
        self._enable()
        for box in self.phase, *self.fields.values():
            box.valueChanged.connect(
                self.ket_changed if box is self.phase else self.geometry_changed
            )
        for each in self.pattern, self.mode, self.second_mode:
            each.currentIndexChanged.connect(self.ket_changed)
        self.superposed.toggled.connect(self.ket_changed)

    @property
    def widgets(self) -> list[QWidget]:
        kets = self.pattern, self.mode, self.superposed, self.second_mode, self.phase
        return [self.chosen, *kets, *self.fields.values()]

    def offer(self, modes: Modes, basis: Basis) -> None:
        if (labels := [basis.label(mode) for mode in modes]) == self._labels:
            return
        self._labels = labels
        inner = np.lexsort((-np.arange(len(modes)), basis.orders(modes)))
        for box, default in (self.mode, inner[0]), (self.second_mode, inner[:2][-1]):
            with QSignalBlocker(box):
                before = box.currentText()
                box.clear()
                for mode, label in zip(modes, labels, strict=True):
                    box.addItem(label, mode)
                box.setCurrentIndex(labels.index(before) if before in labels else int(default))

    def _enable(self) -> None:
        is_ket = self.pattern.currentData() == "ket"
        widget: QWidget
        for widget in self.mode, self.superposed:
            widget.setEnabled(is_ket)
        for widget in self.second_mode, self.phase:
            widget.setEnabled(is_ket and self.superposed.isChecked())

    def shown(self) -> Pattern:
        if (pattern := self.pattern.currentData()) != "ket":
            return pattern
        first, second = self.mode.currentIndex(), self.second_mode.currentIndex()
        ket = np.zeros(len(self._labels), complex)
        if self.superposed.isChecked():
            ket[second] = np.exp(1j * np.radians(self.phase.value()))
        ket[first] = 1
        return ket / np.linalg.norm(ket)

    def show_geometry(self, geometry: HalfGeometry) -> None:
        for name, box in self.fields.items():
            if self._shown.get(name) != round(getattr(geometry, name), box.decimals()):
                with QSignalBlocker(box):
                    box.setValue(getattr(geometry, name))
            self._shown[name] = box.value()

    def set_values(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            with QSignalBlocker(self.fields[name]):
                self.fields[name].setValue(value)
        self.geometry_changed.emit()

    def edited(self, geometry: HalfGeometry) -> HalfGeometry:
        """Only what the user changed is replaced, so that calibrated values are not rounded."""
        values = {name: box.value() for name, box in self.fields.items()}
        changes = {name: value for name, value in values.items() if value != self._shown[name]}
        self._shown = values
        return replace(geometry, **changes)  # type: ignore[arg-type]
