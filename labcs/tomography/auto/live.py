"""The default estimator for data that are still arriving."""

from dataclasses import dataclass

import numpy as np

from labcs.tomography.auto.estimator import AutoFit, check_size, conclude, fit_auto, outliers_of
from labcs.tomography.auto.problem import Problem
from labcs.tomography.auto.search import fitted
from labcs.tomography.fit import Fit
from labcs.tomography.measurements import Measurements
from labcs.tomography.tally import Tally
from labcs.tomography.threads import one_blas_thread
from labcs.tomography.verdict import fit_without_signal

# Searches at sizes this far apart cost, all together, about six times the last one.
GROWTH_BETWEEN_SEARCHES = 1.2


@dataclass
class LiveEstimator:
    """Refits the last model at each update, and searches afresh now and then."""

    seed: int = 0
    _last: AutoFit | None = None
    _rows: int = 0
    _searched_at: int = 0

    def update(self, data: Measurements) -> Fit:
        """The fit to all the records so far. With no counts yet it is white noise."""
        check_size(data.joint_dimension, len(data))
        if not data.counts.any():
            return fit_without_signal(data.dimensions)
        last, is_due = self._last, len(data) >= GROWTH_BETWEEN_SEARCHES * self._searched_at
        if not last or is_due or len(data) < self._rows or data.dimensions != last.state.dimensions:
            self._last, self._searched_at = fit_auto(data, seed=self.seed), len(data)
        else:
            self._last = _refitted(last, Tally.of(data))
        self._rows = len(data)
        return self._last


def _refitted(last: AutoFit, tally: Tally) -> AutoFit:
    with one_blas_thread():
        far = np.zeros(len(tally), bool)
        if not last.design.blind_spot:
            far = outliers_of(tally, last, last.structure, last.supports)
        best = fitted(Problem.of(tally.without(far), last.supports), last.structure, rounds=1)
        return conclude(best, tally, far, last.design)
