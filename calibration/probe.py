"""The routines' only view of the bench: show two patterns, and count."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import reduce
from math import prod, sqrt
from operator import add
from threading import Event
from typing import Any

import numpy as np

from calibration.patterns import open_grating
from drivers.counters.base import Counter, Reading
from drivers.errors import DeviceError
from drivers.exposure import count_settled
from drivers.slm.settings import ARMS, Alignment, Arm
from drivers.slm.split_screen import Frame, SplitScreen
from holograms.encoder import Hologram, HologramEncoder
from holograms.modes import modes_for_dimension

Pair = tuple[int, int]  # l of the signal, l of the idler
Patterns = tuple[Hologram, Hologram]

_MOST_REPEATS = 6
_TUNING_DIMENSION = 9
_PATIENT_WAIT_S = 1.0
_LEAST_FLICKER = 0.01


@dataclass(frozen=True)
class Tally:
    """The exposures of one frame."""

    readings: tuple[Reading, ...]
    dead_time_ns: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally((*self.readings, *other.readings), self.dead_time_ns)

    @property
    def coincidences(self) -> int:
        return sum(reading.coincidences for reading in self.readings)

    @property
    def chances_hz(self) -> float:
        """The accidentals to expect, for each second of the window's width."""
        return sum(reading.accidentals(window_s=1) for reading in self.readings)

    def singles_hz(self, arm: Arm) -> float:
        """As the detector would have counted them with no dead time."""
        rate_hz = sum(getattr(each, f"singles_{arm}") or 0 for each in self.readings) / self.seconds
        return rate_hz / (1 - rate_hz * self.dead_time_ns / 1e9)

    @property
    def seconds(self) -> float:
        return sum(reading.seconds for reading in self.readings)

    @property
    def pairs(self) -> float:
        """Coincidences, less the accidentals where the counter gives singles."""
        return sum(
            (reading.coincidences - reading.accidentals())
            / prod(reading.live_shares(self.dead_time_ns))
            for reading in self.readings
        )

    @property
    def rate_hz(self) -> float:
        return self.pairs / self.seconds

    @property
    def error_hz(self) -> float:
        """The shot noise of the rate, which is not zero for zero counts."""
        return sqrt(1 + self.coincidences) / self.seconds

    @property
    def flicker(self) -> float:
        """The rms change of the light from one exposure to the next, as a share of its mean."""
        counts = np.array([reading.coincidences for reading in self.readings], dtype=float)
        # Differences ignore a slow drift, which does a short scan no harm.
        variance, shot_noise = np.mean(np.diff(counts) ** 2) / 2, 1 + counts.mean()
        excess = sqrt(variance - shot_noise) / shot_noise if variance > 4 * shot_noise else 0.0
        return max(excess, _LEAST_FLICKER)


@dataclass(frozen=True)
class Witness:
    """A bright frame, to be counted again under the same conditions to see if the light lasted."""

    frame: Frame
    tally: Tally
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
        # In any basis, the beams are tuned on Laguerre-Gauss modes with p = 0: these values of l.
        self.ells = {arm: _windings(slm, arm) for arm in ARMS}
        self.warnings: list[str] = []
        # What the routines have found, so that they need not count again.
        self.bright_pair: Pair | None = None
        self.tuning_pairs: tuple[Pair, ...] = ()
        self.radial_leak: float | None = None
        self.centred = False
        self.has_singles = False
        self.singles_swapped = False  # The signal's half feeds the idler's channel.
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
        self.witness = Witness(self.compose(patterns), tally, self.delay_ns)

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

    def basis_holograms(self, places: Sequence[tuple[int, int]], alignment: Alignment) -> Patterns:
        """Equal superpositions of the SLM's own modes at these pairs of places, with no filter."""
        slm, modes = self.slm, self.slm.modes
        signal, idler = (
            HologramEncoder(
                tuple(getattr(modes, arm)[place] for place in own),
                slm.placed(alignment.geometry(arm), modes),
                slm.halves[arm],
                slm.settings.encoding,
                modes.basis,
            ).encode(np.ones(len(own), dtype=complex))
            for arm, own in zip(ARMS, zip(*places, strict=True), strict=True)
        )
        return signal, idler

    def measure(
        self, patterns: Patterns | Frame, *, repeats: int = 1, wanted_pairs: float = 0, **trial: Any
    ) -> Tally:
        """Count `repeats` times, and a few times more while fewer than `wanted_pairs` have come.

        `trial` overrides the alignment's settle_s, delay_ns or window for this frame.
        """
        self._show(patterns, trial)
        tally = reduce(add, (self._expose() for _ in range(repeats)))
        while wanted_pairs and tally.pairs < wanted_pairs and len(tally.readings) < _MOST_REPEATS:
            tally += self._expose()
        return tally

    def hold(self, patterns: Patterns, seconds: float) -> None:
        """Show a frame for a while without counting."""
        self._show(patterns, {"settle_s": seconds})
        self.slm.wait_until_settled(self._cancel)

    def compose(self, patterns: Patterns) -> Frame:
        self._configure(self.alignment)
        return self.slm.compose(*patterns)

    def _configure(self, wanted: Alignment) -> None:
        """The patterns carry their own geometry, so the SLM keeps the one that it had."""
        kept = self.slm.alignment
        self.slm.configure(wanted.changed(signal=kept.signal, idler=kept.idler))

    def _show(self, patterns: Patterns | Frame, trial: dict[str, Any]) -> None:
        wanted = self.alignment.changed(**trial)
        self._set_delay(self._delay_of(wanted))
        self._configure(wanted)
        self.slm.show(patterns if isinstance(patterns, Frame) else self.slm.compose(*patterns))

    def _expose(self) -> Tally:
        reading = count_settled(self.slm, self.counter, self._seconds, self._cancel)
        if self.singles_swapped:
            signal, idler = reading.singles_idler, reading.singles_signal
            reading = replace(reading, singles_signal=signal, singles_idler=idler)
        self.has_singles = None not in (reading.singles_signal, reading.singles_idler)
        self.exposures += 1
        self._on_exposure()
        return Tally((reading,), self.counter.bench_dead_time_ns)

    def _delay_of(self, alignment: Alignment) -> float:
        return self._found_delay_ns if alignment.delay_ns is None else alignment.delay_ns

    def _set_delay(self, delay_ns: float) -> None:
        if delay_ns != self._counter_delay_ns:
            self._counter_delay_ns = delay_ns
            self.counter.set_delay_ns(delay_ns)


def _windings(slm: SplitScreen, arm: Arm) -> tuple[int, ...]:
    windings = slm.modes.basis.windings(getattr(slm.modes, arm))
    if windings is None:
        return modes_for_dimension(_TUNING_DIMENSION)
    return tuple(dict.fromkeys(windings.tolist()))


def _present_delay_ns(slm: SplitScreen, counter: Counter) -> float:
    """The delay of the alignment in use, or else the one that the bench file gave the counter."""
    return counter.bench_delay_ns if slm.alignment.delay_ns is None else slm.alignment.delay_ns
