"""The routines' only view of the bench: show two patterns, and count."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import sqrt
from threading import Event

import numpy as np

from calibration.patterns import open_grating
from drivers.counters.base import Counter, Reading
from drivers.errors import DeviceError
from drivers.exposure import count_settled
from drivers.slm.settings import ARMS, Alignment
from drivers.slm.split_screen import SplitScreen
from holograms.encoder import Hologram, HologramEncoder

Pair = tuple[int, int]  # l of the signal, l of the idler
Patterns = tuple[Hologram, Hologram]

_MOST_REPEATS = 6
_PATIENT_WAIT_S = 1.0
_LEAST_FLICKER = 0.01


@dataclass(frozen=True)
class Tally:
    """The exposures of one frame."""

    readings: tuple[Reading, ...]

    @property
    def seconds(self) -> float:
        return sum(reading.seconds for reading in self.readings)

    @property
    def pairs(self) -> float:
        """Coincidences, less the accidentals where the counter gives singles."""
        return sum(reading.coincidences - _accidentals(reading) for reading in self.readings)

    @property
    def rate_hz(self) -> float:
        return self.pairs / self.seconds

    @property
    def error_hz(self) -> float:
        """The shot noise of the rate, which is not zero for zero counts."""
        return sqrt(1 + sum(reading.coincidences for reading in self.readings)) / self.seconds

    @property
    def flicker(self) -> float:
        """The rms change of the light from one exposure to the next, as a share of its mean."""
        counts = np.array([reading.coincidences for reading in self.readings], dtype=float)
        # Differences ignore a slow drift, which does a short scan no harm.
        variance, shot_noise = np.mean(np.diff(counts) ** 2) / 2, 1 + counts.mean()
        excess = sqrt(variance - shot_noise) / shot_noise if variance > 4 * shot_noise else 0.0
        return max(excess, _LEAST_FLICKER)

    @property
    def has_singles(self) -> bool:
        return None not in (self.readings[0].singles_signal, self.readings[0].singles_idler)


@dataclass(frozen=True)
class Witness:
    """A bright frame, to be counted again under the same conditions to see if the light lasted."""

    patterns: Patterns
    tally: Tally
    grey_2pi: float
    delay_ns: float


class Probe:
    """Holds the best alignment so far, which each routine starts from and improves."""

    def __init__(
        self,
        slm: SplitScreen,
        counter: Counter,
        start: Alignment,
        seconds: float,
        cancel: Event,
        on_exposure: Callable[[], None],
    ) -> None:
        self.slm, self.counter, self.alignment = slm, counter, start
        self.exposures = 0
        self.warnings: list[str] = []
        # What the routines have found, so that they need not count again.
        self.bright_pair: Pair | None = None
        self.tuning_pairs: tuple[Pair, ...] = ()
        self.centred = False
        self.witness: Witness | None = None
        self.flicker = _LEAST_FLICKER
        self._seconds, self._cancel, self._on_exposure = seconds, cancel, on_exposure
        self._found_delay_ns = self._counter_delay_ns = _present_delay_ns(slm, counter)

    @property
    def delay_ns(self) -> float:
        return self._delay_of(self.alignment)

    @property
    def patient_wait_s(self) -> float:
        """For the frames that everything else relies on, since the usual wait may be too short."""
        return max(self.alignment.settle_s, _PATIENT_WAIT_S)

    def keep_witness(self, patterns: Patterns, tally: Tally) -> None:
        self.witness = Witness(patterns, tally, self.alignment.grey_2pi, self.delay_ns)

    @contextmanager
    def borrowing_devices(self) -> Iterator[None]:
        """Put the SLM's alignment and the counter's delay back afterwards, whatever happens."""
        found = self.slm.alignment
        try:
            yield
        except BaseException:
            with suppress(DeviceError):  # The first fault is the one to report.
                self._set_delay(self._found_delay_ns)
            raise
        else:
            self._set_delay(self._found_delay_ns)
        finally:
            self.slm.configure(found)

    def open_gratings(self, pair: Pair) -> Patterns:
        signal, idler = (
            open_grating(self.alignment.geometry(arm), self.slm.halves[arm], ell)
            for arm, ell in zip(ARMS, pair, strict=True)
        )
        return signal, idler

    def mode_holograms(self, pair: Pair, alignment: Alignment) -> Patterns:
        """Projections on two modes. Raises `InputError` if one does not fit on the panel."""
        signal, idler = (
            HologramEncoder(
                (ell,), alignment.geometry(arm), self.slm.halves[arm], self.slm.settings.encoding
            ).encode(np.ones(1, dtype=complex))
            for arm, ell in zip(ARMS, pair, strict=True)
        )
        return signal, idler

    def measure(
        self, patterns: Patterns, *, repeats: int = 1, wanted_pairs: float = 0, **trial: float
    ) -> Tally:
        """Count `repeats` times, and a few times more while fewer than `wanted_pairs` have come.

        `trial` overrides the alignment's grey_2pi, settle_s or delay_ns for this frame.
        """
        self._show(patterns, trial)
        tally = Tally(tuple(self._expose() for _ in range(repeats)))
        while wanted_pairs and tally.pairs < wanted_pairs and len(tally.readings) < _MOST_REPEATS:
            tally = Tally((*tally.readings, self._expose()))
        return tally

    def hold(self, patterns: Patterns, seconds: float) -> None:
        """Show a frame for a while without counting."""
        self._show(patterns, {"settle_s": seconds})
        self.slm.wait_until_settled(self._cancel)

    def _show(self, patterns: Patterns, trial: dict[str, float]) -> None:
        wanted = self.alignment.changed(**trial)
        self._set_delay(self._delay_of(wanted))
        # The patterns carry their own geometry, so the SLM keeps the one that it had.
        self.slm.configure(
            self.slm.alignment.changed(grey_2pi=wanted.grey_2pi, settle_s=wanted.settle_s)
        )
        self.slm.show(self.slm.compose(*patterns))

    def _expose(self) -> Reading:
        reading = count_settled(self.slm, self.counter, self._seconds, self._cancel)
        self.exposures += 1
        self._on_exposure()
        return reading

    def _delay_of(self, alignment: Alignment) -> float:
        return self._found_delay_ns if alignment.delay_ns is None else alignment.delay_ns

    def _set_delay(self, delay_ns: float) -> None:
        if delay_ns != self._counter_delay_ns:
            self._counter_delay_ns = delay_ns
            self.counter.set_delay_ns(delay_ns)


def _present_delay_ns(slm: SplitScreen, counter: Counter) -> float:
    """The delay of the alignment in use, or else the one that the bench file gave the counter."""
    return counter.bench_delay_ns if slm.alignment.delay_ns is None else slm.alignment.delay_ns


def _accidentals(reading: Reading) -> float:
    singles = float(reading.singles_signal or 0) * float(reading.singles_idler or 0)
    return singles * reading.window_s / reading.seconds
