"""Bolder starts, for when the greedy search ends with structure still left in the residuals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from holograms.arrays import IntArray
from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.likelihood import maximise
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import Problem
from labcs.tomography.auto.proposals import Residuals
from labcs.tomography.auto.search import fitted, improve, pruned
from labcs.tomography.operator import squared
from labcs.tomography.verdict import parameter_count

_ORDINARY_EXCESS = 0.005  # variance from a gain noise of 7 %, for which no slow start is tried
_WIDEST_RANK = _BANDS_TRIED = 12  # beyond which a start takes longer than the rest of the search


def search(problem: Problem, rng: np.random.Generator, effort: int | None = None) -> Candidate:
    """The best model that is found, with the first `effort` kinds of start, or with them all."""
    white = fitted(problem, Model())
    current = improve(white, rng)
    for attempt in (_band_starts, _wide_start, _sparse_start)[:effort]:
        starts = attempt(current, white, rng)
        while _looks_stuck(current) and (model := next(starts, None)):
            trial = _narrowed(fitted(problem, model))
            if trial.score < current.score - 1:
                current = improve(pruned(trial), rng)
    return current


def _looks_stuck(current: Candidate) -> bool:
    excess = current.dispersion - current.problem.shot_noise
    return excess > _ORDINARY_EXCESS and not current.fits_to_shot_noise


def _found_little(current: Candidate, white: Candidate) -> bool:
    """Once the main part of a state is found, it explains far more of the counts than this."""
    return current.dispersion > white.dispersion / 4


def _band_starts(current: Candidate, white: Candidate, rng: np.random.Generator) -> Iterator[Model]:
    """With very few settings the right band need not pay at first, and so nothing is found."""
    if _found_little(current, white):
        # A low price, since the residuals of white noise understate what a long band would gain.
        for proposal in Residuals(white).on_bands(_BANDS_TRIED, price=0.5):
            support = proposal.model.blocks[0].support
            if rank := min(_affordable_rank(white.problem, len(support)), 2):
                yield _filled(white, support, rank, rng)


def _wide_start(current: Candidate, white: Candidate, rng: np.random.Generator) -> Iterator[Model]:
    """Spare rank smooths away local minima, and finds mixed states that no single ket helps."""
    everything = current.problem.supports.everything
    if rank := _affordable_rank(current.problem, len(everything)):
        yield _filled(current, everything, rank, rng)


def _sparse_start(
    current: Candidate, white: Candidate, rng: np.random.Generator
) -> Iterator[Model]:
    """Penalises each mode in inverse proportion to its population, until most have none."""
    problem, size = current.problem, current.problem.joint_dimension
    # It needs about twice the 2 d parameters of a sparse ket. With many more, the wide start does.
    is_useful = len(problem) > 4 * min(problem.dimensions) and _affordable_rank(problem, size) <= 2
    if not is_useful or not _found_little(current, white):
        return
    model = _filled(white, problem.supports.everything, min(4, size), rng)  # spare rank, as above
    strength = 0.03 * len(problem) / size  # a few percent of what the data say of a mode
    for softness in np.geomspace(1, 0.01, 10) / size:  # slowly, so that no mode is lost early
        populations = squared(model.blocks[0].kets).sum(axis=0)
        model = maximise(problem, model, rounds=1, ridge=strength / (populations + softness))
    (block,) = model.blocks
    support = np.flatnonzero(squared(block.kets).sum(axis=0) > 2 * softness)
    if rank := _affordable_rank(problem, len(support)):
        yield replace(model, blocks=(Block(support, block.on(support).diagonalised().kets[:rank]),))


def _narrowed(best: Candidate) -> Candidate:
    """Lowers the rank of a one-block model for as long as that helps."""
    while (block := best.model.blocks[0]).rank > 1:
        narrower = Block(block.support, block.kets[:-1])
        trial = fitted(best.problem, best.model.replacing(block, narrower), rounds=2)
        if trial.score > best.score:
            break
        best = trial
    return best


def _affordable_rank(problem: Problem, support_size: int) -> int:
    ranks = range(1, min(support_size, _WIDEST_RANK) + 1)
    return sum(parameter_count(support_size, rank) + 1 < len(problem) for rank in ranks)


def _filled(current: Candidate, support: IntArray, rank: int, rng: np.random.Generator) -> Model:
    """The model as one block on this support, filled up to the rank from its residuals."""
    model, size = current.model, current.problem.joint_dimension
    spare = model.white + current.dispersion  # A ket of no weight would have no gradient.
    extra = Residuals(current).leading_kets(support, rank, rng) * np.sqrt(spare / 2 / rank)
    block = Block(support, np.vstack([model.kets(size)[:, support], extra])).diagonalised()
    return Model((Block(support, block.kets[:rank]),), white=spare / 2)
