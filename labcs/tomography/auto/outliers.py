"""Leaves out settings that no model explains. The model is grown first, so it gets its chance."""

import numpy as np
from numpy.typing import NDArray

from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import Problem
from labcs.tomography.auto.scatter import outlying
from labcs.tomography.auto.search import fitted, improve

_LARGEST_SHARE = 0.15
_PASSES = 4


def outliers_of(problem: Problem, model: Model) -> NDArray[np.bool_]:
    """The settings to leave out, where enough remain to check the model without them."""
    freedom = len(problem) - model.parameters(problem.joint_dimension)
    far = outlying(problem.counts, model.expected(problem), problem.shot_noise, freedom)
    enough_remain = freedom - far.sum() >= max(30, len(problem) / 4) and problem.counts[~far].any()
    return far & (enough_remain and far.mean() <= _LARGEST_SHARE)


def without_outliers(problem: Problem, best: Candidate, rng: np.random.Generator) -> Candidate:
    """The best model of those of all the problem's settings that are not outliers."""
    best = _settled(problem, best, rng)
    # One wild count can pass for a product state that outweighs all the rest.
    rates = problem.counts / problem.exposure
    wild = rates > 30 * np.quantile(rates, 0.98, method="lower")
    if wild.any() and problem.counts[~wild].any() and not best.fits_to_shot_noise:
        fresh = improve(fitted(problem.without(wild), Model()), rng)
        best = _better(best, _settled(problem, fresh, rng))
    if not best.problem.left_out:
        return best
    # A faint ket on many modes can bend to meet a few outliers, and so hide them.
    faint = sorted(best.model.blocks, key=lambda block: block.weights[0])[:-1]
    pliable = [block for block in faint if len(block.support) > max(problem.dimensions)]
    if not pliable:
        return best
    model = best.model
    for block in pliable:
        model = model.replacing(block, Block(block.support, block.kets[:0]))
    return _better(best, _settled(problem, fitted(best.problem, model), rng))


def _settled(problem: Problem, best: Candidate, rng: np.random.Generator) -> Candidate:
    """Every setting is judged afresh in each pass, so one that a poor model rejected returns."""
    previous = None if best.problem.left_out else np.zeros(len(problem), bool)
    for _ in range(_PASSES):
        far = outliers_of(problem, best.model)
        if previous is not None and np.array_equal(far, previous):
            break
        previous, kept = far, problem.without(far)
        warm = fitted(kept, best.model)
        # Outliers that made most of the misfit will have shaped the model too.
        misled = warm.deviance < best.deviance / 2
        best = improve(warm, rng)
        if misled:
            best = _better(best, improve(fitted(kept, Model()), rng))
    return best


def _better(first: Candidate, second: Candidate) -> Candidate:
    return first if first.score <= second.score else second
