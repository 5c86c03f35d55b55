"""Bolder starts, for when the greedy search ends with structure still left in the residuals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.likelihood import maximise
from labcs.tomography.auto.model import Block, Model, block_parameters
from labcs.tomography.auto.problem import Problem, squared
from labcs.tomography.auto.proposals import Residuals
from labcs.tomography.auto.search import fitted, improve, pruned

_WIDEST_RANK = 12
_BANDS_TRIED = 12
_SPARSITY = 0.03  # the penalty's strength, as a share of the settings for each joint mode


def after_restarts(current: Candidate, rng: np.random.Generator) -> Candidate:
    for attempt in (_other_bands, _wide_then_narrow, _learned_support):
        trials = attempt(current, rng)
        while _looks_stuck(current) and (trial := next(trials, None)):
            if trial.score < current.score - 1:
                current = improve(pruned(trial), rng)
    return current


def _looks_stuck(current: Candidate) -> bool:
    """Scatter is left, and either it is large or much of the state has no structure yet."""
    model = current.model
    unstructured = model.white + model.populations.sum() > 0.15 * model.trace
    return not current.fits_to_shot_noise and (unstructured or current.dispersion > 0.02)


def _other_bands(current: Candidate, rng: np.random.Generator) -> Iterator[Candidate]:
    """With very few settings the right band need not look best, nor pay at rank 1."""
    problem = current.problem
    is_scarce = len(problem) < 20 * min(problem.dimensions)
    count = _BANDS_TRIED if is_scarce else 2
    for proposal in Residuals(fitted(problem, Model())).on_bands(count, price=0.5):
        (block,) = proposal.model.blocks
        size = len(block.support)
        if rank := _affordable_rank(problem, size):
            noise = rng.normal(size=(rank - 1, 2 * size)).view(complex) / np.sqrt(20 * size * rank)
            start = proposal.model.with_block(Block(block.support, noise))
            yield _narrowed(fitted(problem, start, rounds=1))


def _wide_then_narrow(current: Candidate, rng: np.random.Generator) -> Iterator[Candidate]:
    """Spare rank smooths away local minima, and finds mixed states that no single ket helps."""
    problem = current.problem
    rank = _affordable_rank(problem, problem.joint_dimension)
    if rank:
        yield _narrowed(fitted(problem, dense_start(current, rank, rng)))


def _learned_support(current: Candidate, rng: np.random.Generator) -> Iterator[Candidate]:
    """Penalises each mode in inverse proportion to its population, until most have none."""
    problem, size = current.problem, current.problem.joint_dimension
    if len(problem) > 8 * size or size < 9:
        return
    model = dense_start(fitted(problem, Model()), 4, rng)
    for softness in np.geomspace(1, 0.01, 10) / size:
        populations = squared(model.blocks[0].kets).sum(axis=0)
        ridge = _SPARSITY * len(problem) / size / (populations + softness)
        model = maximise(problem, model, rounds=1, tolerance=0.2, ridge=ridge)
    (block,) = model.blocks
    populations = squared(block.kets).sum(axis=0)
    heaviest = np.argsort(-populations)[: len(problem) // 6]
    support = np.sort(heaviest[populations[heaviest] > 0.02 / size])
    if len(support):
        block = block.on(support).diagonalised()
        block = Block(support, block.kets[: max(1, _affordable_rank(problem, len(support)))])
        yield _narrowed(fitted(problem, replace(model, blocks=(block,))))


def _narrowed(best: Candidate) -> Candidate:
    """Lowers the rank of a one-block model for as long as that helps."""
    while (block := best.model.blocks[0]).rank > 1:
        narrower = Block(block.support, block.kets[: -max(1, block.rank // 4)])
        trial = fitted(best.problem, best.model.replacing(block, narrower), rounds=2)
        if trial.score > best.score:
            break
        best = trial
    return best


def _affordable_rank(problem: Problem, support_size: int) -> int:
    ranks = range(1, min(support_size, _WIDEST_RANK) + 1)
    return sum(block_parameters(support_size, rank) < 0.95 * len(problem) for rank in ranks)


def dense_start(current: Candidate, rank: int, rng: np.random.Generator) -> Model:
    """The model as one block on all modes, filled up to the rank from its residuals."""
    model, everything = current.model, current.problem.supports.everything
    spare = model.white + 0.02 * model.trace + 1e-6
    extra = Residuals(current).leading_kets(everything, rank, rng) * np.sqrt(spare / 2 / rank)
    block = Block(everything, np.vstack([model.kets(len(everything)), extra])).diagonalised()
    return Model((Block(everything, block.kets[:rank]),), white=spare / 2)
