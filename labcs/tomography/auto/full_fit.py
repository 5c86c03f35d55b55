"""Plain maximum likelihood as a check on the chosen model, where the data are complete."""

import numpy as np

from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import is_complete
from labcs.tomography.auto.likelihood import maximise
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.restarts import dense_start
from labcs.tomography.auto.scatter import scatter_about

SMALL_JOINT_DIMENSION = 16  # up to which the full fit is always made
_LARGEST_JOINT_DIMENSION = 64


def cross_checked(chosen: Candidate, rng: np.random.Generator) -> tuple[Candidate, Model | None]:
    """The better of the two, and the full fit as well where the data leave the choice open.

    They do when the scatter has no known cause, or the rank is high. The chosen model then errs
    towards purity and the full fit away from it.
    """
    problem, size = chosen.problem, chosen.problem.joint_dimension
    is_small = size <= SMALL_JOINT_DIMENSION
    if not is_complete(problem) or not 1 < size <= _LARGEST_JOINT_DIMENSION:
        return chosen, None
    if not is_small and _is_settled(chosen):
        return chosen, None
    full = _full_fit(chosen, rng)
    dispersion = full.dispersion if full.freedom >= 10 else problem.shot_noise
    gain = (chosen.deviance - full.deviance) / dispersion
    wins_by_akaike = gain > 2 * max(full.parameters - chosen.parameters, 1)
    if wins_by_akaike or (is_small and not chosen.fits_to_shot_noise):
        return full, None
    return chosen, None if is_small else full.model


def _is_settled(chosen: Candidate) -> bool:
    is_simple = chosen.parameters < chosen.problem.joint_dimension**2 / 5
    return is_simple and (chosen.fits_to_shot_noise or scatter_about(chosen).is_gain_noise)


def _full_fit(near: Candidate, rng: np.random.Generator) -> Candidate:
    """Kets that the fit has emptied are dropped, so that they do not count as parameters."""
    problem = near.problem
    start = dense_start(near, problem.joint_dimension, rng)
    (block,) = maximise(problem, start, tolerance=1e-3, rounds=6, white=False).blocks
    rank = max(1, int(np.count_nonzero(block.weights > 1e-5 * block.weights.sum())))
    start = Model((Block(block.support, block.kets[:rank]),), white=0.0)
    return Candidate.of(problem, maximise(problem, start, tolerance=1e-3, white=False))
