"""The whole point estimate: search, outliers, final fit and verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from labcs.errors import InputError
from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import blind_spot
from labcs.tomography.auto.full_fit import cross_checked
from labcs.tomography.auto.likelihood import maximise
from labcs.tomography.auto.model import Model
from labcs.tomography.auto.outliers import without_outliers
from labcs.tomography.auto.problem import Problem
from labcs.tomography.auto.restarts import after_restarts
from labcs.tomography.auto.search import fitted, improve
from labcs.tomography.auto.sufficiency import shortfall
from labcs.tomography.auto.threads import one_blas_thread
from labcs.tomography.fit import Fit, Progress
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

MAX_JOINT_DIMENSION = 81 * 81
MAX_AMPLITUDES = 300_000_000  # settings x joint dimension

_PROGRESS_STEPS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class AutoFit(Fit):
    """A fit that keeps its model, for the error bars to refit."""

    structure: Model


def fit_auto(data: Measurements, *, seed: int = 0, progress: Progress | None = None) -> Fit:
    """The state under the model that the data choose. The target is never looked at."""
    check_size(data.joint_dimension, len(data))
    if len(data) == 0:
        raise InputError("there are no measurements to fit")
    if not data.counts.any():
        raise InputError("every count is zero, so there is no state to fit")
    with one_blas_thread():
        problem = replace(Problem.of(data), heartbeat=progress and _heartbeat(progress))
        blind = blind_spot(problem)
        rng = np.random.default_rng(seed)
        best = _polished(thorough_search(problem, blind, rng))
        best, full = (best, None) if blind else cross_checked(best, rng)
        fit = conclude(best, blind)
    if progress:
        progress(_PROGRESS_STEPS, _PROGRESS_STEPS)
    return _averaged(fit, full) if full else fit


def check_size(size: int, settings: int) -> None:
    if size > MAX_JOINT_DIMENSION:
        raise InputError(
            f"the auto method takes a joint dimension of at most {MAX_JOINT_DIMENSION} "
            f"(81 x 81), not {size}"
        )
    if settings * size > MAX_AMPLITUDES:
        raise InputError(
            f"the auto method takes at most {MAX_AMPLITUDES // size} settings "
            f"at a joint dimension of {size}, not {settings}"
        )


def thorough_search(problem: Problem, blind: str | None, rng: np.random.Generator) -> Candidate:
    def cleaned(best: Candidate) -> Candidate:
        # Where the settings are blind, one that stands out may be the only one that sees.
        return best if blind else without_outliers(problem, best, rng)

    greedy = cleaned(improve(fitted(problem, Model()), rng))
    best = after_restarts(greedy, rng)
    return best if best is greedy else cleaned(best)


def conclude(best: Candidate, blind: str | None) -> AutoFit:
    problem, model = best.problem, best.model
    settings = len(problem) + problem.left_out
    reason = blind or shortfall(best)
    warnings = [f"The data do not determine the state: {reason}."] if reason else []
    if problem.left_out:
        warnings.append(
            f"The fit leaves out {problem.left_out} of {settings} settings as outliers."
        )
    if not reason and _scatters_widely(best):
        warnings.append(
            "The counts vary more than twice as much as counting explains. The intervals allow "
            "for that as a random error, but not for a systematic one such as misalignment."
        )
    return AutoFit(
        state=model.state(problem.dimensions),
        rate_hz=model.trace * problem.rate_unit_hz,
        model=model.describe(problem.supports),
        sufficient=reason is None,
        parameters=best.parameters,
        warnings=tuple(warnings),
        details={"distinct_settings": settings, "settings_left_out": problem.left_out},
        structure=model,
    )


def _scatters_widely(best: Candidate) -> bool:
    is_excess = best.problem.has_whole_counts and not best.fits_to_shot_noise
    return is_excess and best.dispersion > 2 * best.problem.shot_noise


def _polished(best: Candidate) -> Candidate:
    """Fitted closely, and without white noise unless that stands two standard errors above 0."""
    problem, model = best.problem, best.model
    best = Candidate.of(problem, maximise(problem, model, tolerance=0.005))
    if model.blocks and 0 < best.model.white < 3 * np.sqrt(best.dispersion / len(problem)):
        bare = maximise(problem, replace(best.model, white=0.0), tolerance=0.005, white=False)
        trial = Candidate.of(problem, bare)
        if trial.deviance - best.deviance < 4 * best.dispersion:
            return trial
    return best


def _averaged(fit: AutoFit, full: Model) -> AutoFit:
    dimensions = fit.state.dimensions
    factor = np.hstack([fit.state.factor, full.state(dimensions).factor])
    return replace(
        fit,
        state=State.normalised(factor, fit.state.floor, dimensions),
        model=f"the average of full-rank maximum likelihood and {fit.model}",
        parameters=(fit.parameters + full.parameters(len(factor))) / 2,
    )


def _heartbeat(progress: Progress) -> Callable[[], None]:
    """The length of the search is not known beforehand, so the bar slows as it fills."""
    beats = count()

    def beat() -> None:
        done = next(beats)
        progress(_PROGRESS_STEPS * done // (done + 30), _PROGRESS_STEPS)

    return beat
