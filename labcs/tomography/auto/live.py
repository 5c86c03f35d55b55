"""The default estimator for data that are still arriving."""

from dataclasses import dataclass, field

import numpy as np

from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import blind_spot
from labcs.tomography.auto.estimator import (
    AutoFit,
    check_size,
    conclude,
    thorough_search,
)
from labcs.tomography.auto.full_fit import SMALL_JOINT_DIMENSION, cross_checked
from labcs.tomography.auto.model import Model
from labcs.tomography.auto.outliers import outliers_of
from labcs.tomography.auto.problem import Problem
from labcs.tomography.auto.search import fitted, improve
from labcs.tomography.auto.threads import one_blas_thread
from labcs.tomography.fit import Fit
from labcs.tomography.measurements import Measurements

# The factors by which the data must grow before the model is reconsidered, or sought afresh.
_GROWTH_TO_RECONSIDER = 1.1
_GROWTH_TO_START_AFRESH = 1.5
_GROWTH_TO_RETRY = 1.2  # replaces the last while the data are not sufficient


@dataclass
class _Memory:
    dimensions: tuple[int, int] = (0, 0)
    model: Model = field(default_factory=Model)
    blind: str | None = None
    sufficient: bool = False
    rows: int = 0
    reconsidered_at: int = 0
    started_at: int = 0


class LiveEstimator:
    """Refits the last model at each update, and searches for a better one now and then.

    The searches come at geometrically spaced sizes, so together they cost a few times the last.
    """

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        self._memory = _Memory()

    def update(self, data: Measurements) -> Fit:
        """The fit to all the records so far. With no counts yet it is white noise."""
        check_size(data.joint_dimension, len(data))
        if len(data) < self._memory.rows or data.dimensions != self._memory.dimensions:
            self._memory = _Memory(data.dimensions)
        if not data.counts.any():
            return _nothing_counted(data)
        memory = self._memory
        memory.rows = len(data)
        with one_blas_thread():
            problem = Problem.of(data)
            best = self._search(problem)
            memory.model = best.model
            fit = conclude(best, memory.blind)
        memory.sufficient = fit.sufficient
        return fit

    def _search(self, problem: Problem) -> Candidate:
        memory = self._memory
        rng = np.random.default_rng([self._seed, memory.rows])
        growth = _GROWTH_TO_START_AFRESH if memory.sufficient else _GROWTH_TO_RETRY
        start_afresh = memory.rows >= growth * memory.started_at
        reconsider = start_afresh or memory.rows >= _GROWTH_TO_RECONSIDER * memory.reconsidered_at
        if reconsider or memory.blind:
            memory.blind = blind_spot(problem)
        kept = problem if memory.blind else problem.without(outliers_of(problem, memory.model))
        best = fitted(kept, memory.model, rounds=1)
        if not reconsider:
            return best
        memory.reconsidered_at = memory.rows
        best = improve(best, rng)
        if start_afresh:
            memory.started_at = memory.rows
            if best.problem.left_out or not best.fits_to_shot_noise:
                fresh = thorough_search(problem, memory.blind, rng)
                best = min(fresh, best, key=lambda candidate: candidate.score)
        if memory.blind or problem.joint_dimension > SMALL_JOINT_DIMENSION:
            return best
        return cross_checked(best, rng)[0]


def _nothing_counted(data: Measurements) -> Fit:
    return AutoFit(
        state=Model().state(data.dimensions),
        rate_hz=0.0,
        model="white noise alone",
        sufficient=False,
        parameters=0,
        warnings=("The data do not determine the state: nothing has been counted yet.",),
        structure=Model(white=0.0),
    )
