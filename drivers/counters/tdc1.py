"""The S-Fifteen TDC1, counting pairs itself or streaming timestamps."""

import logging
import re
import time
from contextlib import suppress
from threading import Event
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.counters.base import Reading
from drivers.counters.instrument import (
    BadReplyError,
    InstrumentCounter,
    check_plausible,
    delay_grid_ns,
    raise_if_cancelled,
    wait,
)
from drivers.counters.serial_link import SerialLink, SerialSettings
from drivers.counters.timestamps import TICK_NS, Events, check_covers, count_pairs, parse_stream

_PAIRS = ((1, 3), (1, 4), (2, 3), (2, 4))
_STREAM_LAG_S = 0.02
_REPLY_LAG_S = 0.1

_log = logging.getLogger(__name__)


class Tdc1Settings(SerialSettings):
    driver: str = "tdc1"
    mode: Literal["pairs", "timestamp"] = Field(
        default="pairs", description="in pairs mode the window is fixed; timestamp mode can set it"
    )
    signal_input: int = Field(default=1, ge=1, le=4)
    idler_input: int = Field(default=3, ge=1, le=4)
    input_standard: Literal["TTL", "NIM"] = "TTL"
    threshold_v: float | None = Field(
        default=None, ge=-3.3, le=3.3, description="replaces the input standard"
    )
    delay_ns: float = Field(
        default=0.0, ge=-1e6, le=1e6, description="of the idler against the signal"
    )
    # The window of pairs mode can be neither set nor read.
    measured_window_ns: float | None = Field(
        default=None, gt=0, description="the full width of pairs mode, if you have measured it"
    )

    @model_validator(mode="after")
    def _fits_the_mode(self) -> Self:
        if self.signal_input == self.idler_input:
            raise ValueError("signal_input and idler_input must differ")
        if self.mode == "timestamp":
            if self.measured_window_ns:
                raise ValueError('measured_window_ns is only for mode = "pairs"')
        elif tuple(sorted((self.signal_input, self.idler_input))) not in _PAIRS:
            raise ValueError("pairs mode needs one detector on input 1 or 2, the other on 3 or 4")
        elif self.delay_ns:
            raise ValueError('a channel delay needs mode = "timestamp"')
        return self


def parse_pairs(line: str, signal_input: int, idler_input: int) -> tuple[int, int, int]:
    """Coincidences and both singles, from a line of four singles and four pair counts."""
    fields = line.split()
    if len(fields) != 8 or not all(re.fullmatch(r"[0-9]{1,10}", field) for field in fields):
        raise BadReplyError(f"sent {line!r:.80} where eight counts were due")
    pair = _PAIRS.index((min(signal_input, idler_input), max(signal_input, idler_input)))
    values = [int(field) for field in fields]
    counts = values[4 + pair], values[signal_input - 1], values[idler_input - 1]
    if max(counts) >= 0xFFFF_FFFF:
        raise BadReplyError("a counter overflowed; shorten the exposure")
    check_plausible(*counts)
    return counts


def parse_time_ms(line: str) -> int:
    """The reply to `TIME?`, which the instrument prints as a signed 16-bit number."""
    if not re.fullmatch(r"[-+]?[0-9]{1,5}", line):
        raise BadReplyError(f"sent {line!r:.80} where the exposure time was due")
    return int(line) % 65_536


