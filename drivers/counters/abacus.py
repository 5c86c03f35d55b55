"""Tausand Abacus coincidence counters, AB1000 and AB2000 families."""

import logging
import time
from contextlib import suppress
from threading import Event
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.counters.abacus_protocol import REPLY_START, ChecksumError, Model, parse_identity
from drivers.counters.base import Reading
from drivers.counters.instrument import BadReplyError, InstrumentCounter, delay_grid_ns, wait
from drivers.counters.serial_link import SerialLink, SerialSettings
from drivers.errors import DeviceError

_IDENTITY_BYTES = 21
_PADDING_WAIT_S = 0.5
_RESTART_MARGIN_S = 0.04  # time enough to see, over USB, that a period outlasts its start
_CHECKSUM_RETRIES = 2
_SAMPLE_ATTEMPTS = 10
_LONGEST_SETTING_NS = 10_000

_Channel = Literal["A", "B", "C", "D"]

_log = logging.getLogger(__name__)


class AbacusSettings(SerialSettings):
    driver: str = "abacus"
    window_ns: float = Field(default=25.0, gt=0, le=2 * _LONGEST_SETTING_NS)
    # The vendor does not say whether the last step of its clock is inside the window.
    measured_window_ns: float | None = Field(
        default=None, gt=0, description="the full width, if you have measured it"
    )
    signal_channel: _Channel = "A"
    idler_channel: _Channel = "B"
    delay_ns: float = Field(
        default=0.0, ge=-100, le=100, description="of the idler against the signal"
    )
    holdoff_ns: float = Field(
        default=0.0, ge=0, le=100, description="for which an input ignores further pulses"
    )
    restart_period: bool = False

    @model_validator(mode="after")
    def _channels_differ(self) -> Self:
        if self.signal_channel == self.idler_channel:
            raise ValueError("signal_channel and idler_channel must differ")
        return self


