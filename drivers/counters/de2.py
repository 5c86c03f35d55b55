"""The Altera DE2 coincidence unit, which takes no commands and sends a frame every 0.1 s."""

import time
from threading import Event
from typing import Self

from pydantic import Field, model_validator

from drivers.counters.base import Reading
from drivers.counters.instrument import BadReplyError, InstrumentCounter, check_plausible
from drivers.counters.serial_link import SerialLink, SerialSettings

_FRAMES_PER_S = 10
_FRAME_S = 1 / _FRAMES_PER_S
_FRAME_END = b"\xff"
_COUNTERS, _BYTES_PER_COUNTER = 8, 5
_FULL_SCALE = 2 ** (7 * _BYTES_PER_COUNTER) - 1


class De2Settings(SerialSettings):
    """The window is set on the board and cannot be read: `window_ns` must state it."""

    driver: str = "de2"
    signal_counter: int = Field(default=0, ge=0, le=3)
    idler_counter: int = Field(default=1, ge=0, le=3)
    coincidence_counter: int = Field(default=4, ge=4, le=7)

    @model_validator(mode="after")
    def _counters_differ(self) -> Self:
        if self.signal_counter == self.idler_counter:
            raise ValueError("signal_counter and idler_counter must differ")
        return self


def parse_frame(frame: bytes) -> list[int]:
    """The eight counters in a frame without its end byte: 7 bits a byte, lowest first."""
    if len(frame) != _COUNTERS * _BYTES_PER_COUNTER or max(frame) >= 0x80:
        raise BadReplyError(f"sent a damaged frame of {len(frame)} bytes")
    return [
        sum(byte << 7 * place for place, byte in enumerate(frame[at : at + _BYTES_PER_COUNTER]))
        for at in range(0, len(frame), _BYTES_PER_COUNTER)
    ]


class De2(InstrumentCounter):
    settings_type = De2Settings
    exposure_range_s = (1e-3, 86_400.0)

    def __init__(self, settings: De2Settings) -> None:
        self._settings = settings
        self._link = SerialLink(settings, baud_rate=19_200)
        super().__init__(settings, settings.port)

    def _connect(self, cancel: Event) -> None:
        self._link.open(self.name)
        self._next_frame(cancel)  # The unit has no identity; that it sends is all there is to see.

    def _disconnect(self) -> None:
        self._link.close()

    def _expose(self, seconds: float, cancel: Event) -> Reading:
        frames = max(1, round(seconds * _FRAMES_PER_S))
        self._skip_old_frames(cancel)
        counts = [self._read_counts(cancel) for _ in range(frames)]
        coincidences, signal, idler = (sum(column) for column in zip(*counts, strict=True))
        return Reading(
            coincidences=coincidences,
            singles_signal=signal,
            singles_idler=idler,
            seconds=frames / _FRAMES_PER_S,
            window_s=self._settings.window_ns / 1e9,
        )

    def _skip_old_frames(self, cancel: Event) -> None:
        """Drop the frame being sent and the one being counted."""
        self._link.discard_input()
        live_from = time.perf_counter() + _FRAME_S
        self._next_frame(cancel)
        self._next_frame(cancel)
        # A USB adapter may now deliver frames that it held back while nobody was reading.
        while time.perf_counter() < live_from:
            self._next_frame(cancel)

    def _read_counts(self, cancel: Event) -> tuple[int, int, int]:
        counters, wiring = parse_frame(self._next_frame(cancel)), self._settings
        counts = (
            counters[wiring.coincidence_counter],
            counters[wiring.signal_counter],
            counters[wiring.idler_counter],
        )
        if _FULL_SCALE in counts:
            raise BadReplyError("a counter overflowed")
        check_plausible(*counts)
        return counts

    def _next_frame(self, cancel: Event) -> bytes:
        return self._link.read_until(_FRAME_END, cancel, due_in_s=_FRAME_S)
