"""Choosing a bench, and the state of each device."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QFormLayout, QGroupBox, QLineEdit, QRadioButton, QWidget

from drivers.bench_file import BenchConfig, load_bench
from holograms.bases import ModeSet
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.calibration_files import CalibrationFiles
from labcs.gui.file_dialogs import Files
from labcs.gui.notation import TIMES, sentence
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Label, Line, button, column, holding, real_number, row, tipped
from labcs.gui.work.link import BenchLink

_MISALIGN_SEED = 1


class ConnectPage(QWidget):
    def __init__(
        self,
        link: BenchLink,
        modes: Callable[[], ModeSet],
        calibrations: CalibrationFiles,
        files: Files,
        preferences: Preferences,
    ) -> None:
        super().__init__()
        self._link, self._modes, self._calibrations, self._files = link, modes, calibrations, files
        self.use_simulator = QRadioButton("The &simulated bench")
        self.use_file = QRadioButton("The instruments in a bench f&ile")
        self.path = tipped(QLineEdit(placeholderText="BENCH.toml"), "Names the SLM and the counter")
        self.speed = real_number(
            (1, 1e5), 100, 10, 0, f" {TIMES} real time", "Simulated seconds in a real second"
        )
        tip = "Mean coincidences a second for a random setting"
        self.brightness = real_number((1, 1e6), 300, 100, 0, " per second", tip)
        tip = "Gives the calibration routines something to find"
        self.misaligned = tipped(QCheckBox("Hidden alignment errors"), tip)
        self.connect_button = button("C&onnect", "Open the devices", self.open, primary=True)
        self.disconnect_button = button("&Disconnect", "Release the devices", self.release)
        self.load_button = button(
            "&Load a calibration…", "Use a saved alignment", calibrations.open
        )
        self.states = {name: Label(size_px=32) for name in ("SLM", "Counter")}
        self.details = {name: Line() for name in ("SLM", "Counter", "Alignment")}
        self._chosen: BenchConfig | None = None
        self._elsewhere = Label("Opened by the command line, or for a run.", theme.MUTED)
        self.setLayout(row((self._bench_box(), 1), (self._devices_box(), 1)))
        self.use_simulator.setChecked(True)
        preferences.keep(
            "connect",
            use_file=self.use_file,
            path=self.path,
            speed=self.speed,
            brightness=self.brightness,
            misaligned=self.misaligned,
        )
        self.use_file.toggled.connect(self._refresh)
        calibrations.changed.connect(self._refresh)
        self._refresh()

    def open(self) -> None:
        try:
            self._chosen = self._config()
            self._link.open(self._chosen, self._modes())
        except InputError as error:
            self._link.failed.emit(error, None)

    def release(self) -> None:
        self._calibrations.unless_unsaved("Disconnect", self._link.release)

    def _config(self) -> BenchConfig:
        if not self.use_file.isChecked():
            return BenchConfig().with_simulation(
                speed=self.speed.value(),
                mean_counts=self.brightness.value(),
                misalign_seed=_MISALIGN_SEED if self.misaligned.isChecked() else None,
            )
        if not self.path.text().strip():
            raise InputError("choose a bench file first")
        return load_bench(Path(self.path.text().strip()).expanduser())

    def _browse(self) -> None:
        kinds = "Bench files (*.toml)"
        self._files.open("Choose a bench file", kinds, lambda path: self.path.setText(str(path)))

    def _bench_box(self) -> QGroupBox:
        form = QFormLayout()
        form.addRow("Speed", row(self.speed, None))
        form.addRow("Coincidences", row(self.brightness, None))
        form.addRow(self.misaligned)
        self.browse_button = button("Browse…", "Choose a bench file", self._browse)
        self._simulation, self._file = holding(form), holding(row(self.path, self.browse_button))
        for options in self._simulation, self._file:
            options.setContentsMargins(24, 0, 0, 12)
        self._choice = holding(
            column(self.use_file, self._file, self.use_simulator, self._simulation)
        )
        box = QGroupBox("Bench")
        buttons = row(self.connect_button, self.disconnect_button, None)
        box.setLayout(column(self._choice, self._elsewhere, buttons, None))
        return box

    def _devices_box(self) -> QGroupBox:
        layout = column()
        for name, state in self.states.items():
            layout.addLayout(column(state, self.details[name]))
            layout.addSpacing(18)
        layout.addLayout(column(self.details["Alignment"], row(self.load_button, None), None))
        box = QGroupBox("Devices")
        box.setLayout(layout)
        return box

    def _refresh(self) -> None:
        link, status = self._link, self._link.status
        free = status is None and not link.activity
        from_elsewhere = status is not None and status.config is not self._chosen
        self._elsewhere.setVisible(from_elsewhere)
        self._choice.setVisible(not from_elsewhere)
        self._choice.setEnabled(free)
        self._file.setEnabled(self.use_file.isChecked())
        self._simulation.setEnabled(not self.use_file.isChecked())
        self.connect_button.setEnabled(free)
        self.disconnect_button.setEnabled(link.idle)
        self.load_button.setEnabled(link.idle)
        for name, (state, colour) in device_states(link).items():
            self.states[name].show_text(f"● {name}: {state}", colour)
        details = dict.fromkeys(self.details, "")
        if status is not None:
            slm, counter, panel = status.config.slm, status.config.counter, status.calibration
            details = {
                "SLM": f"Driver {slm.driver}; {panel.shape[1]} {TIMES} {panel.shape[0]} pixels, "
                f"{panel.levels} grey levels, settles in {panel.alignment.settle_s:g} s",
                "Counter": f"Driver {counter.driver}; window {counter.window_ns:g} ns",
                "Alignment": f"Alignment: {self._calibrations.description}",
            }
        if link.fault is not None:
            details[_device_at_fault(link)] = sentence(link.fault.problem)
        for name, text in details.items():
            self.details[name].show_text(text, theme.MUTED)


def device_states(link: BenchLink) -> dict[str, tuple[str, str]]:
    """A word and a colour for the SLM and for the counter."""
    states = {}
    for name in "SLM", "Counter":
        if link.activity in ("connecting", "disconnecting"):
            states[name] = f"{link.activity}…", theme.CAUTION
        elif link.fault is not None and name == _device_at_fault(link):
            states[name] = "fault", theme.ALARM
        elif link.status is None:
            states[name] = "not connected", theme.MUTED
        elif getattr(link.status.config, name.lower()).driver == "simulated":
            states[name] = "simulated", theme.SIMULATED_TEXT
        else:
            states[name] = "connected", theme.PAIRS
    return states


def _device_at_fault(link: BenchLink) -> str:
    return "SLM" if link.fault and "SLM" in link.fault.device else "Counter"
