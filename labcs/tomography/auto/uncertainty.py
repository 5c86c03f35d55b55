"""Intervals and resampled states, which allow for excess scatter and the choice of model."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor

import numpy as np
from scipy.special import stdtrit

from labcs.tomography.auto.bootstrap import Bootstrap, Refit
from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.estimator import AutoFit
from labcs.tomography.auto.outliers import outliers_of
from labcs.tomography.auto.problem import Problem, squared
from labcs.tomography.auto.restarts import dense_start
from labcs.tomography.auto.scatter import scatter_about
from labcs.tomography.auto.search import fitted
from labcs.tomography.auto.sufficiency import misplaced_weight, missed_purity
from labcs.tomography.auto.threads import one_blas_thread
from labcs.tomography.fit import Fit, Progress, Uncertainty
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

_MOST_REPLICAS, _FEWEST_REPLICAS = 60, 12
_WORK_BUDGET = 2e8  # replicas x settings x parameters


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
        bootstrap = Bootstrap(best, scatter, target)
        affordable = _WORK_BUDGET // (len(problem) * max(best.parameters, 1))
        count = int(np.clip(affordable, _FEWEST_REPLICAS, _MOST_REPLICAS))
        seeds = np.random.SeedSequence(seed).spawn(count)
        measured = bootstrap.refit(best.problem.counts)
        refits = [measured, *_run(bootstrap.resample, seeds, executor, progress)]
        rng = np.random.default_rng(seed)
        is_explained = best.fits_to_shot_noise or scatter.is_gain_noise
        states = [fit.state, *_rivals(best, is_explained, rng)]

        fidelity_interval = None
        if fidelity_of is not None:
            overlaps = [bootstrap.fidelity(refit, fidelity_of) for refit in refits]
            largest_term = 1.0 if target is None else float(squared(target).max())
            margin = misplaced_weight(best) * largest_term
            # Where the model explains the counts, the part along the target is check enough.
            rivals = states[:1] if is_explained else states
            fidelity_interval = _interval(rivals, best, fidelity_of, overlaps, margin)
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


def _run(
    task: Callable[[np.random.SeedSequence], Refit],
    seeds: list[np.random.SeedSequence],
    executor: Executor | None,
    progress: Progress | None,
) -> list[Refit]:
    futures = [executor.submit(task, seed) for seed in seeds] if executor else []
    results: Iterable[Refit] = (f.result() for f in futures) if executor else map(task, seeds)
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


def _rivals(fit: Candidate, is_explained: bool, rng: np.random.Generator) -> list[State]:
    """A dense fit of higher rank, where the chosen rank may have been cut short.

    That happens when the data cannot pay for more, and it overstates the purity.
    """
    problem, model, size = fit.problem, fit.model, fit.problem.joint_dimension
    rank = len(model.populated) + sum(block.rank for block in model.blocks)
    dense_rank = sum(block.rank for block in model.blocks if len(block.support) == size)
    if rank >= size:
        return []
    if not is_explained and 2 * len(problem) >= size**2:
        rank = min(rank + 2, size)  # So many settings can bear a longer step towards the full fit.
    elif dense_rank >= (2 if is_explained else 1):
        rank += 1
    else:
        return []
    return [fitted(problem, dense_start(fit, rank, rng)).model.state(problem.dimensions)]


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
    half_width = float(quantile * np.std(resampled, ddof=1)) + margin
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
