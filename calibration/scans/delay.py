"""The channel delay: the middle of the range of delays that give coincidences."""

from math import hypot

import numpy as np

from calibration.light import NoLightError, ReversedBlazeError, bright_pair, likely_pairs
from calibration.probe import Pair, Probe, Tally
from calibration.results import Curve, Graph, RoutineResult

_STRIDES_IN_WINDOWS = (0.8, 0.35)  # The true window may be half of the stated one.
_WANTED_PAIRS = 60
_PAIRS_TRIED = 3
_SIGNIFICANCE = 5.0


def measure_delay(probe: Probe) -> RoutineResult:
    choices_ns = probe.counter.delay_choices_ns()
    if len(choices_ns) < 2:
        return RoutineResult(summary="The counter has no adjustable delay.")
    try:
        lit = [bright_pair(probe)]
    except ReversedBlazeError:
        raise
    except NoLightError:
        lit = []
    # At the wrong delay and without singles, the brightest pair is bright with accidentals.
    for pair in dict.fromkeys([*lit, *likely_pairs(probe)[:_PAIRS_TRIED]]):
        sweep = _Sweep(probe, pair, choices_ns)
        found_ns = (sweep.middle_ns(stride) for stride in _STRIDES_IN_WINDOWS)
        if (middle_ns := next((ns for ns in found_ns if ns is not None), None)) is not None:
            break
    else:
        if not lit:
            raise NoLightError(probe)
        return RoutineResult(
            summary=f"The delay was not changed, because the coincidences have no peak between "
            f"{choices_ns[0]:g} and {choices_ns[-1]:g} ns.",
            measured=False,
            graphs=(sweep.graph(),),
        )
    delay_ns = min(choices_ns, key=lambda choice_ns: abs(choice_ns - middle_ns))
    if not choices_ns[0] - sweep.window_ns / 4 < middle_ns < choices_ns[-1] + sweep.window_ns / 4:
        probe.warnings.append(
            f"the best delay, about {middle_ns:.0f} ns, is beyond the range scanned, so the pairs "
            "arrive at the window's edge; change the length of a cable"
        )
    if abs(delay_ns - probe.delay_ns) > sweep.window_ns / 4:
        probe.bright_pair = None  # It may have been chosen on accidentals.
    probe.alignment = probe.alignment.changed(delay_ns=delay_ns)
    probe.keep_witness(probe.open_gratings(pair), sweep.brightest)
    return RoutineResult(
        summary=f"The idler's delay is {delay_ns:g} ns.",
        graphs=(sweep.graph(delay_ns),),
    )


class _Sweep:
    """Counts of one pair of gratings, by position in the counter's list of delays."""

    def __init__(self, probe: Probe, pair: Pair, choices_ns: tuple[float, ...]) -> None:
        self._probe, self._choices_ns = probe, np.array(choices_ns)
        self._patterns = probe.open_gratings(pair)
        self._tallies: dict[int, Tally] = {}
        wanted_pairs = _WANTED_PAIRS if probe.bright_pair else 0
        present = probe.measure(
            self._patterns, wanted_pairs=wanted_pairs, settle_s=probe.patient_wait_s, window=None
        )
        self._repeats = len(present.readings)
        self.window_ns = present.readings[0].window_s * 1e9

    @property
    def brightest(self) -> Tally:
        return max(self._tallies.values(), key=lambda tally: tally.rate_hz)

    def middle_ns(self, stride_in_windows: float) -> float | None:
        """Stride over all the delays, then close in on both edges of the peak."""
        spacing_ns, last = np.diff(self._choices_ns).max(), len(self._choices_ns) - 1
        stride = max(1, int(stride_in_windows * self.window_ns / spacing_ns))
        coarse = sorted({*range(0, last, stride), last}, key=self._rate_hz)
        floor, top = self._tallies[coarse[0]], self._tallies[coarse[-1]]
        noise_hz = hypot(top.error_hz, floor.error_hz)
        if top.rate_hz - floor.rate_hz < max(_SIGNIFICANCE * noise_hz, floor.rate_hz):
            return None
        half_hz = (top.rate_hz + floor.rate_hz) / 2
        dark = [index for index in coarse if self._rate_hz(index) < half_hz]
        before = max((index for index in dark if index < coarse[-1]), default=None)
        after = min((index for index in dark if index > coarse[-1]), default=None)
        # An edge beyond the counter's range is a window away from the other one.
        guesses_ns = [
            self._edge_ns(coarse[-1], outside, half_hz) + side * self.window_ns / 2
            for outside, side in ((before, 1), (after, -1))
            if outside is not None
        ]
        return float(np.mean(guesses_ns))

    def graph(self, *chosen_ns: float) -> Graph:
        rates_hz = [tally.rate_hz for tally in self._tallies.values()]
        return Graph(
            title="Channel delay",
            x_label="idler's delay (ns)",
            y_label="coincidences (1/s)",
            curves=(Curve.of("measured", self._choices_ns[list(self._tallies)], rates_hz),),
            chosen_x=chosen_ns,
        )

    def _edge_ns(self, inside: int, outside: int, half_hz: float) -> float:
        while abs(inside - outside) > 1:
            between = (inside + outside) // 2
            if self._rate_hz(between) < half_hz:
                outside = between
            else:
                inside = between
        return (self._choices_ns[inside] + self._choices_ns[outside]) / 2

    def _rate_hz(self, index: int) -> float:
        if index not in self._tallies:
            self._tallies[index] = self._probe.measure(
                self._patterns, repeats=self._repeats, delay_ns=self._choices_ns[index]
            )
        return self._tallies[index].rate_hz
