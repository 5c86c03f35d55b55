"""A coincidence counter that looks at the simulated light."""

import time
from math import erf, sqrt, tau
from threading import Event

import numpy as np

from drivers.clock import Clock, nanoseconds
from drivers.counters.base import Counter, CounterSettings, Reading
from drivers.simulated.light import SimulatedLight
from holograms.arrays import IntArray, RealArray

_COUNT_STREAM, _DRIFT_STREAM = 1, 2  # The kets take stream 0 of the same seed.
_DRIFT_HARMONICS = np.array([1.0, 0.618, 2.414])  # Incommensurate, so the drift never repeats.
_JITTER_NS = 0.5


class SimulatedCounter(Counter):
    """Its noise depends only on the seed and the setting's index, so a run repeats exactly."""

    def __init__(self, settings: CounterSettings, clock: Clock) -> None:
        super().__init__(settings)
        self.name = "simulated counter"
        self._window_ns, self._clock = settings.window_ns, clock
        self._delay_ns = 0.0
        self._shown: IntArray | None = None
        self._previous: IntArray | None = None
        self._changed_ns = clock.now_ns()

    def connect(self, light: SimulatedLight, seed: int) -> None:
        self._light, self._seed, self._index = light, seed, 0
        self._drift_phases = self._generator(_DRIFT_STREAM, 0).uniform(0, tau, 3)

    def see_frame(self, grey: IntArray) -> None:
        self._previous, self._shown = self._shown, grey
        self._changed_ns = self._clock.now_ns()

    def begin_setting(self, index: int) -> None:
        self._index = index

    def count(self, seconds: float, cancel: Event) -> Reading:
        started_ns, real_start_ns = self._clock.now_ns(), time.perf_counter_ns()
        rates_hz = self._rates_hz(self._shown)
        if stale := self._stale_fraction((started_ns - self._changed_ns) / 1e9, seconds):
            rates_hz += stale * (self._rates_hz(self._previous) - rates_hz)
        pairs, signal, idler = rates_hz * self._pump_power() * seconds
        worked_ns = time.perf_counter_ns() - real_start_ns  # Real light needs no computing.
        self._clock.sleep_until(started_ns + nanoseconds(seconds), cancel, worked_ns)

        dark, window_s = self._light.settings.dark_hz * seconds, self._window_ns / 1e9
        generator = self._generator(_COUNT_STREAM, self._index)
        self._index += 1
        pairs *= self._fraction_in_window()
        paired, lone_signal, lone_idler, accidental = generator.poisson(
            [
                pairs,
                max(signal - pairs, 0) + dark,
                max(idler - pairs, 0) + dark,
                (signal + dark) * (idler + dark) * window_s / seconds,
            ]
        ).tolist()
        return Reading(
            coincidences=paired + accidental,
            singles_signal=paired + lone_signal,
            singles_idler=paired + lone_idler,
            seconds=seconds,
            window_s=window_s,
        )

    def delay_choices_ns(self) -> tuple[float, ...]:
        return tuple(float(delay) for delay in range(-100, 101, 5))

    def set_delay_ns(self, delay_ns: float) -> None:
        self._delay_ns = delay_ns

    def _rates_hz(self, grey: IntArray | None) -> RealArray:
        return np.zeros(3) if grey is None else np.array(self._light.rates(grey))

    def _stale_fraction(self, since_change_s: float, seconds: float) -> float:
        """The previous frame's mean share, which falls as (1 - t / settling time)^2 to zero."""
        settle_s = self._light.settings.settle_s
        if since_change_s >= settle_s:
            return 0.0
        at_start = 1 - since_change_s / settle_s
        at_end = max(0.0, at_start - seconds / settle_s)
        return settle_s * (at_start**3 - at_end**3) / (3 * seconds)

    def _pump_power(self) -> float:
        settings = self._light.settings
        angles = tau * _DRIFT_HARMONICS * self._index / settings.drift_period_settings
        return 1 + settings.pump_drift * sqrt(2 / 3) * np.sin(angles + self._drift_phases).sum()

    def _fraction_in_window(self) -> float:
        offset_ns = self._delay_ns - self._light.settings.channel_delay_ns
        edges = [(self._window_ns / 2 + sign * offset_ns) / _JITTER_NS for sign in (-1, 1)]
        return sum(erf(edge / sqrt(2)) for edge in edges) / 2

    def _generator(self, stream: int, index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(stream, index)))
