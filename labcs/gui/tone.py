"""A tone whose pitch follows a rate, for aligning with one's eyes on the optics."""

from contextlib import suppress
from math import tau
from typing import Any

import numpy as np

from drivers.errors import one_line
from labcs.errors import InputError

_SAMPLES_A_SECOND = 44_100
_START_HZ, _LOWEST_HZ, _HIGHEST_HZ = 440.0, 110.0, 3520.0
_LOUDNESS = 0.15


class Tone:
    """The first rate sounds at 440 Hz, and twice that rate an octave higher."""

    def __init__(self) -> None:
        self._stream: Any = None
        self._first_hz: float | None = None
        self._pitch_hz = self._phase_rad = self._loudness = 0.0

    def start(self) -> None:
        self._first_hz, self._pitch_hz = None, 0.0
        try:
            import sounddevice

            self._stream = sounddevice.OutputStream(
                _SAMPLES_A_SECOND, channels=1, callback=self._fill
            )
            self._stream.start()
        except Exception as error:  # A missing library and a missing speaker raise their own kinds.
            self.stop()
            advice = "on Debian or Ubuntu, install libportaudio2"
            raise InputError(f"no sound can be played ({one_line(error)}); {advice}") from error

    def stop(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            with suppress(Exception):
                stream.close()

    def follow(self, rate_hz: float | None) -> None:
        """None is silence."""
        self._first_hz = self._first_hz or rate_hz
        ratio = (rate_hz or 0) / (self._first_hz or 1)
        pitch_hz = min(max(_START_HZ * ratio, _LOWEST_HZ), _HIGHEST_HZ)
        self._pitch_hz = 0.0 if rate_hz is None else pitch_hz

    def _fill(self, samples: np.ndarray, count: int, *timing: object) -> None:
        """The phase runs on and the loudness glides, since a jump in either would click."""
        pitch_hz = self._pitch_hz
        phases_rad = self._phase_rad + tau * pitch_hz / _SAMPLES_A_SECOND * np.arange(1, count + 1)
        loudness = np.linspace(self._loudness, _LOUDNESS * bool(pitch_hz), count)
        samples[:, 0] = loudness * np.sin(phases_rad)
        self._phase_rad, self._loudness = phases_rad[-1] % tau, loudness[-1]
