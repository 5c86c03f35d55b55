"""Choosing a bench, and the state of each device."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from PySide6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QGroupBox,
    QLineEdit,
    QPushButton,
    QRadioButton,
    QWidget,
)

from drivers.bench_file import BenchConfig, load_bench
from drivers.simulated.source import Source
from holograms.bases import ModeSet
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.calibration_files import CalibrationFiles
from labcs.gui.file_dialogs import Files
from labcs.gui.notation import TIMES, age_text, sentence
from labcs.gui.numbers import real_number
from labcs.gui.pages.setup import SetupDialog
from labcs.gui.preferences import Preferences
from labcs.gui.widgets import Label, button, column, holding, row, tipped
from labcs.gui.work.kept_alignment import KeptAlignment
from labcs.gui.work.link import BenchLink
from labcs.gui.work.mailbox import Action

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
        tip = "The window keeps each bench's alignment from one day to the next"
        self.recall = tipped(QCheckBox("&Use its last alignment"), tip)
        self.recall.setChecked(True)
        self._state_folder = preferences.state_folder
        self.setup_button = button("Set u&p…", "Describe a bench, or edit this file", self._set_up)
        self.left_off = {name: Label(wrap=True) for name in ("bench", "run", "queue")}
        self.run_button = tipped(QPushButton("Carry on with it"), "Connect as it was, and continue")
        self.connect_button = button("C&onnect", "Open the devices", self.open, primary=True)
        self.disconnect_button = button("&Disconnect", "Release the devices", self.release)
        self.load_button = button(
            "&Load a calibration…", "Use a saved alignment", calibrations.open
        )
        self.states = {name: Label(size_px=32) for name in ("SLM", "Counter")}
        self.details = {name: Label(wrap=True) for name in ("SLM", "Counter", "Alignment")}
        self._chosen: BenchConfig | None = None
        self._elsewhere = Label("Opened by the command line, or for a run.", theme.MUTED)
        self._left_off_box = QGroupBox("Where you left off")
        bench, run, queue = self.left_off.values()
        self._left_off_box.setLayout(column(bench, row((run, 1), self.run_button), queue))
        left = column((self._bench_box(), 1), self._left_off_box)
        self.setLayout(row((left, 1), (self._devices_box(), 1)))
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
        self.path.textChanged.connect(self._refresh)
        calibrations.changed.connect(self._refresh)
        self._refresh()

    def open(self) -> None:
        try:
            self._chosen = self._config()
            self.open_given(self._chosen, self._file_path if self.use_file.isChecked() else None)
        except InputError as error:
            self._link.failed.emit(error, None)

    def open_given(
        self,
        config: BenchConfig,
        path: Path | None,
        source: Source | None = None,
        then: Action | None = None,
    ) -> None:
        if path is not None:
            self._use_file(path.absolute())
            self._calibrations.folder = path.absolute().parent
        kept = self._kept(config, path)
        self._link.open(config, self._modes(), source, then, kept, self.recall.isChecked())

    def show_left_off(self, what: str, text: str) -> None:
        self.left_off[what].setText(text)
        for label in self.left_off.values():
            label.setVisible(bool(label.text()))
        self.run_button.setVisible(bool(self.left_off["run"].text()))
        self._left_off_box.setVisible(any(label.text() for label in self.left_off.values()))

    @property
    def _file_path(self) -> Path | None:
        return Path(text).expanduser() if (text := self.path.text().strip()) else None

    def _kept(self, config: BenchConfig, path: Path | None) -> KeptAlignment | None:
        folder = self._state_folder
        return KeptAlignment(folder / "alignments", config, path) if folder else None

    def _last_bench_text(self) -> str:
        path = self._file_path if self.use_file.isChecked() else None
        try:
            kept = self._kept(BenchConfig() if path else self._config(), path)
            changed = datetime.fromtimestamp(kept.path.stat().st_mtime, UTC) if kept else None
        except (InputError, OSError, ValueError):
            changed = None
        name = path.name if path else "The simulated bench"
        return f"{name} has an alignment from {age_text(changed)}." if changed else ""

    def _use_file(self, path: Path) -> None:
        self.use_file.setChecked(True)
        self.path.setText(str(path))

    def _set_up(self) -> None:
        path = self._file_path
        try:
            existing = path if path and path.is_file() else None
            SetupDialog(self, self._link, self._files, existing, self._use_file).open()
        except InputError as error:
            self._link.failed.emit(error, None)

    def release(self) -> None:
        self._calibrations.unless_unsaved("Disconnect", self._link.release)

    def _config(self) -> BenchConfig:
        if not self.use_file.isChecked():
            return BenchConfig().with_simulation(
                speed=self.speed.typed("Speed"),
                mean_counts=self.brightness.typed("Coincidences"),
                misalign_seed=_MISALIGN_SEED if self.misaligned.isChecked() else None,
            )
        if self._file_path is None:
            raise InputError("choose a bench file first, or set one up")
        return load_bench(self._file_path)

    def _browse(self) -> None:
        near = self._file_path and self._file_path.parent
        self._files.open("Choose a bench file", "Bench files (*.toml)", self._use_file, near)

    def _bench_box(self) -> QGroupBox:
        form = QFormLayout()
        form.addRow("Speed", row(self.speed, None))
        form.addRow("Coincidences", row(self.brightness, None))
        form.addRow(self.misaligned)
        self.browse_button = button("Browse…", "Choose a bench file", self._browse)
        self._simulation, self._file = (
            holding(form),
            holding(row(self.path, self.browse_button, self.setup_button)),
        )
        for options in self._simulation, self._file:
            options.setContentsMargins(24, 0, 0, 12)
        self._choice = holding(
            column(self.use_file, self._file, self.use_simulator, self._simulation, self.recall)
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
        self.path.setEnabled(self.use_file.isChecked())
        self.run_button.setEnabled(not link.activity)
        self.show_left_off("bench", self._last_bench_text() if status is None else "")
        self._simulation.setEnabled(not self.use_file.isChecked())
        self.connect_button.setEnabled(free)
        self.disconnect_button.setEnabled(link.idle)
        self.load_button.setEnabled(link.idle)
        for name, (state, colour) in device_states(link).items():
            self.states[name].show_text(f"● {name}: {state}", colour)
        details = dict.fromkeys(self.details, "")
        if status is not None:
            slm, counter, panel = status.config.slm, status.config.counter, status.calibration
            second = f"; the idler has its own, {slm.idler_panel.driver}" if slm.idler_panel else ""
            window_ns = panel.alignment.window_ns or counter.window_ns
            details = {
                "SLM": f"Driver {slm.driver}; {panel.shape[1]} {TIMES} {panel.shape[0]} pixels, "
                f"{panel.levels} grey levels, settles in {panel.alignment.settle_s:g} s" + second,
                "Counter": f"Driver {counter.driver}; window {window_ns:g} ns",
                "Alignment": f"Alignment: {self._calibrations.description}",
            }
        if link.fault is not None and link.other_device:
            details["Counter"] = sentence(link.other_device)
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
        elif name == "SLM" and "SLM (" in link.waiting_for:
            states[name] = "lost", theme.ALARM
        elif link.fault is not None and link.other_device is not None:
            states[name] = ("fault", theme.ALARM) if link.other_device else ("works", theme.TEXT)
        elif link.status is None:
            states[name] = "not connected", theme.MUTED
        elif getattr(link.status.config, name.lower()).driver == "simulated":
            states[name] = "simulated", theme.SIMULATED_TEXT
        else:
            states[name] = "connected", theme.PAIRS
    return states


def _device_at_fault(link: BenchLink) -> str:
    return "SLM" if link.fault and "SLM" in link.fault.device else "Counter"
