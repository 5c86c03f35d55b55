"""Sliders for the chosen arm's Zernike terms and fibre, and for the counter's window."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from drivers.slm.settings import Alignment, Arm
from holograms.geometry import MIN_FIBRE_TO_MODE_WAIST
from labcs.gui.numbers import BoundSlider, real_number
from labcs.gui.plots.hologram import ARM_COLOURS
from labcs.gui.widgets import Label

_ZERNIKE = {2: "Tilt x", 1: "Tilt y", 4: "Defocus", 5: "Astigmatism +", 3: "Astigmatism x"}
_ZERNIKE |= {8: "Coma x", 7: "Coma y", 12: "Spherical"}
_ZERNIKE_SPAN_RAD, _WINDOW_SPAN_NS, _WIDEST_FIBRE_IN_WAISTS = (-3, 3), (1, 100), 8
_FIXED_WINDOW = "This counter's window is set on the instrument, and stated in the bench file"


class FineControls(QWidget):
    changed = Signal(object)  # a function from the alignment in use to the one that is wanted

    def __init__(self) -> None:
        super().__init__()
        self.arm: Arm = "signal"
        tip = "The term's peak phase, at two waists from the centre"
        self.boxes = {n: real_number((-50, 50), 0, 0.02, 2, " rad", tip) for n in _ZERNIKE.values()}
        tip = "The fibre's mode on the panel. Once moved, it counts as not measured"
        self.boxes["Fibre's waist"] = real_number((2, 20_000), 100, 0.5, 1, " px", tip)
        self._window_tip = "The counter's coincidence window, in its full width"
        self.boxes["Window"] = real_number((0.1, 1e6), 25, 0.5, 2, " ns", self._window_tip)
        self.sliders = {n: BoundSlider(box, _ZERNIKE_SPAN_RAD) for n, box in self.boxes.items()}
        self.sliders["Window"].setTracking(False)  # The counter has to reconnect for each.
        self._labels = [Label(name) for name in self.boxes]
        grid = QGridLayout(self)
        grid.setContentsMargins(4, 0, 0, 0)
        grid.setVerticalSpacing(2)
        for down, (name, box) in enumerate(self.boxes.items()):
            box.setFixedWidth(96)
            for across, widget in enumerate((self._labels[down], self.sliders[name], box)):
                grid.addWidget(widget, down, across)
            box.valueChanged.connect(
                lambda v, name=name: self.changed.emit(partial(self._set, name, v))
            )
        grid.setRowStretch(len(self.boxes), 1)

    def show_alignment(self, alignment: Alignment, window_ns: float, can_set_window: bool) -> None:
        geometry = alignment.geometry(self.arm)
        values = {name: geometry.zernike_rad.get(index, 0.0) for index, name in _ZERNIKE.items()}
        values |= {
            "Fibre's waist": geometry.fibre_waist_px,
            "Window": alignment.window_ns or window_ns,
        }
        fibres = MIN_FIBRE_TO_MODE_WAIST + 0.05, _WIDEST_FIBRE_IN_WAISTS
        spans = {"Fibre's waist": (fibres[0] * geometry.waist_px, fibres[1] * geometry.waist_px)}
        spans["Window"] = _WINDOW_SPAN_NS
        for name, box in self.boxes.items():
            if box.value() != round(values[name], box.decimals()):
                with QSignalBlocker(box):
                    box.setValue(values[name])
            self.sliders[name].cover(spans.get(name, _ZERNIKE_SPAN_RAD))
        for label in self._labels[:-1]:
            label.show_text(label.text(), ARM_COLOURS[self.arm])
        for widget in self.boxes["Window"], self.sliders["Window"]:
            widget.setEnabled(can_set_window)
            widget.setToolTip(self._window_tip if can_set_window else _FIXED_WINDOW)

    def _set(self, name: str, value: float, alignment: Alignment) -> Alignment:
        geometry = alignment.geometry(self.arm)
        if name == "Window":
            return alignment.changed(window_ns=value)
        if name == "Fibre's waist":
            geometry = replace(geometry, fibre_waist_px=value, fibre_waist_error_px=None)
        else:
            index = next(index for index in _ZERNIKE if _ZERNIKE[index] == name)
            geometry = replace(geometry, zernike_rad=geometry.zernike_rad | {index: value})
        return alignment.changed(**{self.arm: geometry})
