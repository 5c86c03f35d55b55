"""Naming a serial port, and being told why it does not open."""

import sys

import pytest
import pyvisa_py.serial
import serial

from drivers.counters.ports import full_resource_name
from drivers.counters.registry import counter_class
from drivers.errors import DeviceError
from tests.drivers.emulators.light import DIM
from tests.drivers.emulators.rigs import assert_shows, count

PORT_KEYS = {"abacus": "port", "de2": "port", "sr400": "resource", "keysight53230a": "resource"}


def open_counter(driver, port):
    counter = counter_class(driver)
    return counter(counter.settings_type.checked({PORT_KEYS[driver]: port}))


@pytest.mark.parametrize("driver", PORT_KEYS)
def test_a_missing_port_is_named_on_this_system(tmp_path, driver):
    with pytest.raises(DeviceError, match="there is no such port"):
        open_counter(driver, "COM251" if sys.platform == "win32" else str(tmp_path / "absent"))


@pytest.mark.parametrize("driver", ["abacus", "sr400"])
@pytest.mark.parametrize(
    ("cause", "problem"),
    [
        ("FileNotFoundError(2, 'Le fichier est introuvable.', None, 2)", "there is no such port"),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "another program is using"),
        ("PermissionError(13, 'A device is not functioning.', None, 31)", "plug it in again"),
        ("OSError(22, 'Incorrect function.', None, 1)", "cannot be opened: .*Incorrect function"),
    ],
)
def test_windows_errors_get_their_hints_in_any_language(monkeypatch, driver, cause, problem):
    def refuse(port):
        raise serial.SerialException(f"could not open port 'COM3': {cause}")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(DeviceError, match=f"^{driver} on COM3: .*{problem}"):
        open_counter(driver, "COM3")


@pytest.mark.parametrize("name", ["COM12", "com12", r"\\.\COM12", "ASRLCOM12::INSTR", "ASRL12"])
def test_a_windows_port_reaches_the_instrument_through_pyvisa_py(make_rig, monkeypatch, name):
    rig, open_port = make_rig("sr400"), serial.serial_for_url
    ports = {"COM12": str(rig.emulator.port)}
    monkeypatch.setattr(pyvisa_py.serial, "IS_WIN", True)
    monkeypatch.setattr(serial, "serial_for_url", lambda url, **keys: open_port(ports[url], **keys))
    assert_shows(count(rig.open(resource=name)), DIM)
    assert "SW 0" in rig.emulator.heard


def test_a_posix_port_is_a_resource_too(make_rig):
    rig = make_rig("sr400")
    assert_shows(count(rig.open(resource=str(rig.emulator.port))), DIM)
    assert "SW 0" in rig.emulator.heard


@pytest.mark.parametrize("name", ["GPIB0::23::INSTR", "ASRL3::INSTR", "COMPTEUR"])
def test_other_resources_keep_their_names(name):
    assert full_resource_name(name) == name
