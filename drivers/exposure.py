"""Counting under the frame on show: the one way that runs, alignment and calibration count."""

import logging
from dataclasses import replace
from math import isclose
from threading import Event

from drivers.counters.base import Counter, Reading
from drivers.errors import DeviceError, TransientDeviceError
from drivers.slm.split_screen import SplitScreen

ATTEMPTS = 3

_log = logging.getLogger(__name__)


def count_settled(slm: SplitScreen, counter: Counter, seconds: float, cancel: Event) -> Reading:
    """Wait for the panel, count, and make sure that the frame stayed up meanwhile.

    The reading has the calibrated window, unless the counter has been set to another since.
    """
    slm.wait_until_settled(cancel)
    reading = count_with_retries(counter, seconds, cancel)
    slm.check_display()
    window = slm.alignment.window
    if window and isclose(reading.window_s * 1e9, window.stated_ns, rel_tol=1e-3):
        return replace(reading, window_s=window.effective_ns / 1e9)
    return reading


def count_with_retries(counter: Counter, seconds: float, cancel: Event) -> Reading:
    for attempt in range(ATTEMPTS):
        try:
            if attempt:
                counter.recover()
            return _checked(counter, counter.count(seconds, cancel))
        except TransientDeviceError as error:
            fault = error
            if attempt + 1 < ATTEMPTS:
                _log.warning("%s; repeating the exposure", error)
    raise DeviceError(fault.device, f"{fault.problem} ({ATTEMPTS} attempts)") from fault


def _checked(counter: Counter, reading: Reading) -> Reading:
    """A lab's own driver gets the same scrutiny as a corrupt reply."""
    counts = (reading.coincidences, reading.singles_signal or 0, reading.singles_idler or 0)
    whole = all(0 <= count < 2**63 and count == int(count) for count in counts)
    if not (whole and 0 < reading.seconds < float("inf") and 0 <= reading.window_s < 1):
        raise TransientDeviceError(counter.name, f"impossible reading {reading}")
    if min(reading.live_shares(counter.bench_dead_time_ns)) <= 0:
        raise DeviceError(
            counter.name,
            f"counted more singles than dead_time_ns = {counter.bench_dead_time_ns:g} allows",
        )
    return reading
