"""Live count rates, large enough to read from the optical table, and the knobs that move them."""

import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QKeyEvent, QShowEvent
from PySide6.QtWidgets import QGridLayout, QSplitter, QWidget

from drivers.counters.base import Reading
from drivers.slm.settings import ARMS, Arm
from holograms.bases import ModeSet
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.calibration_files import CalibrationFiles
from labcs.gui.notation import NO_VALUE, rate_text
from labcs.gui.pages.arm_controls import HEADINGS, ArmControls
from labcs.gui.plots.curves import StripChart
from labcs.gui.plots.hologram import HologramEditor
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import (
    Label,
    Line,
    Readout,
    button,
    column,
    holding,
    real_number,
    row,
    splitter,
)
from labcs.gui.work.link import BenchLink
from labcs.gui.work.operator import BY_HAND, BenchStatus, Projection

_KEYS = {
    Qt.Key.Key_Left: ("centre_x_px", -1),
    Qt.Key.Key_Right: ("centre_x_px", 1),
    Qt.Key.Key_Up: ("centre_y_px", -1),
    Qt.Key.Key_Down: ("centre_y_px", 1),
    Qt.Key.Key_Q: ("waist_px", -1),
    Qt.Key.Key_W: ("waist_px", 1),
    Qt.Key.Key_E: ("grating_period_px", -1),
    Qt.Key.Key_R: ("grating_period_px", 1),
    Qt.Key.Key_D: ("grating_angle_deg", -1),
    Qt.Key.Key_F: ("grating_angle_deg", 1),
}
_ARM_KEYS: dict[int, Arm] = {Qt.Key.Key_S: "signal", Qt.Key.Key_I: "idler"}
_KEY_HELP = (
    "Keys: S or I picks the arm; arrows move the centre; Q W the waist; E R the grating; "
    "D F its angle; Shift makes ten steps; Space holds the readouts"
)


