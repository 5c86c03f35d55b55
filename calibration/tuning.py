"""Turning knobs of both arms until a matched pair of modes gives the most coincidences.

The rate is divided by the holograms' efficiencies, which leaves the overlap of the projected modes
with the source. With entangled photons a change in one arm can undo a change in the other, so the
arms are turned together and then in opposition. One of those two lines may be flat, and then
nothing moves along it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import hypot

import numpy as np

from calibration.knobs import Knob
from calibration.peak import Level, Peak, fitted_peak, walk_uphill
from calibration.probe import Pair, Patterns, Probe, Tally
from calibration.results import Curve, Graph, RoutineResult
from drivers.errors import InputError
from drivers.slm.settings import Alignment

TOGETHER, OPPOSED = 1, -1

Show = Callable[[Pair, Alignment], Patterns]

_SENSES = {TOGETHER: "together", OPPOSED: "opposed"}
_WANTED_PAIRS, _FEWEST_PAIRS = 1000, 150
_CLEAR_OFFSET = 2.5  # standard errors: anything less leaves the knob where it is
# A pass that gains less than this along every line ends the work on its pair of modes.
_ROUGH_GAIN, _FINAL_GAIN = 0.3, 0.03
_MOST_PASSES = 6
_WIDEST_WAIST_CHANGE = 2.5


@dataclass(frozen=True)
class _Line:
    """One scan of one knob."""

    knob: Knob
    sense: int
    pair: Pair
    origin: Alignment
    levels: dict[int, Level]
    most_pairs: float
    peak: Peak | None

    @property
    def moves(self) -> bool:
        return bool(self.peak and abs(self.peak.position) > _CLEAR_OFFSET * self.peak.error)

    @property
    def gain(self) -> float:
        return self.peak.gain if self.peak and self.moves else 0.0

    @property
    def uncertainty(self) -> float:
        """In the knob's unit."""
        return abs(self.value_at(self._steps_left) - self.value_at(0))

    @property
    def loss(self) -> float:
        """The share of the pair's light that the knob's remaining error should cost."""
        return self.peak.curvature * self._steps_left**2 if self.peak else 0.0

    @property
    def _steps_left(self) -> float:
        """The peak's standard error, and any offset too small to act on."""
        return hypot(self.peak.error, 0.0 if self.moves else self.peak.position) if self.peak else 0

    def value_at(self, steps: float) -> float:
        return self.knob.value(self.knob.turned(self.origin.signal, steps, abs(self.pair[0])))


def tune(
    probe: Probe,
    knobs: Sequence[Knob],
    pairs: Sequence[Pair],
    describe: Callable[[Alignment], str],
    senses: Sequence[int] = (TOGETHER, OPPOSED),
    show: Show | None = None,
) -> RoutineResult:
    """Tune on each pair of modes in turn. Unless that converges, the alignment stays as it was.

    With `show`, its patterns are tuned on, and the pairs only say how fine the steps should be.
    """
    start = probe.alignment
    for pair in pairs:
        enough = _FINAL_GAIN if pair == pairs[-1] else _ROUGH_GAIN
        lines, problem = _converge(probe, knobs, senses, pair, start, enough, show)
        if problem:
            probe.alignment = start
            if pair != pairs[0]:  # A source with few modes may have none like the outer pair.
                return tune(probe, knobs, pairs[:1], describe, senses, show)
            summary = f"Nothing was changed, because {problem}."
            return RoutineResult(
                summary=summary, measured=False, graphs=_graphs(lines, start, show)
            )
    uncertainty = max(
        hypot(*(line.uncertainty for line in lines if line.knob is knob))
        for knob in knobs
        if knob.unit == knobs[0].unit
    )
    # Higher modes are more sensitive than the pair that was tuned on.
    order = probe.slm.modes.basis.orders(probe.slm.modes.signal).mean()
    scale = max(1.0, float(order + 1) / (abs(pairs[-1][0]) + 1))
    losses = {
        knob.title: round(
            min(1.0, scale * sum(line.loss for line in lines if line.knob is knob)), 5
        )
        for knob in knobs
    }
    probe.alignment = probe.alignment.changed(losses=probe.alignment.losses | losses)
    summary = f"{describe(probe.alignment)} (+- {uncertainty:.2g} {knobs[0].unit})."
    if flat := [
        f"{line.knob.title.lower()} {_SENSES[line.sense]}" for line in lines if not line.peak
    ]:
        summary += f" The counts have no peak for {', '.join(flat)}, so that was left as it was."
    return RoutineResult(
        summary=summary,
        figures={f"uncertainty_{knobs[0].unit}": uncertainty},
        graphs=_graphs(lines, probe.alignment, show),
    )


