"""Live count rates, large enough to read from the optical table, and the knobs that move them."""

import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QKeyEvent, QShowEvent
from PySide6.QtWidgets import QCheckBox, QGridLayout, QSplitter, QWidget

from drivers.counters.base import Reading
from drivers.slm.settings import ARMS, Alignment, Arm
from holograms.bases import ModeSet
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.calibration_files import CalibrationFiles
from labcs.gui.notation import NO_VALUE, duration_text, rate_text
from labcs.gui.numbers import real_number
from labcs.gui.pages.arm_controls import HEADINGS, ArmControls
from labcs.gui.pages.fine_controls import FineControls
from labcs.gui.plots.hologram import HologramEditor
from labcs.gui.plots.strip_chart import SPANS_S, StripChart
from labcs.gui.preferences import Preferences
from labcs.gui.tone import Tone
from labcs.gui.widgets import (
    Label,
    Line,
    Readout,
    button,
    choice,
    column,
    holding,
    row,
    splitter,
    tipped,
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
        self.pairs_chart = StripChart(
            {"coincidences": theme.PAIRS, "accidentals": theme.TEXT}, leading=1
        )
        self.singles_chart = StripChart({"signal": theme.SIGNAL, "idler": theme.IDLER}, "seconds")
        self.preview = HologramEditor()
        self.arms = {arm: ArmControls(self, arm) for arm in ARMS}
        self.exposure = real_number((0.05, 60), 0.25, 0.05, 2, " s", "Seconds for each reading")
        self.fine, self._tone = FineControls(), Tone()
        spans = {str(span_s): f"Last {duration_text(span_s)}" for span_s in SPANS_S}
        self.span = choice(spans, "How far back the traces go; the wheel changes it too")
        self.span.setCurrentIndex(1)
        self.zoom = tipped(QCheckBox("&Zoom"), "Fit the traces, instead of starting from zero")
        self.peak_hold = tipped(QCheckBox("&Peak hold"), "Mark the highest rate from now on")
        self.tone = tipped(QCheckBox("&Tone"), "Its pitch follows the coincidences")
        self.hold_button = button("H&old", "Stop counting (Space)", self._project)
        self.hold_button.setCheckable(True)
        self.revert_button = button("Re&vert", "Undo the changes made by hand", self._revert)
        self.save_button = button("Save…", "Save as a calibration (Ctrl+S)", calibrations.save)
        ticks = self.zoom, self.peak_hold, self.tone
        for each in self.hold_button, self.revert_button, self.save_button, self.span, *ticks:
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # A click leaves the keys to the page.
        self.state = Line(align=Qt.AlignmentFlag.AlignRight)
        preferences.keep("align", exposure=self.exposure, columns=self._lay_out())
        self._wire()
        self._refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self._project()
        self.setFocus()

    def hideEvent(self, event: QHideEvent) -> None:
        self._project()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if not self._link.can_align or event.modifiers() & Qt.KeyboardModifier.ControlModifier:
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
        middle = splitter({charts: 600, self.preview: 410, self.fine: 330})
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
        counting = Label("Exposure"), self.exposure, self.hold_button, self.span
        traces = self.zoom, self.peak_hold, self.tone
        actions = row(*counting, *traces, (self.state, 1), self.revert_button, self.save_button)
        self.setLayout(column((readouts, 3), (middle, 7), self._knobs, actions, keys))
        return middle

    def _wire(self) -> None:
        self.arms["signal"].chosen.setChecked(True)
        for arm, controls in self.arms.items():
            controls.chosen.clicked.connect(lambda _=False, arm=arm: self._select(arm))
            controls.ket_changed.connect(self._project)
            controls.geometry_changed.connect(partial(self._move, arm))
        self.fine.changed.connect(self._adjust)
        self.tone.toggled.connect(self._sound)
        for chart in self.pairs_chart, self.singles_chart:
            self.peak_hold.toggled.connect(chart.hold_peaks)
            chart.span_wanted.connect(self._step_span)
        self.span.currentIndexChanged.connect(self._set_view)
        self.zoom.toggled.connect(self._set_view)
        self.exposure.valueChanged.connect(self._project)
        self.preview.selected.connect(self._select)
        self.preview.dragged.connect(lambda arm, values: self.arms[arm].set_values(values))
        self._link.frame_shown.connect(self.preview.show_frame)
        self._link.counted.connect(self._show_reading)
        self._calibrations.changed.connect(self._refresh)

    def _select(self, arm: Arm) -> None:
        self.preview.arm = self.fine.arm = arm
        self.arms[arm].chosen.setChecked(True)
        self.setFocus()
        self._show_fine()

    def _step_span(self, steps: int) -> None:
        self.span.setCurrentIndex(min(max(self.span.currentIndex() + steps, 0), len(SPANS_S) - 1))

    def _set_view(self) -> None:
        for chart in self.pairs_chart, self.singles_chart:
            chart.set_view(int(self.span.currentData()), self.zoom.isChecked())

    def _sound(self, is_on: bool) -> None:
        try:
            self._tone.start() if is_on else self._tone.stop()
        except InputError as error:
            self.tone.setChecked(False)
            self._link.failed.emit(error, None)

    def _refresh(self) -> None:
        link, status = self._link, self._link.status
        for widget in self._knobs, self.fine, self.preview, self.hold_button, self.exposure:
            widget.setEnabled(link.can_align)
        if status is None or status.origin != BY_HAND:
            self._before_nudges = status
        self.revert_button.setEnabled(link.can_align and status is not self._before_nudges)
        self.save_button.setEnabled(self._calibrations.can_save)
        busy = not link.can_align and link.activity and f"The bench is {link.activity}"
        paused = "The run is paused, and records this. " * (link.lent_modes is not None)
        text = busy or f"{paused}Alignment: {self._calibrations.description}"
        self.state.show_text(text, theme.CAUTION if paused else theme.MUTED)
        if not link.adjustments_pending:
            self._show_alignment()
        if self._projecting != (link.can_align and self.isVisible()):
            self._project()
        if not link.can_align or link.fault:
            self._tone.follow(None)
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
        self._show_fine()

    def _show_fine(self) -> None:
        if (status := self._link.status) and (alignment := self.preview.alignment):
            self.fine.show_alignment(alignment, status.config.counter.window_ns, status.sets_window)
        self.preview.update()

    def _project(self) -> None:
        self._tone.follow(None)
        self._projecting = self._link.can_align and self.isVisible()
        if not self._projecting:
            self._link.project(None)
            return
        try:
            modes = self._link.lent_modes or self._modes()
        except InputError as error:
            self._link.failed.emit(error, None)
            return
        for controls, offered in zip(self.arms.values(), modes[:2], strict=True):
            controls.offer(offered, modes.basis)
        seconds = None if self.hold_button.isChecked() else self.exposure.value()
        signal, idler = (controls.shown() for controls in self.arms.values())
        self._link.project(Projection(modes, signal, idler, seconds))

    def _move(self, arm: Arm) -> None:
        self._adjust(lambda old: old.changed(**{arm: self.arms[arm].edited(old.geometry(arm))}))

    def _adjust(self, change: Callable[[Alignment], Alignment]) -> None:
        if (alignment := self.preview.alignment) is None:
            return
        try:
            alignment = change(alignment)
        except InputError as error:
            self._link.failed.emit(error, None)
            self._show_alignment()
            return
        self.preview.alignment = alignment
        self._show_fine()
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
        self._tone.follow(pairs if self._projecting and not self.hold_button.isChecked() else None)
        self.pairs_chart.add(time.monotonic(), pairs, accidentals)
        self.singles_chart.add(time.monotonic(), signal, idler)
