"""Each real driver, wired to its emulator."""

import sys
from contextlib import ExitStack
from functools import partial
from threading import Event

import tomli_w

from drivers.counters.registry import counter_class
from drivers.errors import TransientDeviceError
from tests.drivers.emulators.light import Lamp
from tests.drivers.emulators.picoquant import FakeSnApiModule
from tests.drivers.emulators.serial_counters import AbacusEmulator, De2Emulator, Tdc1Emulator
from tests.drivers.emulators.timetagger import FakeTimeTaggerModule
from tests.drivers.emulators.visa_counters import KeysightEmulator, Sr400Emulator

KINDS = {
    "abacus16": (AbacusEmulator, {"driver": "abacus"}),
    "abacus32": (partial(AbacusEmulator, model="AB1004"), {"driver": "abacus"}),
    "tdc1-pairs": (Tdc1Emulator, {"driver": "tdc1"}),
    "tdc1-timestamp": (Tdc1Emulator, {"driver": "tdc1", "mode": "timestamp"}),
    "de2": (De2Emulator, {"driver": "de2"}),
    "sr400": (Sr400Emulator, {"driver": "sr400"}),
    "keysight53230a": (KeysightEmulator, {"driver": "keysight53230a"}),
    "timetagger": (None, {"driver": "timetagger"}),
    "picoquant": (None, {"driver": "picoquant"}),
}
_MODULES = {
    "timetagger": (FakeTimeTaggerModule, "Swabian.TimeTagger"),
    "picoquant": (FakeSnApiModule, "snAPI.Main"),
}
_FAULTS = ("silence", "half", "corrupt", "late", "overflow")
KINDS_AND_FAULTS = [
    (kind, fault)
    for kind in KINDS
    for fault in (("silence", "overflow") if kind in _MODULES else _FAULTS)
]


class Rig(ExitStack):
    """An emulator that is plugged in, and the `[counter]` table that reaches it."""

    def __init__(self, kind, folder, monkeypatch, light=None, **variant):
        super().__init__()
        emulator_class, table = KINDS[kind]
        self.light = light or Lamp()
        self.table = table | {"timeout_s": 10.0}  # so that a busy computer is never a fault
        if emulator_class is None:
            module_class, name = _MODULES[kind]
            self.emulator = module_class(self.light)
            monkeypatch.setitem(sys.modules, name, self.emulator)
        else:
            port = folder / "port"
            self.emulator = emulator_class(port, self.light, **variant)
            on_visa = emulator_class in (Sr400Emulator, KeysightEmulator)
            self.table |= {"resource": f"ASRL{port}::INSTR"} if on_visa else {"port": str(port)}
        self.emulator.plug_in()
        self.callback(self.emulator.unplug)

    def write_bench_file(self, path, slm=None, **keys):
        path.write_text(tomli_w.dumps({"slm": slm or {}, "counter": self.table | keys}))
        return path

    def open(self, **keys):
        driver = counter_class(self.table["driver"])
        return self.enter_context(driver(driver.settings_type.checked(self.table | keys)))


def count(counter, seconds=0.05):
    return counter.count(seconds, Event())


def patiently(action):
    """For tests with a short time-out, which a busy computer can also run into."""
    for _ in range(10):
        try:
            return action()
        except TransientDeviceError:
            continue
    return action()


def assert_shows(reading, rates_hz):
    """The reading holds exactly this light, and no trace of any other."""
    counts = (reading.coincidences, reading.singles_signal, reading.singles_idler)
    for counted, rate_hz in zip(counts, rates_hz, strict=True):
        assert counted in (None, round(rate_hz * reading.seconds))
