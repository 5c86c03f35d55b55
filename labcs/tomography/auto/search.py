"""Greedy search over models: add what the residuals ask for, then drop what does not pay."""

from collections.abc import Iterator

import numpy as np

from holograms.arrays import IntArray
from labcs.tomography.auto.criterion import PRICE_OF_A_PARAMETER, Candidate
from labcs.tomography.auto.likelihood import ROUNDS, curvature, maximise
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import OFFSET, Problem, Projection
from labcs.tomography.auto.proposals import Residuals
from labcs.tomography.operator import squared

_TRIALS_A_MOVE = 3  # Proposals are ranked before they are fitted, so the first may not be the best.


def fitted(problem: Problem, model: Model, rounds: int = ROUNDS) -> Candidate:
    return Candidate.of(problem, maximise(problem, model, rounds=rounds))


def improve(current: Candidate, rng: np.random.Generator) -> Candidate:
    """Grows the model for as long as that lowers its score, then prunes it."""
    while better := _grown(current, rng):
        current = better
    return pruned(current)


def pruned(current: Candidate) -> Candidate:
    while True:
        trials = (fitted(current.problem, model, rounds=2) for model in _smaller_models(current))
        better = next((trial for trial in trials if trial.score < current.score), None)
        if better is None:
            return current
        current = better


def _grown(current: Candidate, rng: np.random.Generator) -> Candidate | None:
    for proposal in Residuals(current).proposals(rng)[:_TRIALS_A_MOVE]:
        if proposal.promised_score >= current.score:
            break
        trial = fitted(current.problem, proposal.model)
        if trial.score < current.score - 1:
            return trial
    return None


def _smaller_models(current: Candidate) -> Iterator[Model]:
    model = current.model
    for block in sorted(model.blocks, key=lambda block: block.weights[-1]):
        yield model.replacing(block, Block(block.support, block.kets[:-1]))
        for support in _smaller_supports(current, block):
            yield model.replacing(block, block.on(support))
    if len(model.populated):
        for kept in _fewer_populations(current):
            yield model.keeping_populations(kept)


def _smaller_supports(current: Candidate, block: Block) -> Iterator[IntArray]:
    """The modes that stand out of the noise."""
    problem = current.problem
    projection = Projection(problem, block.support)
    intensities = squared(projection.amplitudes(block.kets))
    variance = current.dispersion * (current.expected + current.dispersion + OFFSET)
    information = curvature(problem, projection, intensities, variance)
    independent = max(current.freedom, 1) / len(problem)
    evidence = independent * (information * squared(block.kets)).sum(axis=0)
    price = 2 * block.rank * PRICE_OF_A_PARAMETER
    size = len(block.support)
    for threshold in (price + 2 * np.log(size), price):
        kept = block.support[evidence > threshold]
        # Cutting the few smallest amplitudes of a dense state would only bias it.
        is_sparse = len(kept) <= problem.joint_dimension / 2
        if is_sparse and 0 < len(kept) < size:
            saved = price * (size - len(kept)) + problem.supports.cost(block.support)
            if evidence[evidence <= threshold].sum() + problem.supports.cost(kept) < saved:
                yield kept


def _fewer_populations(current: Candidate) -> Iterator[IntArray]:
    """Positions to keep: those under a block, those that stand out of the noise, or none."""
    problem, model = current.problem, current.model
    variance = current.dispersion * (current.expected + current.dispersion + OFFSET)
    shapes = problem.basis_intensities(model.populated)
    evidence = model.populations**2 * (shapes**2 @ (problem.exposure**2 / variance))
    strong = evidence > PRICE_OF_A_PARAMETER + 2 * np.log(problem.joint_dimension)
    covered = [np.isin(model.populated, block.support) for block in model.blocks]
    choices = (*covered, *(under | strong for under in covered), strong, np.zeros_like(strong))
    for kept in {kept.tobytes(): kept for kept in choices if not kept.all()}.values():
        yield np.flatnonzero(kept)
