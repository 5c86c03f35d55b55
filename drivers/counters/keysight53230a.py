"""The Keysight 53230A and 53220A, totalizing the output of an external coincidence gate."""

import re
from contextlib import suppress
from threading import Event
from typing import Literal

from pydantic import Field

from drivers.counters.base import Reading
from drivers.counters.instrument import BadReplyError, InstrumentCounter, wait
from drivers.counters.visa_link import VisaLink, VisaSettings, parse_whole_number
from drivers.errors import CancelledError

_LARGEST_COUNT = 1e15  # SCPI reports a time-out or an overload as 9.9E37 or more


class Keysight53230ASettings(VisaSettings):
    """The external gate sets the window: `window_ns` must state it."""

    driver: str = "keysight53230a"
    channel: Literal[1, 2] = 1
    threshold_v: float = Field(default=1.0, ge=-5, le=5)
    slope: Literal["rising", "falling"] = "rising"
    impedance_ohm: Literal[50, 1_000_000] = 50


class Keysight53230A(InstrumentCounter):
    settings_type = Keysight53230ASettings

    def __init__(self, settings: Keysight53230ASettings) -> None:
        self._settings = settings
        self._link = VisaLink(settings, command_end="\n", reply_end="\n")
        super().__init__(settings, settings.resource)

    def _connect(self, cancel: Event) -> None:
        self._link.open(self.name)
        identity = self._link.query("*IDN?")
        if "53230A" in identity:
            self.exposure_range_s, self._gate_decimals = (1e-6, 1000.0), 6
        elif "53220A" in identity:
            self.exposure_range_s, self._gate_decimals = (1e-4, 1000.0), 5
        else:
            raise BadReplyError(f"does not identify itself as a 53230A or 53220A: {identity!r:.80}")
        self._link.write("*RST", "*CLS")
        self._gate_s: float | None = None

    def _disconnect(self) -> None:
        self._link.close()

    def _configure(self, gate_s: float) -> None:
        settings, channel = self._settings, self._settings.channel
        self._link.write(
            f"CONF:TOT:TIM {gate_s:.10g},(@{channel})",
            f"INP{channel}:COUP DC",
            f"INP{channel}:IMP {settings.impedance_ohm}",
            f"INP{channel}:SLOP {'POS' if settings.slope == 'rising' else 'NEG'}",
            # CONF has just switched auto-level on, which fails on sparse pulses.
            f"INP{channel}:LEV {settings.threshold_v:g}",
        )
        self._check_no_error()
        self._gate_s = gate_s

    def _expose(self, seconds: float, cancel: Event) -> Reading:
        gate_s = round(seconds, self._gate_decimals)
        if gate_s != self._gate_s:
            self._configure(gate_s)
        self._link.write("INIT")
        try:
            wait(gate_s, cancel)  # Waiting inside FETC? could not be cancelled.
        except CancelledError:
            with suppress(BadReplyError):
                self._link.write("ABOR")
            raise
        coincidences = parse_whole_number(self._link.query("FETC?"), _LARGEST_COUNT)
        # After a refused INIT, or a late reply, that count would be an earlier one.
        self._check_no_error()
        return Reading(
            coincidences=coincidences,
            singles_signal=None,
            singles_idler=None,
            seconds=gate_s,
            window_s=self._settings.window_ns / 1e9,
        )

    def _check_no_error(self) -> None:
        reply = self._link.query("SYST:ERR?")
        if not re.match(r"[+-]?0\s*,", reply):
            raise BadReplyError(f"reports the error {reply!r:.80}")
