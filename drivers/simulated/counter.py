"""A coincidence counter that looks at the simulated light."""

import time
from math import ceil, erf, floor, sqrt, tau
from threading import Event

import numpy as np

from drivers.clock import Clock, nanoseconds
from drivers.counters.base import Counter, CounterSettings, Reading
from drivers.simulated.light import SimulatedLight
from drivers.simulated.realistic import RealisticLight
from holograms.arrays import IntArray, RealArray

_COUNT_STREAM, _DRIFT_STREAM = 1, 2  # The kets take stream 0 of the same seed.
_DRIFT_HARMONICS = np.array([1.0, 0.618, 2.414])  # Incommensurate, so the drift never repeats.
_JITTER_NS = 0.5


class SimulatedCounter(Counter):
    """Its noise depends only on the seed and `exposure`, so a run repeats exactly."""

    sets_window = True

    def __init__(self, settings: CounterSettings, clock: Clock) -> None:
        super().__init__(settings)
        self.name = "simulated counter"
        self._window_ns, self._clock = settings.window_ns, clock
        self._delay_ns, self._widening = 0.0, 1.0
        self._shown: IntArray | None = None
        self._previous: IntArray | None = None
        self._changed_ns = clock.now_ns()
        self._remembered: tuple[object, float, RealArray] = None, 0.0, np.zeros(3)

    def connect(self, light: SimulatedLight | RealisticLight, seed: int) -> None:
        self._light, self._seed, self.exposure = light, seed, 0
        self._remembered = None, 0.0, np.zeros(3)
        self._drift_phases = self._generator(_DRIFT_STREAM, 0).uniform(0, tau, 3)

    def see_frame(self, grey: IntArray) -> None:
        self._previous, self._shown = self._shown, grey
        self._changed_ns = self._clock.now_ns()

    def count(self, seconds: float, cancel: Event) -> Reading:
        started_ns, real_start_ns = self._clock.now_ns(), time.perf_counter_ns()
        rates_hz = self._rates_hz(self._shown)
        if stale := self._stale_fraction((started_ns - self._changed_ns) / 1e9, seconds):
            rates_hz = rates_hz + stale * (self._rates_hz(self._previous) - rates_hz)
        pairs, signal, idler = rates_hz * self._pump_power() * seconds
        worked_ns = time.perf_counter_ns() - real_start_ns  # Real light needs no computing.
        self._clock.sleep_until(started_ns + nanoseconds(seconds), cancel, worked_ns)

        dark = self._light.settings.dark_hz * seconds
        dead = self._light.detectors.dead_time_ns / 1e9 / seconds
        live_signal, live_idler = (1 / (1 + (each + dark) * dead) for each in (signal, idler))
        both_live = live_signal * live_idler
        pairs *= self._fraction_in_window() * both_live
        chance = (signal + dark) * (idler + dark) * self._accidental_window_s() / seconds
        generator = self._generator(_COUNT_STREAM, self.exposure)
        self.exposure += 1
        paired, lone_signal, lone_idler, accidental = generator.poisson(
            [
                pairs,
                max(signal * live_signal - pairs, 0) + dark * live_signal,
                max(idler * live_idler - pairs, 0) + dark * live_idler,
                chance * both_live,
            ]
        ).tolist()
        return Reading(
            coincidences=paired + accidental,
            singles_signal=paired + lone_signal,
            singles_idler=paired + lone_idler,
            seconds=seconds,
            window_s=self._window_ns * self._widening / 1e9,
        )

    def delay_choices_ns(self) -> tuple[float, ...]:
        return tuple(float(delay) for delay in range(-100, 101, 5))

    def set_delay_ns(self, delay_ns: float) -> None:
        self._delay_ns = delay_ns

    def set_window_ns(self, window_ns: float) -> None:
        self._widening = window_ns / self._window_ns

    def _rates_hz(self, grey: IntArray | None) -> RealArray:
        if grey is None:
            return np.zeros(3)
        frame, emitted_hz, rates_hz = self._remembered  # A frame is often counted several times.
        if grey is not frame or emitted_hz != self._light.emitted_pairs_hz:
            rates_hz = np.array(self._light.rates(grey))
            self._remembered = grey, self._light.emitted_pairs_hz, rates_hz
        return rates_hz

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
        angles = tau * _DRIFT_HARMONICS * self.exposure / settings.drift_period_settings
        return 1 + settings.pump_drift * sqrt(2 / 3) * np.sin(angles + self._drift_phases).sum()

    def _fraction_in_window(self, later_ns: float = 0.0) -> float:
        offset_ns = self._delay_ns - self._light.settings.channel_delay_ns - later_ns
        half_ns = self._light.detectors.window_ns * self._widening / 2
        edges = [(half_ns + sign * offset_ns) / _JITTER_NS for sign in (-1, 1)]
        return sum(erf(edge / sqrt(2)) for edge in edges) / 2

    def _accidental_window_s(self) -> float:
        """A pulsed pump gives accidentals a pulse at a time, each worth a whole period."""
        window_ns, _, period_ns = self._light.detectors
        window_ns *= self._widening
        if period_ns is None:
            return window_ns / 1e9
        middle = floor((self._delay_ns - self._light.settings.channel_delay_ns) / period_ns)
        reach = ceil((window_ns / 2 + 5 * _JITTER_NS) / period_ns) + 1
        pulses = range(middle - reach, middle + reach + 1)
        return period_ns / 1e9 * sum(self._fraction_in_window(n * period_ns) for n in pulses)

    def _generator(self, stream: int, index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(stream, index)))
