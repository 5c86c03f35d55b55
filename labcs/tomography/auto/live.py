"""The default estimator for data that are still arriving."""

import numpy as np

from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import blind_spot
from labcs.tomography.auto.estimator import (
    AutoFit,
    check_size,
    conclude,
    outliers_of,
    polished,
    thorough_search,
)
from labcs.tomography.auto.model import Model
from labcs.tomography.auto.problem import Problem
from labcs.tomography.auto.search import fitted, improve
from labcs.tomography.auto.threads import one_blas_thread
from labcs.tomography.fit import Fit
from labcs.tomography.measurements import Measurements

# The factors by which the data must grow before the model is reconsidered, or sought afresh.
_GROWTH_TO_RECONSIDER = 1.1
_GROWTH_TO_START_AFRESH = 1.5


class LiveEstimator:
    """Refits the last model at each update, and searches for a better one now and then.

    The searches come at geometrically spaced sizes, so together they cost a few times the last.
    """

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        self._forget()

    def update(self, data: Measurements) -> Fit:
        """The fit to all the records so far. With no counts yet it is white noise."""
        check_size(data)
        if len(data) < self._rows or data.dimensions != self._dimensions:
            self._forget()
        self._rows, self._dimensions = len(data), data.dimensions
        if not data.counts.any():
            return _nothing_counted(data)
        with one_blas_thread():
            problem = Problem.of(data)
            if self._blind or self._rows >= _GROWTH_TO_START_AFRESH * self._started_at:
                self._blind = blind_spot(problem)
            best = polished(self._search(problem))
            self._model = best.model
            return conclude(problem, best, self._blind)

    def _forget(self) -> None:
        self._model = Model()
        self._blind: str | None = None
        self._dimensions = (0, 0)
        self._rows = self._reconsidered_at = self._started_at = 0

    def _search(self, problem: Problem) -> Candidate:
        rng = np.random.default_rng([self._seed, self._rows])
        kept = problem if self._blind else problem.without(outliers_of(problem, self._model))
        best = fitted(kept, self._model, rounds=1)
        if self._rows >= _GROWTH_TO_RECONSIDER * self._reconsidered_at:
            self._reconsidered_at = self._rows
            best = improve(best, rng)
        if self._rows >= _GROWTH_TO_START_AFRESH * self._started_at:
            self._started_at = self._rows
            fresh = thorough_search(problem, self._blind, rng)
            # The two may have left out different settings, so both are scored on the fresh ones.
            rival = Candidate.of(fresh.problem, best.model)
            best = rival if rival.score < fresh.score and not _is_full(fresh) else fresh
        return best


def _is_full(fit: Candidate) -> bool:
    return fit.model.white == 0 and fit.parameters > len(fit.problem) / 2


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