class Tdc1(InstrumentCounter):
    settings_type = Tdc1Settings
    exposure_range_s = (1e-3, 65.535)

    def __init__(self, settings: Tdc1Settings) -> None:
        self._settings = settings
        self._link = SerialLink(settings, baud_rate=115_200)
        self._busy_until = 0.0
        super().__init__(settings, settings.port)
        self.sets_window = settings.mode != "pairs"
        if settings.mode == "pairs" and settings.measured_window_ns is None:
            _log.warning(
                "%s: pairs mode has a fixed window, so the %g ns in the record is an assumption; "
                'give measured_window_ns, or use mode = "timestamp"',
                self.name,
                settings.window_ns,
            )

    def delay_choices_ns(self) -> tuple[float, ...]:
        if self._settings.mode == "pairs":
            return ()
        return delay_grid_ns(self._settings.window_ns, TICK_NS)

    def set_delay_ns(self, delay_ns: float) -> None:
        self._settings = self._settings.changed(delay_ns=delay_ns)

    def _connect(self, cancel: Event) -> None:
        self._link.open(self.name)
        self._send("")
        if self._settings.mode == "timestamp":
            self._send("abort")
        self._identify(cancel)
        threshold_v = self._settings.threshold_v
        if threshold_v is None:
            self._send(self._settings.input_standard)
        else:
            self._send(f"{'NEG' if threshold_v < 0 else 'POS'} {threshold_v:g}")

    def _disconnect(self) -> None:
        if time.perf_counter() < self._busy_until:
            with suppress(BadReplyError):
                self._send("abort")
        self._link.close()

    def _identify(self, cancel: Event) -> None:
        """An abandoned exposure may have to run out first: `abort` is only known to end streams."""
        while True:
            last_try = time.perf_counter() > self._busy_until
            self._link.drain(cancel)
            self._send("*IDN?")
            try:
                self._link.read_until(b"TDC1", cancel)
                self._read_line(cancel)
                break
            except BadReplyError:
                if last_try:
                    raise
                wait(_REPLY_LAG_S, cancel)
        self._busy_until = 0.0
        self._link.drain(cancel)

    def _expose(self, seconds: float, cancel: Event) -> Reading:
        settings, time_ms = self._settings, round(seconds * 1000)
        if settings.mode == "pairs":
            window_ns = settings.measured_window_ns or settings.window_ns
            coincidences, signal, idler = self._count_pairs(time_ms, cancel)
        else:
            window_ticks = max(1, int(settings.window_ns / TICK_NS + 0.5))
            window_ns = window_ticks * TICK_NS
            coincidences, signal, idler = self._count_timestamps(time_ms, window_ticks, cancel)
        # This also shows that the counts were the answer to this exposure, and not a late one.
        self._send("time?")
        if (used_ms := parse_time_ms(self._read_line(cancel))) != time_ms:
            raise BadReplyError(f"counted for {used_ms} ms instead of {time_ms} ms")
        self._busy_until = 0.0
        return Reading(
            coincidences=coincidences,
            singles_signal=signal,
            singles_idler=idler,
            seconds=time_ms / 1000,
            window_s=window_ns / 1e9,
        )

    def _start(self, commands: str, time_ms: int) -> None:
        self._link.discard_input()
        self._busy_until = time.perf_counter() + time_ms / 1000
        self._send(commands)

    def _count_pairs(self, time_ms: int, cancel: Event) -> tuple[int, int, int]:
        self._start(f"time {time_ms};pairs;counts?", time_ms)
        line = self._read_line(cancel, due_in_s=time_ms / 1000)
        early_s = self._busy_until - time.perf_counter()
        if early_s > 0.01 * time_ms / 1000:
            wait(early_s + _REPLY_LAG_S, cancel)  # If that line is an old one, ours shows up now.
        return parse_pairs(line, self._settings.signal_input, self._settings.idler_input)

    def _count_timestamps(
        self, time_ms: int, window_ticks: int, cancel: Event
    ) -> tuple[int, int, int]:
        self._start(f"INPKT;time {time_ms};timestamp;counts?", time_ms)
        events = self._read_events(time_ms / 1000, cancel)
        self._send("abort")
        self._link.drain(cancel)
        signal = events.on_input(self._settings.signal_input)
        idler = events.on_input(self._settings.idler_input)
        delay_ticks = round(self._settings.delay_ns / TICK_NS)
        return count_pairs(signal, idler, window_ticks, delay_ticks), signal.size, idler.size

    def _read_events(self, seconds: float, cancel: Event) -> Events:
        """Read until the exposure is over, the line is silent and the stream looks whole."""
        stream = bytearray()
        due = self._busy_until + _STREAM_LAG_S
        while True:
            raise_if_cancelled(cancel)
            late_s = time.perf_counter() - due
            stream += (chunk := self._link.read_available())
            if chunk and late_s > seconds + self._settings.timeout_s:
                raise BadReplyError("its timestamps come faster than the port carries them")
            if chunk or late_s < 0:
                continue
            try:
                check_covers(events := parse_stream(bytes(stream)), seconds)
                return events
            except BadReplyError:
                if late_s > self._settings.timeout_s:
                    raise

    def _send(self, commands: str) -> None:
        self._link.write(commands.encode("ascii") + b"\r\n")

    def _read_line(self, cancel: Event, due_in_s: float = 0.0) -> str:
        return self._link.read_until(b"\n", cancel, due_in_s).decode("ascii", "replace").strip()
