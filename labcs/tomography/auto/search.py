"""Greedy search over models: add what the residuals ask for, then drop what does not pay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from holograms.arrays import IntArray
from labcs.tomography.auto.criterion import PRICE_OF_A_PARAMETER, Candidate
from labcs.tomography.auto.likelihood import curvature, maximise
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import OFFSET, Problem, Projection, squared
from labcs.tomography.auto.proposals import Residuals

_MOST_MOVES = 40
_TRIALS_A_MOVE = 3


def fitted(problem: Problem, model: Model, rounds: int = 4) -> Candidate:
    return Candidate.of(problem, maximise(problem, model, rounds=rounds))


def improve(current: Candidate, rng: np.random.Generator) -> Candidate:
    """Grows the model for as long as that lowers its score, then prunes it."""
    for _ in range(_MOST_MOVES):
        better = _grown(current, rng)
        if better is None:
            break
        current = better
    return pruned(current)


def pruned(current: Candidate) -> Candidate:
    for _ in range(_MOST_MOVES):
        trials = (fitted(current.problem, model, rounds=2) for model in _smaller_models(current))
        better = next((trial for trial in trials if trial.score < current.score), None)
        if better is None:
            break
        current = better
    return current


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
        if _may_be_spare(current, block):
            yield model.replacing(block, Block(block.support, block.kets[:-1]))
        if block.rank > 1 and len(block.support) <= max(current.problem.dimensions):
            yield _last_ket_dephased(model, block)
        for support in _smaller_supports(current, block):
            yield model.replacing(block, block.on(support))
    if len(model.populated):
        for kept in _fewer_populations(current):
            yield model.keeping_populations(kept)
    if len(model.blocks) > 1:
        yield from _merged(model)


def _last_ket_dephased(model: Model, block: Block) -> Model:
    """A faint ket that was taken early may only be standing in for incoherent populations."""
    rest = model.replacing(block, Block(block.support, block.kets[:-1]))
    populations = np.full(len(block.support), block.weights[-1] / len(block.support))
    return replace(rest, white=model.white).with_populations(block.support, populations)


def _may_be_spare(current: Candidate, block: Block) -> bool:
    """False for a lone ket that stands so far above the noise that a trial would be wasted."""
    if block.rank > 1 or len(current.model.blocks) > 1 or len(current.model.populated):
        return True
    signal = len(current.problem) * block.weights[0] ** 2 / current.dispersion
    return bool(signal < 100 * len(block.support))


def _smaller_supports(current: Candidate, block: Block) -> Iterator[IntArray]:
    """The band that a block mostly lies on, and the modes that stand out of the noise."""
    problem = current.problem
    band, share = problem.supports.heaviest_band(block.support, squared(block.kets).sum(axis=0))
    if share > 0.6 and not np.isin(block.support, band).all():
        yield band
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
        is_sparse = len(kept) <= 0.6 * problem.joint_dimension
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


def _merged(model: Model) -> Iterator[Model]:
    """Overlapping blocks as one, since together they may be imitating a single ket."""
    for position, first in enumerate(model.blocks):
        for second in model.blocks[position + 1 :]:
            if np.intersect1d(first.support, second.support).size:
                support = np.union1d(first.support, second.support)
                kets = np.vstack([first.on(support).kets, second.on(support).kets])
                joint = Block(support, kets).diagonalised()
                rest = tuple(b for b in model.blocks if b is not first and b is not second)
                yield replace(model, blocks=rest).with_block(Block(support, joint.kets[:-1]))
