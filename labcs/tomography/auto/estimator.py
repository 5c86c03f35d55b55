"""The whole point estimate: search, outliers, final fit and verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from labcs.errors import InputError
from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import blind_spot, is_complete
from labcs.tomography.auto.likelihood import maximise
from labcs.tomography.auto.model import Model
from labcs.tomography.auto.problem import Problem
from labcs.tomography.auto.restarts import against_full_fit, escape
from labcs.tomography.auto.scatter import outlying
from labcs.tomography.auto.search import fitted, improve
from labcs.tomography.auto.sufficiency import shortfall
from labcs.tomography.auto.threads import one_blas_thread
from labcs.tomography.fit import Fit, Progress
from labcs.tomography.measurements import Measurements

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
        best = thorough_search(problem, blind, np.random.default_rng(seed), report)
        fit = conclude(problem, polished(best), blind)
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
    def without_outliers(best: Candidate) -> Candidate:
        # Where the settings are blind, one that stands out may be the only one that sees.
        return best if blind else _without_outliers(problem, best, rng)

    best = improve(fitted(problem, Model()), rng)
    report(1)
    best = without_outliers(best)
    report(2)
    before = best
    for best in escape(before, rng):  # noqa: B007
        report(2)
    if best is not before:
        best = without_outliers(best)
    report(3)
    if not blind and is_complete(best.problem):
        best = against_full_fit(best, rng)
    return best


def outliers_of(problem: Problem, model: Model) -> NDArray[np.bool_]:
    """The settings to leave out, where enough remain to check the model without them."""
    freedom = len(problem) - model.parameters(problem.joint_dimension)
    far = outlying(problem.counts, model.expected(problem), problem.shot_noise, freedom)
    spare = freedom - far.sum() >= max(30, len(problem) / 4)
    return far & (spare and far.mean() <= 0.15 and problem.counts[~far].any())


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
    left_out = len(problem) - len(best.problem)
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


def _without_outliers(problem: Problem, best: Candidate, rng: np.random.Generator) -> Candidate:
    """Every setting is judged afresh in each pass, so one that a poor model rejected returns."""
    previous = np.zeros(len(problem), bool) if best.problem is problem else None
    for _ in range(4):
        far = outliers_of(problem, best.model)
        if previous is not None and np.array_equal(far, previous):
            break
        previous, kept = far, problem.without(far)
        warm = fitted(kept, best.model)
        # Outliers that made most of the misfit will have shaped the model too.
        misled = warm.deviance < best.deviance / 2
        best = improve(warm, rng)
        if misled:
            best = min(best, improve(fitted(kept, Model()), rng), key=lambda c: c.score)
    return best