class AlignPage(QWidget):
    def __init__(
        self,
        link: BenchLink,
        modes: Callable[[], ModeSet],
        calibrations: CalibrationFiles,
        preferences: Preferences,
    ) -> None:
        super().__init__()
        self._link, self._modes, self._calibrations = link, modes, calibrations
        self._before_nudges: BenchStatus | None = None
        self._projecting = False
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.readouts = {
            "signal": Readout("Signal singles / s", theme.SIGNAL),
            "idler": Readout("Idler singles / s", theme.IDLER),
            "pairs": Readout("Coincidences / s", theme.PAIRS, "Accidentals included", "88 888"),
            "accidentals": Readout(
                "Accidentals / s", theme.TEXT, "From the singles and the window"
            ),
            "ratio": Readout("Coincidences / accidentals", theme.TEXT),
        }
        self.pairs_chart = StripChart({"coincidences": theme.PAIRS, "accidentals": theme.TEXT})
        self.singles_chart = StripChart({"signal": theme.SIGNAL, "idler": theme.IDLER}, "seconds")
        self.preview = HologramEditor()
        self.arms = {arm: ArmControls(self, arm) for arm in ARMS}
        self.exposure = real_number((0.05, 60), 0.25, 0.05, 2, " s", "Seconds for each reading")
        self.exposure.setKeyboardTracking(False)
        self.hold_button = button("H&old", "Stop counting (Space)", self._project)
        self.hold_button.setCheckable(True)
        self.revert_button = button("Re&vert", "Undo the changes made by hand", self._revert)
        self.save_button = button("Save…", "Save as a calibration (Ctrl+S)", calibrations.save)
        for each in self.hold_button, self.revert_button, self.save_button:
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # A click leaves the keys to the page.
        self.state = Line(align=Qt.AlignmentFlag.AlignRight)
        preferences.keep("align", exposure=self.exposure, splitter=self._lay_out())
        self._wire()
        self._refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self._project()
        self.setFocus()

    def hideEvent(self, event: QHideEvent) -> None:
        self._project()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if not self._link.idle or event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            event.ignore()
        elif key in _KEYS:
            name, steps = _KEYS[key]
            coarse = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            box = self.arms[self.preview.arm].fields[name]
            box.setValue(box.value() + steps * (10 if coarse else 1) * box.singleStep())
        elif key in _ARM_KEYS:
            self._select(_ARM_KEYS[key])
        elif key == Qt.Key.Key_Space:
            self.hold_button.click()
        else:
            event.ignore()

    def _lay_out(self) -> QSplitter:
        readouts = row(*((box, 7 if name == "pairs" else 4) for name, box in self.readouts.items()))
        charts = holding(column((self.pairs_chart, 1), (self.singles_chart, 1)))
        middle = splitter({charts: 860, self.preview: 460})
        grid = QGridLayout()
        grid.setVerticalSpacing(3)
        rows: list[list[QWidget]] = [[Label(text, theme.MUTED) for text in HEADINGS]]
        rows += [controls.widgets for controls in self.arms.values()]
        for down, widgets in enumerate(rows):
            for across, widget in enumerate(widgets):
                grid.addWidget(widget, down, across)
                grid.setColumnStretch(across, bool(HEADINGS[across]))
        self._knobs, keys = holding(grid), Line()
        keys.show_text(_KEY_HELP, theme.MUTED)
        counting = Label("Exposure"), self.exposure, self.hold_button
        actions = row(*counting, (self.state, 1), self.revert_button, self.save_button)
        self.setLayout(column((readouts, 3), (middle, 7), self._knobs, actions, keys))
        return middle

    def _wire(self) -> None:
        self.arms["signal"].chosen.setChecked(True)
        for arm, controls in self.arms.items():
            controls.chosen.clicked.connect(lambda _=False, arm=arm: self._select(arm))
            controls.ket_changed.connect(self._project)
            controls.geometry_changed.connect(partial(self._adjust, arm))
        self.exposure.valueChanged.connect(self._project)
        self.preview.selected.connect(self._select)
        self.preview.dragged.connect(lambda arm, values: self.arms[arm].set_values(values))
        self._link.frame_shown.connect(self.preview.show_frame)
        self._link.counted.connect(self._show_reading)
        self._calibrations.changed.connect(self._refresh)

    def _select(self, arm: Arm) -> None:
        self.preview.arm = arm
        self.arms[arm].chosen.setChecked(True)
        self.setFocus()
        self.preview.update()

    def _refresh(self) -> None:
        link, status = self._link, self._link.status
        for widget in self._knobs, self.preview, self.hold_button, self.exposure:
            widget.setEnabled(link.idle)
        if status is None or status.origin != BY_HAND:
            self._before_nudges = status
        self.revert_button.setEnabled(link.idle and status is not self._before_nudges)
        self.save_button.setEnabled(self._calibrations.can_save)
        busy = link.activity and f"The bench is {link.activity}"
        self.state.show_text(busy or f"Alignment: {self._calibrations.description}", theme.MUTED)
        if not link.adjustments_pending:
            self._show_alignment()
        if self._projecting != (link.idle and self.isVisible()):
            self._project()
        if not link.idle or link.fault:
            for readout in self.readouts.values():
                readout.show_text(NO_VALUE)

    def _show_alignment(self) -> None:
        status = self._link.status
        self.preview.alignment = status.calibration.alignment if status else None
        if status is None:
            self.preview.show_frame(None)
            return
        self.preview.halves = status.halves
        for arm, controls in self.arms.items():
            controls.show_geometry(status.calibration.alignment.geometry(arm))
        self.preview.update()

    def _project(self) -> None:
        self._projecting = self._link.idle and self.isVisible()
        if not self._projecting:
            self._link.project(None)
            return
        try:
            modes = self._modes()
        except InputError as error:
            self._link.failed.emit(error, None)
            return
        for controls, offered in zip(self.arms.values(), modes[:2], strict=True):
            controls.offer(offered, modes.basis)
        seconds = None if self.hold_button.isChecked() else self.exposure.value()
        signal, idler = (controls.ket() for controls in self.arms.values())
        self._link.project(Projection(modes, signal, idler, seconds))

    def _adjust(self, arm: Arm) -> None:
        if (alignment := self.preview.alignment) is None:
            return
        try:
            alignment = alignment.changed(**{arm: self.arms[arm].edited(alignment.geometry(arm))})
        except InputError as error:
            self._link.failed.emit(error, None)
            self._show_alignment()
            return
        self.preview.alignment = alignment
        self.preview.update()
        self._link.adjust(alignment)

    def _revert(self) -> None:
        if self._before_nudges is not None:
            self._link.restore(self._before_nudges)

    def _show_reading(self, reading: Reading) -> None:
        pairs = reading.coincidences / reading.seconds
        signal, idler = (
            None if counts is None else counts / reading.seconds
            for counts in (reading.singles_signal, reading.singles_idler)
        )
        accidentals = None if None in (signal, idler) else reading.accidentals() / reading.seconds
        ratio = pairs / accidentals if accidentals else None
        values = signal, idler, pairs, accidentals, ratio
        for readout, value in zip(self.readouts.values(), values, strict=True):
            readout.show_text(rate_text(value))
        self.pairs_chart.add(time.monotonic(), pairs, accidentals)
        self.singles_chart.add(time.monotonic(), signal, idler)