def _converge(
    probe: Probe,
    knobs: Sequence[Knob],
    senses: Sequence[int],
    pair: Pair,
    start: Alignment,
    enough: float,
    show: Show | None,
) -> tuple[list[_Line], str | None]:
    """The last pass over all the knobs, and what is wrong with it."""
    for _ in range(_MOST_PASSES):
        lines = [
            _improve(probe, knob, sense, pair, start, show or probe.mode_holograms)
            for knob in knobs
            for sense in senses
        ]
        if max(line.gain for line in lines) > enough:
            continue
        if min(line.most_pairs for line in lines) < _FEWEST_PAIRS:
            return lines, "there were too few coincidences; use longer exposures"
        for knob in knobs:
            if not any(line.peak for line in lines if line.knob is knob):
                return lines, f"the counts have no peak for {knob.title.lower()}"
        return lines, None
    return lines, "the peak kept moving; check that the source is steady"


def _improve(
    probe: Probe, knob: Knob, sense: int, pair: Pair, start: Alignment, show: Show
) -> _Line:
    origin = probe.alignment
    tallies: dict[int, Tally] = {}

    def level(step: int) -> Level | None:
        try:
            trial = _turned(origin, knob, sense, pair, step)
            patterns = show(pair, trial)
        except InputError:  # Off the panel, or wider than the fibre allows.
            return None
        if not _within_reach(trial, start):
            return None
        tally = tallies[step] = (
            probe.measure(patterns, repeats=len(tallies[0].readings))
            if 0 in tallies
            else probe.measure(patterns, wanted_pairs=_WANTED_PAIRS)
        )
        efficiency = patterns[0].efficiency * patterns[1].efficiency
        return Level.of(tally.rate_hz / efficiency, tally.error_hz / efficiency, probe.flicker)

    levels = walk_uphill(level)
    most_pairs = max((tally.pairs for tally in tallies.values()), default=0)
    line = _Line(knob, sense, pair, origin, levels, most_pairs, fitted_peak(levels))
    if line.peak and line.moves:
        probe.alignment = _turned(origin, knob, sense, pair, line.peak.position)
    return line


def _turned(origin: Alignment, knob: Knob, sense: int, pair: Pair, steps: float) -> Alignment:
    return origin.changed(
        signal=knob.turned(origin.signal, steps, abs(pair[0])),
        idler=knob.turned(origin.idler, sense * steps, abs(pair[1])),
    )


def _within_reach(trial: Alignment, start: Alignment) -> bool:
    """A thin crystal favours ever smaller modes, and would lead the waist away without end."""
    ratios = (
        start.signal.waist_px / trial.signal.waist_px,
        start.idler.waist_px / trial.idler.waist_px,
    )
    return all(1 / _WIDEST_WAIST_CHANGE < ratio < _WIDEST_WAIST_CHANGE for ratio in ratios)


def _graphs(lines: list[_Line], adopted: Alignment, show: Show | None) -> tuple[Graph, ...]:
    knobs, pair = dict.fromkeys(line.knob for line in lines), lines[0].pair
    return tuple(
        Graph(
            title=f"{knob.title}, "
            + ("on all the modes" if show else "at l = {} and {}".format(*pair)),
            x_label=f"the signal's {knob.title.lower()} ({knob.unit})",
            y_label="relative overlap",
            curves=tuple(curve for line in lines if line.knob is knob for curve in _curves(line)),
            chosen_x=(knob.value(adopted.signal),),
        )
        for knob in knobs
    )


def _curves(line: _Line) -> list[Curve]:
    def values(steps: Iterable[float]) -> list[float]:
        return [line.value_at(step) for step in steps]

    if not line.levels:
        return []
    label = f"arms {_SENSES[line.sense]}"
    levels = np.array([level.value for level in line.levels.values()])
    curves = [Curve.of(label, values(line.levels), np.exp(levels - levels.max()))]
    if line.peak:
        steps = np.linspace(min(line.levels), max(line.levels), 21)
        fitted = np.exp(line.peak.level(steps) - levels.max())
        curves.append(Curve.of(f"{label}, fit", values(steps), fitted, fitted=True))
    return curves
