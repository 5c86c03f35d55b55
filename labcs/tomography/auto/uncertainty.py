"""Error bars from a parametric bootstrap of a model that is wider than the chosen one.

The chosen model may lack a faint part of the true state, and the truth may lie on the edge of the
physical states. So each refit is also given white noise and a part along the target, and both may
go negative. The fidelity is then free to follow the counts, whatever was chosen.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import is_complete
from labcs.tomography.auto.estimator import AutoFit
from labcs.tomography.auto.likelihood import Template, maximise_with
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.outliers import outliers_of
from labcs.tomography.auto.problem import OFFSET, Problem, squared
from labcs.tomography.auto.restarts import dense_start
from labcs.tomography.auto.scatter import Scatter, scatter_about
from labcs.tomography.auto.search import fitted
from labcs.tomography.auto.sufficiency import misplaced_weight, missed_purity
from labcs.tomography.auto.threads import one_blas_thread
from labcs.tomography.fit import Fit, Progress, Uncertainty
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

_MOST_REPLICAS, _FEWEST_REPLICAS = 60, 12
_SELECTION_FACTOR = 1.1
_WORK_BUDGET = 2e8  # replicas x settings x parameters


@dataclass(frozen=True, eq=False)
class _Refit:
    """Unbiased figures, which may be unphysical, and the physical state nearest to them."""

    overlap: float
    purity: float
    white: float
    state: State


def estimate_uncertainty(
    data: Measurements,
    fit: Fit,
    fidelity_of: Callable[[State], float] | None,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Uncertainty:
    """95 % intervals for a fit from `fit_auto` or `LiveEstimator`.

    `fidelity_of` has the target's joint ket as its attribute `ket`. The executor changes only how
    long the work takes. A fit that is not sufficient gets the intervals (0, 1) and no replicas.
    """
    if not isinstance(fit, AutoFit):
        raise TypeError("error bars need a fit from fit_auto or LiveEstimator")
    if not fit.sufficient:
        unknown = None if fidelity_of is None else (0.0, 1.0)
        return Uncertainty(fidelity_interval=unknown, purity_interval=(0.0, 1.0), replicas=())
    with one_blas_thread():
        problem = Problem.of(data)
        best = Candidate.of(problem.without(outliers_of(problem, fit.structure)), fit.structure)
        scatter = scatter_about(best)
        target = getattr(fidelity_of, "ket", None)
        bootstrap = _Bootstrap(best, scatter, target)
        affordable = _WORK_BUDGET // (len(problem) * max(best.parameters, 1))
        count = int(np.clip(affordable, _FEWEST_REPLICAS, _MOST_REPLICAS))
        seeds = np.random.SeedSequence(seed).spawn(count)
        measured = bootstrap.refit(best.problem.counts)
        refits = [measured, *_run(bootstrap.resample, seeds, executor, progress)]
        rng = np.random.default_rng(seed)
        states = [fit.state, *_rivals(best, scatter, rng)]

        fidelity_interval = None
        if fidelity_of is not None:
            overlaps = [bootstrap.fidelity(refit, fidelity_of) for refit in refits]
            largest_term = 1.0 if target is None else float(squared(target).max())
            margin = misplaced_weight(best) * largest_term
            fidelity_interval = _interval(states, best, fidelity_of, overlaps, margin)
        low, high = _interval(states, best, _purity, [refit.purity for refit in refits])
        low = max(low, min(1 / data.joint_dimension, _purity(fit.state)))
        # What the model missed is inside its white noise, and is purer than white noise is.
        whites = [refit.white for refit in refits]
        room = max(whites[0], misplaced_weight(best)) + 2 * float(np.std(whites))
        missed = min(missed_purity(best, scatter, sigmas=2), room**2)
        return Uncertainty(
            fidelity_interval=fidelity_interval,
            purity_interval=(low, min(high + missed, 1.0)),
            replicas=tuple(_with_unseen_parts(r.state, best, missed, rng) for r in refits[1:]),
        )


class _Bootstrap:
    def __init__(self, fit: Candidate, scatter: Scatter, target: ComplexArray | None) -> None:
        self._fit, self._target = fit, target
        self._step = scatter.variance / (fit.expected + OFFSET)
        # Weight that is added to the counts and the model alike, then taken off the result.
        self._loan = 3 * np.sqrt(fit.dispersion / len(fit.problem) * fit.model.trace)
        self._along_target: RealArray = np.zeros(len(fit.problem))
        if target is not None:
            support = np.flatnonzero(target)
            self._along_target = Block(support, target[None, support]).intensities(fit.problem)

    def resample(self, seed: np.random.SeedSequence) -> _Refit:
        """Poisson counts in steps large enough to give the scatter that was measured."""
        steps = np.random.default_rng(seed).poisson(self._fit.expected / self._step)
        with one_blas_thread():
            return self.refit(self._step * steps)

    def refit(self, counts: RealArray) -> _Refit:
        problem, model, loan = self._fit.problem, self._fit.model, self._loan
        lent = replace(problem, counts=counts + loan * problem.exposure * (1 + self._along_target))
        start = replace(model, white=model.white + loan)
        model, weight = maximise_with(lent, start, Template(self._along_target, loan))
        return self._figures(replace(model, white=model.white - loan), weight - loan)

    def fidelity(self, refit: _Refit, fidelity_of: Callable[[State], float]) -> float:
        """The unbiased overlap, plus whatever a target with free phases gains by following."""
        if self._target is None:
            return fidelity_of(refit.state)
        fixed = squared(self._target.conj() @ refit.state.factor).sum() + refit.state.floor
        return float(refit.overlap + fidelity_of(refit.state) - fixed)

    def _figures(self, model: Model, target_weight: float) -> _Refit:
        problem = self._fit.problem
        size = problem.joint_dimension
        target = np.zeros(size) if self._target is None else self._target
        basis, coordinates = np.linalg.qr(np.vstack([model.kets(size), target]).T)
        weights = np.r_[np.ones(coordinates.shape[1] - 1), target_weight]
        values, vectors = np.linalg.eigh((coordinates * weights) @ coordinates.conj().T)
        vectors = basis @ vectors
        trace = max(values.sum() + model.white, 1e-6 * self._fit.model.trace)
        values, white = values / trace, model.white / trace
        kept = values > 1e-12
        factor = vectors[:, kept] * np.sqrt(values[kept])
        return _Refit(
            overlap=float(values @ squared(target.conj() @ vectors) + white / size),
            purity=float(values @ values + white * (2 - white) / size),
            white=white,
            state=State.normalised(factor, max(white / size, 1e-300), problem.dimensions),
        )


def _run(
    task: Callable[[np.random.SeedSequence], _Refit],
    seeds: list[np.random.SeedSequence],
    executor: Executor | None,
    progress: Progress | None,
) -> list[_Refit]:
    futures = [executor.submit(task, seed) for seed in seeds] if executor else []
    results: Iterable[_Refit] = (f.result() for f in futures) if executor else map(task, seeds)
    refits = []
    try:
        for refit in results:
            refits.append(refit)
            if progress:
                progress(len(refits), len(seeds))
    finally:
        for future in futures:
            future.cancel()
    return refits


def _freedom(fit: Candidate, replicas: int) -> float:
    """Degrees of freedom of the spread: the replicas are few, and so may the spare settings be."""
    if fit.fits_to_shot_noise:
        return replicas - 1
    return 1 / (1 / (replicas - 1) + 1 / max(fit.freedom, 3))


def _rivals(fit: Candidate, scatter: Scatter, rng: np.random.Generator) -> list[State]:
    """The fit of the next rank, where a dense model leaves scatter that has no known cause.

    A rank that was cut short because the settings could not pay for more overstates the purity.
    """
    problem, size = fit.problem, fit.problem.joint_dimension
    is_dense = any(len(block.support) == size for block in fit.model.blocks)
    rank = 1 + sum(block.rank for block in fit.model.blocks)
    if not is_dense or rank > size or fit.fits_to_shot_noise or scatter.is_gain_noise:
        return []
    return [fitted(problem, dense_start(fit, rank, rng)).model.state(problem.dimensions)]


def _selection_factor(fit: Candidate) -> float:
    """The replicas keep one model, which was picked for suiting these very counts."""
    excess_share = 1 - fit.problem.shot_noise / fit.dispersion
    hidden = 0.0 if is_complete(fit.problem) else excess_share * (fit.overfit - 1)
    return _SELECTION_FACTOR * float(np.sqrt(1 + hidden))


def _interval(
    states: list[State],
    source: Candidate,
    figure: Callable[[State], float],
    refitted: list[float],
    margin: float = 0.0,
) -> tuple[float, float]:
    """Reaches round each of these estimates, and the wider model's estimate less its bias.

    `refitted` holds the wider model's figure on the real counts, then on each resampling.
    """
    measured, *resampled = refitted
    bias = float(np.mean(resampled)) - figure(source.model.state(source.problem.dimensions))
    centres = [*map(figure, states), measured - bias]
    quantile = stdtrit(_freedom(source, len(resampled)), 0.975)
    half_width = float(quantile * np.std(resampled, ddof=1)) * _selection_factor(source) + margin
    return max(min(centres) - half_width, 0.0), min(max(centres) + half_width, 1.0)


def _purity(state: State) -> float:
    gram = state.factor.conj().T @ state.factor
    white = state.floor * len(state.factor)
    return min(float(squared(gram).sum() + state.floor * (2 - white)), 1.0)


def _with_unseen_parts(
    state: State, fit: Candidate, missed: float, rng: np.random.Generator
) -> State:
    """Adds, at random, what the data could not have shown, so that no element looks exact.

    These are amplitudes at the noise level on the modes outside the heaviest ket's support, and
    one ket with the purity that the white noise may hide.
    """
    size = len(state.factor)
    amplitudes, hidden = rng.normal(size=(2, 2 * size)).view(complex) / np.sqrt(2)
    factor = np.column_stack([state.factor, hidden * np.sqrt(np.sqrt(missed) / size)])
    if fit.model.blocks and state.factor.size:
        amplitudes[max(fit.model.blocks, key=lambda block: block.weights[0]).support] = 0
        factor[:, -2] += amplitudes * np.sqrt(fit.dispersion / len(fit.problem) / fit.model.trace)
    return State.normalised(factor, max(state.floor - np.sqrt(missed) / size, 0), state.dimensions)
