"""Whether the data determine the state, judged from an estimate of the fit's own error."""

from math import sqrt

import numpy as np

from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import (
    is_complete,
    sees_joint_populations,
    weakest_direction_error,
)
from labcs.tomography.auto.likelihood import curvature
from labcs.tomography.auto.model import Model
from labcs.tomography.auto.problem import Projection, squared
from labcs.tomography.auto.scatter import Scatter, scatter_about
from labcs.tomography.auto.search import fitted

_LARGEST_INFIDELITY = 0.2
# Where the residuals show a missed part, the estimate is no longer a worst case.
_LARGEST_DOUBTFUL_INFIDELITY = 0.15
_LARGEST_UNEXPLAINED_SHARE = 0.25
_FEWEST_SPARE_SETTINGS = 15
_LARGEST_ELEMENT_ERROR = 0.35


def shortfall(fit: Candidate) -> str | None:
    """Why these counts do not determine the state, or None if they do."""
    problem, model = fit.problem, fit.model
    if problem.joint_dimension == 1:
        return None
    signal = float((fit.expected - problem.accidentals).sum())
    if signal <= 5 * sqrt(fit.dispersion * float(fit.expected.sum())) and (
        problem.accidentals.any() or model.trace == 0
    ):
        return "the coincidences do not stand out from the accidentals"
    if not is_complete(problem):
        if fit.freedom < max(_FEWEST_SPARE_SETTINGS, len(problem) / 4):
            return "too few settings are left over to check the model"
        # The more of the settings a model uses up, the better a wrong one can do.
        if _unexplained_share(fit) > _LARGEST_UNEXPLAINED_SHARE * fit.freedom / len(problem):
            return "no model that so few settings can support explains the counts"
    elif fit.freedom < _FEWEST_SPARE_SETTINGS:
        variance = fit.dispersion * (fit.expected + fit.dispersion)
        if weakest_direction_error(problem, variance) > _LARGEST_ELEMENT_ERROR * model.trace:
            return "the settings barely see one of its directions"
    scatter = scatter_about(fit)
    noise, unresolved = _noise_infidelity(fit, scatter), _unresolved_infidelity(fit, scatter)
    misses_a_part = scatter.additive > scatter.additive_error and not fit.fits_to_shot_noise
    is_doubtful = misses_a_part and not is_complete(problem)
    if noise + unresolved <= (_LARGEST_DOUBTFUL_INFIDELITY if is_doubtful else _LARGEST_INFIDELITY):
        return None
    if noise > unresolved:
        return "the counts are too few or too noisy"
    return "it has a mixed part whose structure needs more settings or more counts"


def missed_purity(fit: Candidate, scatter: Scatter, sigmas: float) -> float:
    """An upper estimate of tr(missed part ^ 2), from the variance that it would add."""
    problem = fit.problem
    variance = scatter.additive * fit.overfit + sigmas * scatter.additive_error
    if is_complete(problem):
        # Every direction was open to the fit, so only what noise could mask has been missed.
        masked = sigmas * sqrt(2) * problem.joint_dimension * fit.dispersion / len(problem)
        variance = min(variance, masked)
    visibility = np.prod([size / (size + 1) for size in problem.dimensions if size > 1])
    seen = float(variance / visibility / max(fit.model.trace, 1e-12) ** 2)
    return seen + misplaced_weight(fit) ** 2


def misplaced_weight(fit: Candidate) -> float:
    """The incoherent share of the state that the settings cannot assign to joint modes."""
    if sees_joint_populations(fit.problem):
        return 0.0
    model = fit.model
    return float(model.white + model.populations.sum()) / max(model.trace, 1e-12)


def _unresolved_infidelity(fit: Candidate, scatter: Scatter) -> float:
    """What is lost if the white noise is really as structured as the residuals allow."""
    problem, model = fit.problem, fit.model
    missed = missed_purity(fit, scatter, sigmas=1)
    white = max(model.white / model.trace, misplaced_weight(fit))
    if not is_complete(problem):
        # The weight is uncertain itself, and a model with many parameters soaks some of it up.
        white += sqrt(fit.dispersion / len(problem)) / model.trace
        white += sqrt(missed) * min(1.0, 2 * fit.parameters / len(problem))
    white = min(white, 1.0)
    # The more purity a part has, the fewer modes it fills, and the less like white noise it is.
    filled = white**2 / (white**2 + problem.joint_dimension * missed + 1e-300)
    return 1 - (1 - white * (1 - sqrt(filled))) ** 2


def _noise_infidelity(fit: Candidate, scatter: Scatter) -> float:
    """The variances of the fitted amplitudes, summed: a bound on the squared Bures distance."""
    problem, model = fit.problem, fit.model
    variance = scatter.variance + fit.dispersion**2
    error = 0.0
    for block in model.blocks:
        projection = Projection(problem, block.support)
        intensities = squared(projection.amplitudes(block.kets))
        information = curvature(problem, projection, intensities, variance)
        free = 1 - block.rank / (2 * len(block.support))
        error += np.minimum(2 * free * (1 / information).sum(axis=1), block.weights).sum()
    shapes = problem.basis_intensities(model.populated)
    information = 4 * model.populations * (shapes**2 @ (problem.exposure**2 / variance))
    error += np.minimum(1 / (information + 1e-300), model.populations).sum()
    crowding = len(problem) / max(fit.freedom, len(problem) / 4)
    return float(crowding * error / model.trace)


def _unexplained_share(fit: Candidate) -> float:
    """Of the scatter about white noise, the share that the model would leave in fresh settings."""
    if fit.fits_to_shot_noise:
        return 0.0
    problem = fit.problem
    total = fitted(problem, Model()).dispersion - problem.shot_noise
    return fit.overfit * (fit.dispersion - problem.shot_noise) / max(total, 1e-300)
