"""Swabian Instruments Time Taggers, through the vendor's package."""

import importlib
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Event
from typing import Any, Self

from pydantic import Field, model_validator

from drivers.counters.base import Reading
from drivers.counters.instrument import (
    BadReplyError,
    InstrumentCounter,
    InstrumentSettings,
    delay_grid_ns,
    raise_if_cancelled,
    sdk_faults,
)
from drivers.errors import DeviceError, InputError, one_line

_USB_DRIVER_ADVICE = (
    "on Windows it also needs the Opal Kelly USB driver, which the vendor's installer brings"
)
_POLL_MS = 50
_LEVEL_ROUNDING_V = 0.02  # more than a step of the converter that makes the trigger level


class TimeTaggerSettings(InstrumentSettings):
    driver: str = "timetagger"
    serial: str = Field(default="", description="left empty, the first one found is used")
    signal_channel: int = Field(default=1, description="negative for falling edges")
    idler_channel: int = 2
    threshold_v: float = Field(default=0.5, ge=-2.5, le=2.5)
    delay_ns: float = Field(
        default=0.0, ge=-1e6, le=1e6, description="of the idler against the signal"
    )

    @model_validator(mode="after")
    def _channels_differ(self) -> Self:
        if abs(self.signal_channel) == abs(self.idler_channel):
            raise ValueError("signal_channel and idler_channel must differ")
        return self


class TimeTagger(InstrumentCounter):
    settings_type = TimeTaggerSettings
    sets_window = True
    exposure_range_s = (1e-6, 86_400.0)

    def __init__(self, settings: TimeTaggerSettings) -> None:
        self._settings = settings
        self._sdk = _import_sdk(settings.driver)
        self._tagger: Any = None
        # The vendor's window is the largest time between two events, whichever comes first.
        self._half_window_ps = max(1, round(settings.window_ns * 500))
        super().__init__(settings, settings.serial)

    def delay_choices_ns(self) -> tuple[float, ...]:
        return delay_grid_ns(self._settings.window_ns, resolution_ns=1)

    def set_delay_ns(self, delay_ns: float) -> None:
        self._settings = self._settings.changed(delay_ns=delay_ns)
        with self._exchange(Event()), sdk_faults():
            self._apply_delay()

    def _connect(self, cancel: Event) -> None:
        settings = self._settings
        try:
            self._tagger = self._sdk.createTimeTagger(settings.serial)
        except Exception as error:
            problem = f"cannot be opened ({one_line(error)}); {_USB_DRIVER_ADVICE}"
            raise DeviceError(self.name, problem) from error
        inputs = [settings.signal_channel, settings.idler_channel]
        for channel in inputs:
            self._apply_threshold(channel)
        with sdk_faults():
            self._apply_delay()
            # The virtual channel exists only for as long as this object does.
            self._coincidence = self._sdk.Coincidence(
                self._tagger, inputs, coincidenceWindow=self._half_window_ps
            )
            self._channels = [self._coincidence.getChannel(), *inputs]

    def _disconnect(self) -> None:
        tagger, self._tagger, self._coincidence = self._tagger, None, None
        if tagger is not None:
            with suppress(Exception):
                self._sdk.freeTimeTagger(tagger)

    def _apply_threshold(self, channel: int) -> None:
        """The library clamps a level to the model's range without raising."""
        wanted_v = self._settings.threshold_v
        with sdk_faults():
            self._tagger.setTriggerLevel(channel, wanted_v)
            taken_v = float(self._tagger.getTriggerLevel(channel))
        if abs(taken_v - wanted_v) > _LEVEL_ROUNDING_V:
            raise InputError(
                f"counter.threshold_v is {wanted_v:g}, but channel {channel} of {self.name} goes "
                f"no {'higher' if wanted_v > taken_v else 'lower'} than {taken_v:.2f} V"
            )

    def _apply_delay(self) -> None:
        settings = self._settings
        self._tagger.setInputDelay(settings.signal_channel, 0)
        self._tagger.setInputDelay(settings.idler_channel, round(settings.delay_ns * 1000))

    def _expose(self, seconds: float, cancel: Event) -> Reading:
        bins = math.ceil(seconds)  # A bin of at most 1 s cannot overflow its 32 bits.
        bin_ps = round(seconds * 1e12 / bins)
        with sdk_faults():
            # Keeps out the tags that are still in the buffers. Each `sync` would start over.
            self._await(partial(self._tagger.waitForFence, self._tagger.getFence()), 0, cancel)
            self._tagger.getOverflowsAndClear()
            counter = self._sdk.Counter(self._tagger, self._channels, bin_ps, bins)
            counter.startFor(bins * bin_ps, clear=True)
            try:
                self._await(counter.waitUntilFinished, seconds, cancel)
            finally:
                counter.stop()
            if self._tagger.getOverflowsAndClear():
                raise BadReplyError("its buffer overflowed and tags were lost; reduce the light")
            coincidences, signal, idler = (sum(map(int, row)) for row in counter.getData())
        return Reading(
            coincidences=coincidences,
            singles_signal=signal,
            singles_idler=idler,
            seconds=bins * bin_ps / 1e12,
            window_s=2 * self._half_window_ps / 1e12,
        )

    def _await(self, done_within_ms: Callable[[int], bool], due_in_s: float, cancel: Event) -> None:
        deadline = time.perf_counter() + due_in_s + self._settings.timeout_s
        while True:
            overdue = time.perf_counter() > deadline
            if done_within_ms(_POLL_MS):
                return
            raise_if_cancelled(cancel)
            if overdue:
                raise BadReplyError("has stopped sending tags; check its cable")


def _import_sdk(device: str) -> Any:
    problems = []
    for name in ("Swabian.TimeTagger", "TimeTagger"):  # Older installers use the second name.
        try:
            return importlib.import_module(name)
        except Exception as error:  # Its native library can fail to load in many ways.
            problems.append(one_line(error))
    raise DeviceError(
        device,
        f"the vendor's package cannot be imported ({problems[0]}); "
        f"install it with: pip install Swabian-TimeTagger; {_USB_DRIVER_ADVICE}",
    )
