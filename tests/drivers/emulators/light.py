"""Light for the emulators: a callable from (start time, seconds) to the counts in that interval."""

import math
import time
from typing import NamedTuple


class Counts(NamedTuple):
    coincidences: int
    signal: int
    idler: int


DIM = Counts(100, 2000, 1500)
BRIGHT = Counts(700, 5000, 4000)
BLINDING = Counts(1e6, 1e7, 1e7)  # a microsecond of it changes every count


class Lamp:
    """Noiseless rates in hertz, with a memory of when they changed."""

    def __init__(self, rates_hz=DIM):
        self._history = [(-math.inf, rates_hz)]

    def switch_to(self, rates_hz, after_s=0.0):
        since = time.perf_counter() + after_s
        self._history = [*(each for each in self._history if each[0] <= since), (since, rates_hz)]

    def mean_counts(self, start, seconds):
        history, totals = list(self._history), [0.0, 0.0, 0.0]
        ends = [since for since, _ in history[1:]] + [math.inf]
        for (since, rates_hz), until in zip(history, ends, strict=True):
            lit_s = max(0.0, min(until, start + seconds) - max(since, start))
            totals = [total + rate * lit_s for total, rate in zip(totals, rates_hz, strict=True)]
        return totals

    def __call__(self, start, seconds):
        return Counts(*(round(mean) for mean in self.mean_counts(start, seconds)))


def constant(coincidences, signal, idler):
    """The same counts in every interval, however long."""
    return lambda start, seconds: Counts(coincidences, signal, idler)
