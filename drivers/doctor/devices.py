"""The counter and the SLM of a bench file, each opened and tried by itself."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import reduce
from operator import getitem
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import tomli_w

from drivers.bench_file import bench_from, load_bench, parse_toml
from drivers.clock import Clock
from drivers.counters.base import CounterSettings
from drivers.counters.ports import full_resource_name
from drivers.counters.registry import counter_class
from drivers.doctor.finding import Finding
from drivers.errors import DeviceError, InputError, one_line
from drivers.exposure import count_with_retries
from drivers.slm.panels import VENDOR_SOFTWARE
from drivers.slm.settings import PanelSettings, SlmSettings
from drivers.slm.split_screen import SplitScreen
from holograms.bases import ModeSet

_TRIAL_EXPOSURE_S = 0.2
_OWN_DRIVER_FIX = "check the instrument, and the driver's code"
_OTHER_VISA = 'or install NI or Keysight VISA and set visa_library = "@ivi"'
_VISA_FIXES = {
    "GPIB": f"for GPIB, install the adapter's driver and pip install gpib-ctypes, {_OTHER_VISA}",
    "USB": f"for USB, install libusb and pip install pyusb, {_OTHER_VISA}",
    "TCPIP": "check its address on its front panel",
    "ASRL": "check the port against the list above, and the baud rate on its front panel",
}


def check_bench(path: str | PathLike[str]) -> Iterator[Finding]:
    try:
        config = load_bench(path)
    except InputError as error:
        yield Finding("bench file", False, str(error), "correct it, then run labcs doctor again")
        return
    yield Finding("bench file", True, str(path))
    yield check_counter(config.counter)
    if (second := config.slm.idler_panel) is None:
        yield check_panel(config.slm)
    else:
        yield check_panel(config.slm, "signal's SLM")
        yield check_panel(second, "idler's SLM")


def check_alone(text: str, path: Path, device: str) -> Finding:
    """One table of a bench file's text, such as "slm.idler_panel", whatever the others hold."""
    try:
        table = reduce(getitem, device.split("."), parse_toml(text, str(path)))
        table.pop("idler_panel", None)
        alone = {"counter": {"driver": "simulated"}, device.partition(".")[0]: table}
        config = bench_from(tomli_w.dumps(alone), path)
    except InputError as error:
        return Finding(device, False, str(error).removeprefix(f"{path}: "))
    return check_counter(config.counter) if device == "counter" else check_panel(config.slm)


def check_counter(settings: CounterSettings) -> Finding:
    return _checked("counter", _try_counter, settings, _counter_fix(settings))


def check_panel(settings: PanelSettings, subject: str = "SLM") -> Finding:
    if not isinstance(settings, SlmSettings) or settings.idler_panel:  # It is tried alone.
        settings = SlmSettings(
            **{key: getattr(settings, key) for key in PanelSettings.model_fields}
        )
    return _checked(subject, _try_slm, settings, _slm_fix(settings))


def _checked(
    subject: str, trial: Callable[[Any], tuple[str, str]], settings: Any, fix: str
) -> Finding:
    try:
        return Finding(subject, True, *trial(settings))
    except InputError as error:
        return Finding(subject, False, str(error), "correct the bench file, or the file it names")
    except DeviceError as error:
        return Finding(subject, False, str(error), fix)
    except Exception as error:  # A lab's own driver can raise anything.
        return Finding(subject, False, f"{type(error).__name__}: {one_line(error)}", fix)


def _try_counter(settings: CounterSettings) -> tuple[str, str]:
    """What it did, and any advice."""
    if settings.driver == "simulated":
        return "simulated", ""
    with counter_class(settings.driver)(settings) as counter:
        reading = count_with_retries(counter, _TRIAL_EXPOSURE_S, Event())
    singles = {"signal": reading.singles_signal, "idler": reading.singles_idler}
    counts = [f"{reading.coincidences} coincidences"]
    counts += [f"{count} {arm} singles" for arm, count in singles.items() if count is not None]
    detail = (
        f"{counter.name} counted {', '.join(counts)} in {reading.seconds:g} s, "
        f"with a window of {reading.window_s * 1e9:g} ns"
    )
    if silent := " or ".join(arm for arm, count in singles.items() if count == 0):
        advice = "check the detector's power, its cable, its channel and the threshold"
        return detail, f"not even dark counts came from the {silent} detector: {advice}"
    return detail, ""


def _try_slm(settings: SlmSettings) -> tuple[str, str]:
    with closing(SplitScreen(settings, ModeSet((0,), (0,)), Clock())) as slm:
        panel = slm.displays["signal"].panel
        slm.show(slm.compose(np.ones(1, complex), np.ones(1, complex)))
        slm.check_display()
    where = f" on screen {panel.screen}" if settings.driver == "monitor" else ""
    detail = (
        f"{settings.driver}{where} took a frame of {slm.shape[1]}x{slm.shape[0]} pixels and "
        f"{slm.levels} grey levels, with 2 pi at {slm.alignment.grey_2pi:.4g}"
    )
    simulated = settings.driver == "simulated"
    return detail, 'to measure, choose a real driver, such as "monitor"' * simulated


def _counter_fix(settings: CounterSettings) -> str:
    if settings.driver == "timetagger":
        return (
            "install the vendor's package and, on Windows, the Opal Kelly USB driver; "
            "check the USB cable, and close Time Tagger Lab"
        )
    if settings.driver == "picoquant":
        return "install the vendor's driver and snapi, check the USB cable, and close UniHarp"
    if resource := getattr(settings, "resource", None):
        name = full_resource_name(str(resource)).upper()
        by_bus = (fix for bus, fix in _VISA_FIXES.items() if name.startswith(bus))
        example = 'write the resource as in "GPIB0::23::INSTR" or "COM3"'
        return f"check its power and its cable; {next(by_bus, example)}"
    if hasattr(settings, "port"):
        return (
            "check its power and its cable, close other programs that use it, "
            "and check counter.port against the serial ports above"
        )
    return _OWN_DRIVER_FIX


def _slm_fix(settings: SlmSettings) -> str:
    if settings.driver == "monitor":
        return (
            "extend the desktop to the SLM at its native resolution and 24-bit colour, "
            "keep other windows off it, and check slm.screen against the screens above"
        )
    if settings.driver in VENDOR_SOFTWARE:
        return (
            "install the vendor's software, check the panel's power and cables, "
            "and close other programs that use it"
        )
    return "install any library named above" if settings.driver == "simulated" else _OWN_DRIVER_FIX
