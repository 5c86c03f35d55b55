"""Which route each figure's interval takes, given the settings and what is known of the noise."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import TypeVar

import numpy as np

from labcs.tomography.auto import AutoFit
from labcs.tomography.design import is_matched_to, leaders
from labcs.tomography.figures import WITNESSES, Figure, largest_value, state_figures
from labcs.tomography.fit import Doubt, Progress
from labcs.tomography.intervals.exact import Inversion, can_invert
from labcs.tomography.intervals.held_out import FOLDS, HeldOut, fit_without
from labcs.tomography.intervals.nonlinear import REPLICAS, from_distance, from_replicas, replica
from labcs.tomography.intervals.ratio import Found, quantile
from labcs.tomography.mle import QUICK_JOINT_DIMENSION, SMALL_JOINT_DIMENSION, most_likely
from labcs.tomography.scatter import FEWEST_SPARE, scatter_about
from labcs.tomography.state import State
from labcs.tomography.targets import Target, matched
from labcs.tomography.threads import one_blas_thread
from labcs.tomography.verdict import MORE_COUNTS, MORE_SETTINGS, RANDOM_KETS

T = TypeVar("T")

# Inversion amplifies the noise of settings that see some element this faintly, as barely complete
# random ones do. They are better served by holding out.
_FAINT = 0.05
# The range of fidelity that inversion may leave unseen, and be exact or still be worth quoting.
_EXACT, _USEFUL = 0.002, 0.25

UNKNOWN_NOISE = Doubt(
    "these numbers are not raw counts, and there are too few spare settings or repeats to judge "
    "their scatter",
    "give the raw counts, or rates with the seconds that each was counted for",
)
_TOO_FEW = Doubt("the settings or the counts are too few", f"{MORE_SETTINGS}, or {MORE_COUNTS}")
_THE_MODEL = "the model, as the settings are uneven"
_UNEXPLAINED = (
    "No state that the fit could find explains these counts to within their noise, so look for a "
    "systematic error. The intervals allow for the misfit as if it were random."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncertainty:
    figures: Mapping[str, Figure]  # those of the default estimator
    replicas: tuple[State, ...] = ()  # resampled states; their spread gives the elements' errors
    unseen_error: float = 0.0  # of each element's two parts, from what the model may lack
    notes: tuple[str, ...] = ()


def estimate_uncertainty(
    fit: AutoFit,
    target: Target,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Uncertainty:
    """`target` is not yet matched to a state. The executor changes only how long the work takes."""
    with one_blas_thread():
        routes = _Routes(fit, seed, executor, progress)
        figures = routes.state_figures()
        found = Uncertainty(figures=figures | routes.fidelity(target))
        if routes.inversion and routes.inversion.is_unexplained:
            found = replace(found, notes=(_UNEXPLAINED,))
        if not any(figure.interval for figure in figures.values()):
            return found
        unseen = 0.0 if routes.full else routes.held_out.distance() / len(fit.state.factor) / 2
        return replace(found, replicas=routes.replicas, unseen_error=unseen)


class _Routes:
    """Each costly step is taken only if a figure needs it."""

    def __init__(
        self, fit: AutoFit, seed: int, executor: Executor | None, progress: Progress | None
    ) -> None:
        self._fit, self._seed, self._executor, self._progress = fit, seed, executor, progress
        self._done = count(1)
        design, size = fit.design, fit.tally.joint_dimension
        self._can_hold_out = len(fit.tally) >= 2 * FEWEST_SPARE and fit.rate_hz > 0
        inverts = not (design.is_random and self._can_hold_out) or (design.weakest or 0) > _FAINT
        self.inversion = Inversion(fit) if inverts and can_invert(fit) else None
        self._noise = self.inversion.noise() if self.inversion else None
        self._noise_is_unknown = self.inversion is not None and self._noise is None
        is_small = self._noise and design.is_complete and size <= SMALL_JOINT_DIMENSION
        self.full = most_likely(fit.tally, size) if is_small else None

    @cached_property
    def held_out(self) -> HeldOut:
        tally = self._fit.tally
        group = leaders(tally)[0] if self._fit.design.is_steered else np.arange(len(tally))
        folds = np.random.default_rng(self._seed).permutation(group.max() + 1)[group] % FOLDS
        return HeldOut(self._fit, folds, self._run(partial(fit_without, self._fit, folds), FOLDS))

    @cached_property
    def replicas(self) -> tuple[State, ...]:
        fit = self._fit
        scatter = scatter_about(fit.tally, fit.expected_counts(fit.tally), fit.parameters)
        variance = (self._noise if self.full and self._noise else scatter).variance
        return tuple(self._run(partial(replica, fit, self.full, variance), REPLICAS))

    def state_figures(self) -> dict[str, Figure]:
        fit, values = self._fit, state_figures(self._fit.state)
        if fit.doubt:
            doubt = replace(fit.doubt, reason="the data do not determine the state")
            return dict.fromkeys(values, Figure.withheld(doubt))
        if self._noise_is_unknown:  # With no interval, a witness above 0 would pass for a claim.
            plain = {name: None if name in WITNESSES else values[name] for name in values}
            return {name: Figure.withheld(UNKNOWN_NOISE, plain[name]) for name in values}
        on_model, spans = not (self.full or fit.design.is_random), {}
        if self.full and self._noise:
            spans = from_replicas(fit.state, self.full.state, self.replicas, self._noise.freedom)
        elif self._can_hold_out:
            spans = from_distance(fit.state, self.held_out, self.replicas if on_model else ())
        return {
            name: _figure(Found(value, spans.get(name)), largest_value(name, fit.state), on_model)
            for name, value in values.items()
        }

    def fidelity(self, target: Target) -> dict[str, Figure]:
        chosen = matched(target, self._fit.state)
        return {} if chosen.ket is None else {"fidelity": self._fidelity(target, chosen)}

    def _fidelity(self, target: Target, chosen: Target) -> Figure:
        fit, design, ket = self._fit, self._fit.design, chosen.ket
        assert ket is not None
        tuned = target.tuned_numbers(fit.state.dimensions)
        found, unseen = self.inversion.fidelity(ket, tuned) if self.inversion else (Found(0), 1)
        if unseen < _EXACT and self._noise:
            return self._quoted(found, chosen)
        is_matched = design.is_even and not tuned and is_matched_to(ket, fit.tally)
        is_fair = design.is_random or is_matched
        if self._noise_is_unknown and (fit.sufficient or (unseen < _EXACT and not is_fair)):
            value = chosen(fit.state) if fit.sufficient else float(np.clip(found.value, 0, 1))
            return Figure.withheld(UNKNOWN_NOISE, value)
        if self._can_hold_out and is_fair:
            return self._quoted(self.held_out.fidelity(target, chosen), chosen)
        if self._can_hold_out and fit.sufficient:
            # Uneven settings leave some of the fit's own error in the corrected value.
            own = quantile(REPLICAS) * float(np.std([chosen(each) for each in self.replicas]))
            found = self.held_out.fidelity(target, chosen).widened(own, own)
            return replace(self._quoted(found, chosen), rests_on_model=True, rests_on=_THE_MODEL)
        if unseen < _USEFUL and self._noise:
            return self._quoted(found, chosen)
        if not design.blind_spot:
            return Figure.withheld(fit.doubt or _TOO_FEW)
        remedy = f"give the target as a fixed ket, or {RANDOM_KETS}" if tuned else RANDOM_KETS
        return Figure.withheld(Doubt("the settings do not see all of the target", remedy))

    def _quoted(self, found: Found, chosen: Target) -> Figure:
        """With the fit's value where the state is determined, so that it agrees with the matrix."""
        fit, size = self._fit, self._fit.tally.joint_dimension
        if found.interval is None:
            return Figure.withheld(fit.doubt or _TOO_FEW)
        centres = [float(np.clip(found.value, 0, 1))]
        if fit.design.is_complete and self.inversion and self.inversion.is_unexplained:
            positive = self.full or (
                most_likely(fit.tally, size) if size <= QUICK_JOINT_DIMENSION else fit
            )
            centres.append(chosen(positive.state))
        found = found.widened(found.value - min(centres), max(centres) - found.value)
        value = chosen(fit.state) if fit.sufficient else centres[0]
        return _figure(found._replace(value=value), 1.0, False)

    def _run(self, task: Callable[[int, np.random.Generator], T], times: int) -> list[T]:
        rngs = np.random.default_rng([self._seed, times]).spawn(times)
        results = []
        for result in (self._executor.map if self._executor else map)(task, range(times), rngs):
            results.append(result)
            if self._progress:
                self._progress(next(self._done), FOLDS + REPLICAS)
        return results


def _figure(found: Found, largest: float, on_model: bool) -> Figure:
    value, (low, high) = found.value, found.interval or (0, np.inf)
    if low <= 0 and high > largest > 0:
        return Figure.withheld(_TOO_FEW)
    span = float(max(min(low, value), 0)), float(max(min(high, largest), value))
    return Figure(value, span, on_model, rests_on=_THE_MODEL * on_model)
