"""Figures from random settings, each predicted by a fit that did not see it."""

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.tomography import merit
from labcs.tomography.auto import AutoFit
from labcs.tomography.design import leaders
from labcs.tomography.fit import Fit
from labcs.tomography.intervals.ratio import Found, Ratio, quantile
from labcs.tomography.operator import squared
from labcs.tomography.state import State
from labcs.tomography.targets import Target, matched
from labcs.tomography.threads import one_blas_thread
from labcs.tomography.verdict import visibility

FOLDS = 5  # Each fit then has most of the data, for five times the work of one.
# Among this many settings a fifth hardly sways the choice of model, and a search takes seconds.
_MANY_SETTINGS = 1000
_ROUNDING = 1e-3  # relative differences in the features that typed kets would make


def fit_without(fit: AutoFit, folds: IntArray, fold: int, rng: np.random.Generator) -> Fit:
    rest = fit.tally.without(folds == fold)
    with one_blas_thread():
        if fit.sufficient and len(folds) >= _MANY_SETTINGS:
            return fit.refitted(rest)
        return fit.searched(rest, rng)


class HeldOut:
    def __init__(self, fit: AutoFit, folds: IntArray, fits: list[Fit]) -> None:
        tally = fit.tally
        if fit.design.is_steered:  # The steered settings help the fits, but are no fair sample.
            is_random = leaders(tally)[1]
            tally, folds = tally.without(~is_random), folds[is_random]
        self.fits, self._tally, self._folds = fits, tally, folds
        self._parts = [tally.without(folds != fold) for fold in range(len(fits))]
        self._residuals_hz = np.empty(len(folds))
        for fold, (each, part) in enumerate(zip(fits, self._parts, strict=True)):
            residuals = part.counts - each.expected_counts(part)
            self._residuals_hz[folds == fold] = residuals / part.exposure
        self._unit_hz = fit.rate_hz / fit.tally.joint_dimension

    def fidelity(self, target: Target, chosen: Target) -> Found:
        """A target that follows the state is chosen for each fold by the other folds alone."""
        size = self._tally.dimensions
        fair = self.expectation([matched(target, fit.state).as_state(size) for fit in self.fits])
        # The ket that all the data chose should do better than those, but less well than it seems.
        flattered = self.expectation([chosen.as_state(size)] * FOLDS) if target.follows else fair
        return fair.widened(0, max(flattered.value - fair.value, 0))

    def expectation(self, operators: list[State]) -> Found:
        """The mean of Tr[rho O] over one operator for each fold.

        The residuals are regressed on what each setting sees of O, of O's two marginals and of
        the identity. Random settings map these four onto each other, so the regression corrects
        the fits' own value without bias, whatever else they got wrong.
        """
        tally = self._tally
        features, wanted, own = np.empty((len(tally), 4)), np.zeros((2, 4)), np.zeros(2)
        for fold, (fit, part) in enumerate(zip(self.fits, self._parts, strict=True)):
            share, operator = len(part) / len(tally), operators[fold]
            seen, traces = _features(operator, part.signal, part.idler)
            features[self._folds == fold] = seen
            wanted += share * traces
            own += share * fit.rate_hz * np.array([merit.overlap(fit.state, operator), 1])
        lengths = np.linalg.norm(features, axis=0) + _ROUNDING / tally.joint_dimension
        features, wanted = features / lengths, wanted / lengths
        inverse = np.linalg.pinv(features, rtol=_ROUNDING)
        weights, leverage = wanted @ inverse, np.sum(features * inverse.T, axis=1)
        is_fixed = np.abs(weights @ features - wanted).max() < _ROUNDING * np.abs(wanted).max()
        if not is_fixed or leverage.max() > 1 - _ROUNDING:
            return Found(0)
        ratio = Ratio(own + weights @ self._residuals_hz, weights / tally.exposure)
        left_hz = self._residuals_hz - features @ (inverse @ self._residuals_hz)
        variance = (left_hz * tally.exposure / (1 - leverage)) ** 2  # the jackknife's
        return Found(ratio.value, ratio.sampled_interval(variance, tally))

    def distance(self) -> float:
        """An upper limit on the Hilbert-Schmidt distance from the fits to the true state."""
        tally = self._tally
        counting = tally.is_raw * tally.step * tally.counts / tally.exposure**2
        excess = (self._residuals_hz**2 - counting) / self._unit_hz**2
        limit = max(excess.mean(), 0) + quantile(len(excess)) * excess.std() / len(excess) ** 0.5
        return float(np.sqrt(limit / visibility(tally.dimensions)))


def _features(
    operator: State, signal: ComplexArray, idler: ComplexArray
) -> tuple[RealArray, RealArray]:
    """For O, O_signal x I, I x O_idler and I: each setting's view, then the traces with O and I."""
    rows, columns = operator.dimensions
    tables = operator.factor.T.reshape(-1, rows, columns)
    marginals = (
        np.einsum("kab,kcb->ac", tables, tables.conj()) + operator.floor * columns * np.eye(rows),
        np.einsum("kab,kac->bc", tables, tables.conj()) + operator.floor * rows * np.eye(columns),
    )
    local = [
        np.sum(kets.conj() @ marginal * kets, axis=1).real
        for kets, marginal in zip((signal, idler), marginals, strict=True)
    ]
    seen = np.column_stack([operator.probabilities(signal, idler), *local, np.ones(len(signal))])
    with_operator = [merit.purity(operator), *(squared(each).sum() for each in marginals), 1]
    return seen, np.array([with_operator, [1, columns, rows, rows * columns]])
