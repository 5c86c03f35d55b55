"""PicoQuant's PicoHarp 330, HydraHarp and MultiHarp, through the vendor's snAPI package.

The instrument sends time tags in its T2 mode, and the pairs are counted here. So the window is the
full width by construction, and the delay is not limited to the inputs' 100 ns.
"""

import importlib
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.counters.base import Reading
from drivers.counters.instrument import (
    BadReplyError,
    InstrumentCounter,
    InstrumentSettings,
    delay_grid_ns,
    sdk_faults,
    wait,
)
from drivers.counters.tag_stream import TagStream
from drivers.errors import DeviceError, InputError, one_line

_POLL_S = 0.02
_BLOCK_TAGS = 2**20  # The package clears its buffers at each start, so larger ones cost time.
_SYNC = 0  # In the tags, the inputs count from 1. In the calls that set them up, they count from 0.


class PicoQuantSettings(InstrumentSettings):
    driver: str = "picoquant"
    timeout_s: float = Field(default=5.0, ge=0.05, le=60)  # It is slow to start.
    serial: str = Field(default="", description="left empty, the first one found is used")
    signal_channel: int = Field(
        default=1, ge=0, le=64, description="as on the front panel; 0 is SYNC"
    )
    idler_channel: int = Field(default=2, ge=0, le=64)
    # "cfd" is the constant-fraction discriminator, which is all that a HydraHarp 400 has.
    trigger: Literal["rising", "falling", "cfd"] = "rising"
    threshold_v: float = Field(default=0.5, ge=-1.5, le=1.5)
    zero_cross_v: float = Field(default=0.01, ge=-0.1, le=0.1, description="for the trigger cfd")
    delay_ns: float = Field(
        default=0.0, ge=-1e6, le=1e6, description="of the idler against the signal"
    )

    @model_validator(mode="after")
    def _channels_differ(self) -> Self:
        if self.signal_channel == self.idler_channel:
            raise ValueError("signal_channel and idler_channel must differ")
        return self


class PicoQuant(InstrumentCounter):
    settings_type = PicoQuantSettings
    sets_window = True
    exposure_range_s = (0.001, 86_400.0)

    def __init__(self, settings: PicoQuantSettings) -> None:
        self._settings = settings
        self._sdk = _import_sdk(settings.driver)
        self._api: Any = None
        super().__init__(settings, settings.serial)

    def delay_choices_ns(self) -> tuple[float, ...]:
        return delay_grid_ns(self._settings.window_ns, resolution_ns=1)

    def set_delay_ns(self, delay_ns: float) -> None:
        self._settings = self._settings.changed(delay_ns=delay_ns)

    def _connect(self, cancel: Event) -> None:
        serial = self._settings.serial
        with sdk_faults():
            self._api = api = _only_api(self._sdk)[0]
            is_open = api.getDevice(*[serial] * bool(serial))
            is_open = is_open and api.initDevice(self._sdk.MeasMode.T2)
        if not is_open:
            problem = "cannot be opened; check its cable and its driver, and close other programs"
            raise DeviceError(self.name, problem)
        for key in "signal_channel", "idler_channel":
            self._set_up_input(key)

    def _disconnect(self) -> None:
        api, self._api = self._api, None
        if api is not None:
            with suppress(Exception):
                api.closeDevice()

    def _set_up_input(self, key: str) -> None:
        """The package reports a refusal by returning False."""
        settings, device, config = self._settings, self._api.device, self._api.deviceConfig
        channel, model = getattr(settings, key), config.get("Model", self.name)
        if channel > config["NumChans"]:
            raise InputError(f"counter.{key} is {channel}, but {model} has {config['NumChans']}")
        kind, place = ("Sync", ()) if channel == _SYNC else ("Input", (channel - 1,))
        level_mv, modes = round(1000 * settings.threshold_v), self._sdk.TrigMode
        with sdk_faults():
            # Only some models can switch these, so a refusal means nothing.
            getattr(device, f"set{kind}TrigMode")(
                *place, modes.CFD if settings.trigger == "cfd" else modes.Edge
            )
            getattr(device, f"set{kind}ChannelEnable")(*place, 1)
            if settings.trigger == "cfd":
                call, second = f"set{kind}CFD", round(1000 * settings.zero_cross_v)
            else:
                call, second = f"set{kind}EdgeTrig", int(settings.trigger == "rising")
            is_taken = getattr(device, call)(*place, level_mv, second)
        if not is_taken:
            raise InputError(
                f'{model} refuses trigger = "{settings.trigger}" at threshold_v = '
                f"{settings.threshold_v:g} on channel {channel}; its manual gives the ranges, and "
                'a HydraHarp 400 has only "cfd"'
            )

    def _expose(self, seconds: float, cancel: Event) -> Reading:
        settings, tags, exposure_ms = self._settings, self._api.unfold, round(1000 * seconds)
        stream = TagStream(round(1000 * settings.window_ns), round(1000 * settings.delay_ns))
        with sdk_faults():
            tags.finished.contents.value = False  # The flag is kept from the exposure before.
            if not tags.startBlock(exposure_ms, _BLOCK_TAGS, False):
                raise BadReplyError("did not start counting; check its cable")
            try:
                self._read_to_the_end(stream, seconds, cancel)
            except BaseException:
                tags.stopMeasure()
                raise
        stream.check_covers(exposure_ms * 10**9)
        return Reading(
            coincidences=stream.pairs,
            singles_signal=stream.singles[0],
            singles_idler=stream.singles[1],
            seconds=exposure_ms / 1000,
            window_s=round(1000 * settings.window_ns) / 1e12,
        )

    def _read_to_the_end(self, stream: TagStream, seconds: float, cancel: Event) -> None:
        settings, tags = self._settings, self._api.unfold
        deadline = time.perf_counter() + seconds + settings.timeout_s
        while True:
            overdue = time.perf_counter() > deadline
            finished = tags.isFinished()  # First, since the last tags come with the flag.
            times_ps, channels = tags.getBlock()
            arms = settings.signal_channel, settings.idler_channel
            stream.add(*(np.asarray(times_ps[channels == each], np.int64) for each in arms))
            if finished:
                return
            if overdue:
                raise BadReplyError("has stopped sending tags; check its cable")
            wait(_POLL_S, cancel)


@cache
def _only_api(sdk: Any) -> tuple[Any, TemporaryDirectory[str]]:
    """Deleting any snAPI object shuts the whole library down, so one is kept for good.

    Left to itself, it would print to the terminal and make a folder of logs in the user's home.
    """
    folder = TemporaryDirectory(prefix="labcs-snapi-", ignore_cleanup_errors=True)
    settings = Path(folder.name, "system.ini")
    quiet = "[Log]\nFile = false\nConsole = false\n[Params]\nBufferSize = 8\n"
    settings.write_text(f"[Paths]\nData = {folder.name}\n{quiet}", encoding="utf-8")
    return sdk.snAPI(str(settings)), folder


def _import_sdk(device: str) -> Any:
    try:
        return importlib.import_module("snAPI.Main")
    except Exception as error:  # Its native library can fail to load in many ways.
        raise DeviceError(
            device,
            f"the vendor's package cannot be imported ({one_line(error)}); install the "
            "instrument's driver, and then: pip install snapi",
        ) from error
