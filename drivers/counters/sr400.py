"""The Stanford Research SR400 photon counter, behind an external coincidence gate."""

import time
from contextlib import suppress
from threading import Event
from typing import Literal

from pydantic import Field

from drivers.counters.base import Reading
from drivers.counters.instrument import BadReplyError, InstrumentCounter, wait
from drivers.counters.ports import full_resource_name
from drivers.counters.visa_link import VisaLink, VisaSettings, parse_whole_number
from drivers.errors import CancelledError

_CLOCK_HZ = 10_000_000
_FULL_SCALE = 10**9 - 1
_POLL_S = 0.01
# Count inputs 1 and 2 on A and B, gates open, for one period of the internal clock.
_SET_UP = ("CM 0", "CI 0,1", "CI 1,2", "CI 2,0", "GM 0,0", "GM 1,0", "NP 1", "NE 0", "DT 0")

_PANEL_CHANGED, _SCAN_FINISHED = 1 << 0, 1 << 2
_STATUS_FAULTS = {
    _PANEL_CHANGED: "its front panel was changed during the exposure",
    1 << 3: "a counter overflowed; shorten the exposure",
    1 << 4: "it missed a gate",
    1 << 7: "it refused a command",
}


class Sr400Settings(VisaSettings):
    """The external gate sets the window: `window_ns` must state it."""

    driver: str = "sr400"
    coincidence_input: Literal[1, 2] = 2
    other_input: Literal["signal", "idler", "unused"] = "signal"
    threshold_v: float | None = Field(
        default=None, ge=-0.3, le=0.3, description="left out, it stays as on the front panel"
    )
    slope: Literal["rising", "falling"] | None = None
    baud_rate: int = Field(default=9600, ge=300, le=19_200)


class Sr400(InstrumentCounter):
    settings_type = Sr400Settings
    exposure_range_s = (1e-3, 90_000.0)

    def __init__(self, settings: Sr400Settings) -> None:
        self._settings = settings
        # Replies end in CR LF on GPIB and in CR on RS-232. A network adapter may pass on either.
        on_gpib = "GPIB" in settings.resource.upper()
        self._link = VisaLink(settings, command_end="\r", reply_end="\n" if on_gpib else "\r")
        super().__init__(settings, settings.resource)

    def _connect(self, cancel: Event) -> None:
        if full_resource_name(self._settings.resource).upper().startswith("ASRL"):
            self._link.open(self.name, baud_rate=self._settings.baud_rate)
            self._link.write("SW 0")  # Otherwise each character of a reply takes 20 ms.
        else:
            self._link.open(self.name)
        if (reply := self._link.query("CM")) not in ("0", "1", "2", "3"):
            raise BadReplyError(f"answers CM with {reply!r:.60}, unlike an SR400 with echo off")
        self._status()  # Reading clears whatever happened before.
        self._configure()
        self._check(self._status() & ~_PANEL_CHANGED)

    def _disconnect(self) -> None:
        self._link.close()

    def _configure(self) -> None:
        self._link.write("CR", *_SET_UP)
        for counter in (0, 1):
            if self._settings.slope is not None:
                self._link.write(f"DS {counter},{int(self._settings.slope == 'falling')}")
            if self._settings.threshold_v is not None:
                self._link.write(f"DL {counter},{self._settings.threshold_v:g}")

    def _expose(self, seconds: float, cancel: Event) -> Reading:
        digit, _, power = f"{seconds * _CLOCK_HZ:.0e}".partition("e")  # It keeps only one digit.
        cycles = int(digit) * 10 ** int(power)
        self._link.write("CR")
        if self._status() & _PANEL_CHANGED:
            self._configure()
        self._link.write(f"CP 2,{digit}E{int(power)}", "CS")
        self._await_end(cycles / _CLOCK_HZ, cancel)
        counts = [parse_whole_number(self._link.query(q), _FULL_SCALE) for q in ("QA 1", "QB 1")]
        # Asked last, this also shows that no late reply has shifted the answers by one.
        if (used := parse_whole_number(self._link.query("CP 2"), 1e12)) != cycles:
            raise BadReplyError(f"reports a period of {used} clock cycles instead of {cycles}")
        coincidences = counts.pop(self._settings.coincidence_input - 1)
        singles = {self._settings.other_input: counts[0]}
        return Reading(
            coincidences=coincidences,
            singles_signal=singles.get("signal"),
            singles_idler=singles.get("idler"),
            seconds=cycles / _CLOCK_HZ,
            window_s=self._settings.window_ns / 1e9,
        )

    def _await_end(self, seconds: float, cancel: Event) -> None:
        deadline = time.perf_counter() + seconds + self._settings.timeout_s
        try:
            wait(seconds, cancel)
            while True:
                overdue = time.perf_counter() > deadline
                self._check(status := self._status())
                if status & _SCAN_FINISHED:
                    return
                if overdue:
                    raise BadReplyError("did not finish counting")
                wait(_POLL_S, cancel)
        except CancelledError:
            with suppress(BadReplyError):
                self._link.write("CR")
            raise

    def _status(self) -> int:
        return parse_whole_number(self._link.query("SS"), 256)

    @staticmethod
    def _check(status: int) -> None:
        for bit, problem in _STATUS_FAULTS.items():
            if status & bit:
                raise BadReplyError(problem)
