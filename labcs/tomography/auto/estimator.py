"""The whole point estimate: search, outliers, final fit and verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from labcs.errors import InputError
from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import blind_spot
from labcs.tomography.auto.full_fit import cross_checked
from labcs.tomography.auto.likelihood import maximise
from labcs.tomography.auto.model import Model
from labcs.tomography.auto.outliers import without_outliers
from labcs.tomography.auto.problem import Problem
from labcs.tomography.auto.restarts import escape
from labcs.tomography.auto.search import fitted, improve
from labcs.tomography.auto.sufficiency import shortfall
from labcs.tomography.auto.threads import one_blas_thread
from labcs.tomography.fit import Fit, Progress
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

MAX_JOINT_DIMENSION = 81 * 81
MAX_AMPLITUDES = 300_000_000  # settings x joint dimension

_STAGES = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class AutoFit(Fit):
    """A fit that keeps its model, for the error bars to refit."""

    structure: Model


def fit_auto(data: Measurements, *, seed: int = 0, progress: Progress | None = None) -> Fit:
    """The state under the model that the data choose. The target is never looked at."""
    check_size(data)
    if len(data) == 0:
        raise InputError("there are no measurements to fit")
    if not data.counts.any():
        raise InputError("every count is zero, so there is no state to fit")

    def report(stage: int) -> None:
        if progress:
            progress(stage, _STAGES)

    report(0)
    with one_blas_thread():
        problem = Problem.of(data)
        blind = blind_spot(problem)
        rng = np.random.default_rng(seed)
        best = polished(thorough_search(problem, blind, rng, report))
        report(3)
        best, full = (best, None) if blind else cross_checked(best, rng)
        fit = conclude(problem, best, blind)
        if full:
            fit = _averaged(fit, full, problem)
    report(_STAGES)
    return fit


def check_size(data: Measurements) -> None:
    size = data.joint_dimension
    if size > MAX_JOINT_DIMENSION:
        raise InputError(
            f"the auto method takes a joint dimension of at most {MAX_JOINT_DIMENSION} "
            f"(81 x 81), not {size}"
        )
    if len(data) * size > MAX_AMPLITUDES:
        raise InputError(
            f"the auto method takes at most {MAX_AMPLITUDES // size} settings "
            f"at a joint dimension of {size}, not {len(data)}"
        )


def thorough_search(
    problem: Problem,
    blind: str | None,
    rng: np.random.Generator,
    report: Callable[[int], None] = lambda stage: None,
) -> Candidate:
    def cleaned(best: Candidate) -> Candidate:
        # Where the settings are blind, one that stands out may be the only one that sees.
        return best if blind else without_outliers(problem, best, rng)

    best = improve(fitted(problem, Model()), rng)
    report(1)
    best = cleaned(best)
    report(2)
    before = best
    for attempt in escape(before, rng):
        best = attempt
        report(2)
    return best if best is before else cleaned(best)


def polished(best: Candidate) -> Candidate:
    """Fitted closely, and without white noise unless the data ask for it."""
    problem, model = best.problem, best.model
    if model.white > 0:
        best = Candidate.of(problem, maximise(problem, model, tolerance=0.005))
    if model.blocks and best.model.white < 3 * np.sqrt(best.dispersion / len(problem)):
        bare = maximise(problem, replace(best.model, white=0.0), tolerance=0.005, white=False)
        trial = Candidate.of(problem, bare)
        if model.white == 0 or trial.score <= best.score:
            return trial
    return best


def conclude(problem: Problem, best: Candidate, blind: str | None) -> AutoFit:
    reason = blind or shortfall(best)
    warnings = [f"The data do not determine the state: {reason}."] if reason else []
    left_out = best.problem.left_out
    if left_out:
        warnings.append(f"The fit leaves out {left_out} of {len(problem)} settings as outliers.")
    model = best.model
    return AutoFit(
        state=model.state(problem.dimensions),
        rate_hz=model.trace * problem.rate_unit_hz,
        model=model.describe(problem.supports),
        sufficient=reason is None,
        parameters=best.parameters,
        warnings=tuple(warnings),
        details={"distinct_settings": len(problem), "settings_left_out": left_out},
        structure=model,
    )


def _averaged(fit: AutoFit, full: Model, problem: Problem) -> AutoFit:
    other = full.state(problem.dimensions)
    factor = np.hstack([fit.state.factor, other.factor])
    return replace(
        fit,
        state=State.normalised(factor, fit.state.floor, problem.dimensions),
        model=f"the average of full-rank maximum likelihood and {fit.model}",
        parameters=(fit.parameters + full.parameters(problem.joint_dimension)) / 2,
    )