class Abacus(InstrumentCounter):
    """The instrument samples without pause, so a reading waits for a period that starts afresh.

    Either pulse may come first, and its partner has the instrument's whole window setting to
    arrive. That setting is therefore half of the full width.
    """

    settings_type = AbacusSettings
    sets_window = True
    exposure_range_s = (1e-3, 1000.0)

    def __init__(self, settings: AbacusSettings) -> None:
        self._settings = settings
        self._signal = "ABCD".index(settings.signal_channel)
        self._idler = "ABCD".index(settings.idler_channel)
        self._link = SerialLink(settings, baud_rate=115_200)
        super().__init__(settings, settings.port)

    def delay_choices_ns(self) -> tuple[float, ...]:
        return delay_grid_ns(2 * self._half_window_ns, max(2, self._model.resolution_ns))

    def set_delay_ns(self, delay_ns: float) -> None:
        self._settings = self._settings.changed(delay_ns=delay_ns)
        with self._exchange(cancel := Event()):
            self._write_delays(cancel)

    def _connect(self, cancel: Event) -> None:
        self._link.open(self.name)
        self._model = model = self._identify(cancel)
        self._dialect = model.dialect
        if max(self._signal, self._idler) >= model.channels:
            raise DeviceError(self.name, f"the {model.name} has only channels A and B")
        self._half_window_ns = self._write_time(self._dialect.window, self._setting_ns(), cancel)
        holdoff_ns = model.nearest_step_ns(self._settings.holdoff_ns)
        for channel in (self._signal, self._idler):
            self._write_time(self._dialect.holdoff[channel], holdoff_ns, cancel)
        self._write_delays(cancel)

    def _disconnect(self) -> None:
        self._link.close()

    def _setting_ns(self) -> int:
        """Half of `window_ns`, unless the width that will be stored was measured at all of it."""
        model, settings = self._model, self._settings
        half_ns, whole_ns = (
            max(model.resolution_ns, model.nearest_step_ns(min(time_ns, _LONGEST_SETTING_NS)))
            for time_ns in (settings.window_ns / 2, settings.window_ns)
        )
        # Released bench files set all of it. Their measured width is right only for that setting.
        between_widths_ns = half_ns + whole_ns + model.resolution_ns / 2
        if half_ns == whole_ns or (settings.measured_window_ns or 0) <= between_widths_ns:
            return half_ns
        _log.warning(
            "%s: measured_window_ns = %g cannot belong to a full width of %g ns, so the window is "
            "set as for window_ns = %d; write that in the bench file, or measure the window again",
            self.name,
            settings.measured_window_ns,
            settings.window_ns,
            2 * whole_ns,
        )
        return whole_ns

    def _identify(self, cancel: Event) -> Model:
        try:
            reply = self._ask_identity(b"*IDN?", cancel)
        except BadReplyError:  # One of the vendor's two libraries ends the question with LF.
            reply = self._ask_identity(b"*IDN?\n", cancel)
        model = parse_identity(reply)
        if model is None:
            raise BadReplyError(f"does not identify itself as a Tausand Abacus: {reply!r}")
        if model.name.startswith("AB2"):
            wait(_PADDING_WAIT_S, cancel)
        return model

    def _ask_identity(self, question: bytes, cancel: Event) -> str:
        self._link.drain(cancel)
        self._link.write(question)
        reply = self._link.read(_IDENTITY_BYTES, cancel)
        return (reply + self._link.read_available()).decode("ascii", "replace")

    def _write_delays(self, cancel: Event) -> None:
        delay_ns = self._settings.delay_ns
        for channel, own_delay_ns in ((self._signal, -delay_ns), (self._idler, delay_ns)):
            step_ns = self._model.nearest_step_ns(max(0.0, own_delay_ns))
            self._write_time(self._dialect.delay[channel], step_ns, cancel)

    def _expose(self, seconds: float, cancel: Event) -> Reading:
        called_at = time.perf_counter()
        sampling, wanted_ns = self._dialect.sampling, self._dialect.nearest_sampling_ns(seconds)
        if self._settings.restart_period:
            wait(_RESTART_MARGIN_S, cancel)
        period_ns = self._read_time_ns(sampling, cancel)
        if period_ns != wanted_ns or self._settings.restart_period:
            period_ns = self._write_time(sampling, wanted_ns, cancel)
        sample_id = self._await_fresh_sample(called_at, period_ns / 1e9, cancel)
        coincidences, signal, idler = self._read_one_sample(sample_id, cancel)
        in_use = [self._read_time_ns(at, cancel) for at in (sampling, self._dialect.window)]
        if in_use != [period_ns, self._half_window_ns]:
            raise BadReplyError("its settings changed during the exposure")
        return Reading(
            coincidences=coincidences,
            singles_signal=signal,
            singles_idler=idler,
            seconds=period_ns / 1e9,
            window_s=(self._settings.measured_window_ns or 2 * self._half_window_ns) / 1e9,
        )

    def _await_fresh_sample(self, called_at: float, period_s: float, cancel: Event) -> int:
        """The ID of a finished sample that began after `called_at`. ID 0 means no valid sample."""
        deadline = time.perf_counter() + 3 * period_s + self._settings.timeout_s
        last_id, left_ms = self._read(self._dialect.sample_id, 2, cancel)
        periods_to_go = 2  # The one under way began too early.
        while periods_to_go > 0:
            wait(max(0.002, min(left_ms / 2000, period_s / 4)), cancel)
            asked_at = time.perf_counter()
            sample_id, left_ms = self._read(self._dialect.sample_id, 2, cancel)
            if sample_id == 0:
                # A period that is still running a full period after the call began after it.
                restarted = self._settings.restart_period and asked_at > called_at + period_s
                periods_to_go = 1 if restarted else 2
            elif sample_id != last_id:
                periods_to_go -= max(1, sample_id - last_id)  # How the ID wraps is unknown.
            if periods_to_go > 0 and asked_at > deadline:
                raise BadReplyError("has stopped sampling")
            last_id = sample_id
        return last_id

    def _read_one_sample(self, sample_id: int, cancel: Event) -> list[int]:
        """Coincidences and both singles, all from this sample or all from a later one."""
        signal, idler = self._signal, self._idler
        for _ in range(_SAMPLE_ATTEMPTS):
            pairs = ((signal, idler), (signal, signal), (idler, idler))
            counts = [self._read_count(*pair, cancel) for pair in pairs]
            id_after, _ = self._read(self._dialect.sample_id, 2, cancel)
            if id_after == sample_id:
                return counts
            if id_after == 0:
                raise BadReplyError("its settings changed during the exposure")
            sample_id = id_after
        raise BadReplyError("its samples change faster than they can be read; count for longer")

    def _read_count(self, first: int, second: int, cancel: Event) -> int:
        dialect = self._dialect
        address = dialect.count_address(first, second)
        return dialect.decode_count(self._read(address, dialect.registers_per_count, cancel))

    def _write_time(self, address: int, time_ns: int, cancel: Event) -> float:
        """Set a time, and return what the instrument made of it."""
        for offset, value in enumerate(self._dialect.encode_time(time_ns)):
            self._link.write(self._dialect.write_request(address + offset, value))
        taken_ns = self._read_time_ns(address, cancel)
        if not time_ns / 2 <= taken_ns <= time_ns * 2:
            raise BadReplyError(f"holds {taken_ns:g} ns in register {address}, not {time_ns} ns")
        return taken_ns

    def _read_time_ns(self, address: int, cancel: Event) -> float:
        dialect = self._dialect
        return dialect.decode_time_ns(self._read(address, dialect.registers_per_time, cancel))

    def _read(self, address: int, registers: int, cancel: Event) -> list[int]:
        # Reading changes nothing, so one damaged reply among many polls need not cost the exposure.
        for _ in range(_CHECKSUM_RETRIES):
            with suppress(ChecksumError):
                return self._read_once(address, registers, cancel)
            self._link.drain(cancel)
        return self._read_once(address, registers, cancel)

    def _read_once(self, address: int, registers: int, cancel: Event) -> list[int]:
        self._link.discard_input()
        self._link.write(self._dialect.read_request(address, registers))
        self._link.read_until(REPLY_START, cancel)
        length = self._link.read(1, cancel)
        frame = REPLY_START + length + self._link.read(length[0] + 1, cancel)
        return self._dialect.parse_reply(frame, address, registers)
