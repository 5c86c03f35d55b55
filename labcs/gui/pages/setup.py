"""Describing a bench: a form for each device, made from its driver's own declarations."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFormLayout,
    QGroupBox,
    QTabWidget,
    QWidget,
)

from drivers import setup
from drivers.bench_file import bench_from, parse_toml
from drivers.doctor.computer import serial_ports, usable_screens
from drivers.doctor.devices import check_alone
from drivers.doctor.finding import Finding
from drivers.text_files import read_text
from labcs.errors import InputError
from labcs.gui import theme
from labcs.gui.file_dialogs import Files
from labcs.gui.inputs import OptionInput
from labcs.gui.notation import error_text, sentence
from labcs.gui.widgets import Label, TextBox, button, column, holding, row, tipped
from labcs.gui.work.link import BenchLink

_FOUND = {"port": serial_ports, "resource": serial_ports, "screen": usable_screens}


class DeviceForm(QWidget):
    test_wanted = Signal()

    def __init__(self, device: str, table: dict[str, Any], link: BenchLink, files: Files) -> None:
        super().__init__()
        self.device, self._table, self._link, self._files = device, table, link, files
        self.driver = tipped(QComboBox(editable=True), "A built-in driver, or your file.py:Class")
        self.driver.addItems(setup.drivers_for(device))
        self.driver.setCurrentText(table.get("driver", "simulated"))
        self.inputs: dict[str, OptionInput] = {}
        self.test_button = button(
            "Test", "Open this device alone, and try it", self.test_wanted.emit
        )
        self.outcome, self._rows, self._shown = TextBox(), QFormLayout(), ""
        self.outcome.setFixedHeight(84)
        self._rows.setVerticalSpacing(4)
        self._rows.addRow("Driver", self.driver)
        self.setLayout(column(self._rows, None, row(self.test_button, (self.outcome, 1))))
        self.driver.currentIndexChanged.connect(self._show_driver)
        self.driver.lineEdit().editingFinished.connect(self._show_driver)  # type: ignore[union-attr]
        self._show_driver()

    def values(self) -> dict[str, Any]:
        """None for those that are at their defaults, so that the file stays short."""
        self._show_driver()
        values = {name: each.value() for name, each in self.inputs.items()}
        for name, each in self.inputs.items():
            if each.option.is_required and values[name] is None:
                raise InputError(f"the {self.device.replace('slm', 'SLM')} needs its {name}")
            if values[name] == each.option.default and name not in self._table:
                values[name] = None
        return {"driver": self._shown} | values

    def show_finding(self, finding: Finding) -> None:
        text = sentence(finding.detail) + f". {sentence(finding.fix)}." * bool(finding.fix)
        self.outcome.show_text(text, theme.PAIRS if finding.ok else theme.ALARM)

    def _show_driver(self) -> None:
        if (driver := self.driver.currentText().strip()) == self._shown:
            return
        self._shown, self.inputs = driver, {}
        while self._rows.rowCount() > 1:
            self._rows.removeRow(1)
        self.outcome.show_text("")
        try:
            options = setup.options_for(self.device, driver)
        except InputError as error:
            self.outcome.show_text(error_text(error), theme.ALARM)
            return
        is_kept = self.device != "counter" or driver == self._table.get("driver")
        for option in options:
            stored = self._table.get(option.name) if is_kept else None
            if isinstance(stored, list):  # It was written out in the file, and stays so.
                continue
            made = self.inputs[option.name] = OptionInput(
                option, self._files, offers=option.name in _FOUND
            )
            if stored is not None:
                made.show_value(stored)
            self._rows.addRow(Label(option.title), made)
            if option.name in _FOUND:
                self._link.ask(_FOUND[option.name], partial(self._offer, option.name, made))

    def _offer(self, name: str, made: OptionInput, found: dict[str, str]) -> None:
        if self.inputs.get(name) is made:  # Else the driver has changed meanwhile.
            made.offer(found)


class SetupDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        link: BenchLink,
        files: Files,
        path: Path | None,
        then: Callable[[Path], object],
    ) -> None:
        """With a `path`, that file is edited. Raises `InputError` if it is not TOML."""
        self._text = read_text(path) if path else ""
        tables = parse_toml(self._text, str(path))
        super().__init__(parent)
        self.setWindowTitle("Set up a bench")
        self._link, self._then, self._files = link, then, files.over(self)
        self._path = path or files.usual_folder / "bench.toml"
        slm = _table(tables, "slm")
        stored = {"slm": slm, setup.SECOND_PANEL: _table(slm, "idler_panel")}
        stored["counter"] = _table(tables, "counter")
        self.forms = {name: DeviceForm(name, t, link, self._files) for name, t in stored.items()}
        self.two_panels = tipped(QCheckBox("The idler has its own SLM"), "Else the arms share one")
        self.problem = Label(wrap=True)
        self.save_button = button("&Save…", "Write the bench file", self._save, primary=True)
        self._lay_out()
        self.two_panels.setChecked("idler_panel" in slm)
        for form in self.forms.values():
            form.test_wanted.connect(partial(self._test, form))

    def _lay_out(self) -> None:
        panels, boxes = QTabWidget(), (QGroupBox("SLM"), QGroupBox("Counter"))
        panels.addTab(self.forms["slm"], "Signal")
        panels.addTab(self.forms[setup.SECOND_PANEL], "Idler")
        panels.tabBar().hide()
        self.two_panels.toggled.connect(panels.tabBar().setVisible)
        self.two_panels.toggled.connect(panels.setCurrentIndex)
        boxes[0].setLayout(column(self.two_panels, panels))
        boxes[1].setLayout(column(self.forms["counter"]))
        foot = row(
            (self.problem, 1), button("Cancel", "Change nothing", self.reject), self.save_button
        )
        self.setLayout(column((holding(row(*((box, 1) for box in boxes))), 1), foot))
        self.resize(1100, 640)

    def _test(self, form: DeviceForm) -> None:
        try:
            text = setup.edited(self._text, {form.device: form.values()})
        except InputError as error:
            form.outcome.show_text(error_text(error), theme.ALARM)
            return
        form.outcome.show_text("Trying it…", theme.MUTED)
        self._link.ask(partial(check_alone, text, self._path, form.device), form.show_finding)

    def _save(self) -> None:
        try:
            is_used = {setup.SECOND_PANEL: self.two_panels.isChecked()}
            changes = {
                n: f.values() if is_used.get(n, True) else None for n, f in self.forms.items()
            }
            text = setup.edited(self._text, changes)
            bench_from(text, self._path)
        except InputError as error:
            self._complain(error)
        else:
            write, kinds = partial(self._write, text), {".toml": "Bench files"}
            self._files.save("Save the bench", self._path.stem, kinds, write, self._path.parent)

    def _write(self, text: str, path: Path) -> None:
        try:
            if path.parent != self._path.parent:
                text = setup.with_paths_anchored(text, self._path.parent)
            setup.write_bench(text, path, overwrite=True)  # The file dialog has asked.
        except InputError as error:
            self._complain(error)
        else:
            self.accept()
            self._then(path)

    def _complain(self, error: InputError) -> None:
        text = str(error).removeprefix(f"{self._path}: ")
        self.problem.show_text(error_text(InputError(text)), theme.ALARM)


def _table(tables: dict[str, Any], name: str) -> dict[str, Any]:
    return table if isinstance(table := tables.get(name), dict) else {}
