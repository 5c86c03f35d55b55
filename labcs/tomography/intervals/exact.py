"""The fidelity by linear inversion, for settings whose projectors add up to the target's."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import fdtri

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.auto import AutoFit
from labcs.tomography.design import bases_of
from labcs.tomography.intervals.ratio import MANY, Found, Ratio, quantile
from labcs.tomography.operator import Projectors
from labcs.tomography.scatter import (
    FALSE_ALARM,
    FEWEST_FOR_NOISE,
    FINEST_DISPERSION,
    is_excess,
    scatter_about,
)

_MOST_EQUATIONS = 6000  # whose matrix takes 300 MB, and a second or two to factor
_MOST_WORK = 2e11  # multiplications to set up the equations: a few seconds


class Noise(NamedTuple):
    variance: RealArray  # of each setting's counts
    freedom: float  # degrees of freedom of that estimate


def can_invert(fit: AutoFit) -> bool:
    settings, unknowns = len(fit.tally), fit.tally.joint_dimension**2
    equations = min(settings, unknowns)
    is_quick = equations <= _MOST_EQUATIONS and settings * equations**2 <= _MOST_WORK
    return is_quick and unknowns * fit.tally.joint_dimension <= _MOST_WORK / 100  # eigenvalues


class Inversion:
    """Weighted least squares over all Hermitian matrices, applied to a fit's residuals."""

    def __init__(self, fit: AutoFit) -> None:
        self._fit, self._projectors = fit, Projectors(fit.tally)
        tally, expected = fit.tally, fit.expected_counts(fit.tally)
        shape = scatter_about(tally, expected, fit.parameters).variance
        self._shape = shape = shape + shape.mean() / 100  # so that no dark setting decides alone
        self._scale = tally.exposure / np.sqrt(shape)
        self._residuals = residuals = (tally.counts - expected) / np.sqrt(shape)
        rank = self._factor()
        left = residuals - self._weights_for(self._projectors.adjoint(self._scale * residuals))
        self._counting = Noise(tally.step * tally.counts, MANY)
        self.scatters = self._scatter_estimates(left @ left, len(tally) - rank)
        self.is_unexplained = False  # whether the counts lie further from every state than noise
        if noise := self.noise():
            size = np.mean(noise.variance / shape)
            limit = rank * size * fdtri(rank, noise.freedom, 1 - FALSE_ALARM)
            is_unphysical = fit.design.is_complete and residuals @ residuals - left @ left > limit
            excess = size / np.mean(self._counting.variance / shape) if tally.is_raw else 1
            self.is_unexplained = is_unphysical or (excess > 2 and is_excess(excess, noise.freedom))
        if self.is_unexplained:  # Even the true state misses the counts by as much as the fit does.
            self.scatters.append(Noise(np.mean(residuals**2) * shape, len(tally)))

    def noise(self, influence: RealArray | None = None) -> Noise | None:
        """The largest that counting, the repeats or the spare settings show. None if unknown."""
        is_raw, weights = (
            self._fit.tally.is_raw,
            1 / self._shape if influence is None else influence**2,
        )
        if not is_raw and not self.scatters:
            return None
        largest = max([self._counting, *self.scatters], key=lambda each: weights @ each.variance)
        if not is_raw:
            return Noise(largest.variance, min(each.freedom for each in self.scatters))
        # Satterthwaite: only the excess over counting noise is an estimate.
        known, whole = weights @ self._counting.variance, weights @ largest.variance
        return Noise(
            largest.variance, largest.freedom / (1 - known / whole) ** 2 if whole > known else MANY
        )

    def fidelity(self, ket: ComplexArray, tuned: int) -> tuple[Found, float]:
        """With the range that the part of the target which no setting sees adds to its interval.

        `tuned` is how many of the ket's numbers were chosen to suit these counts.
        """
        fit, projectors, rho = self._fit, self._projectors, self._fit.state.dense()
        operators = np.outer(ket, ket.conj()), np.eye(len(ket), dtype=complex)
        weights = np.array([self._weights_for(projectors.coordinates(each)) for each in operators])
        own = fit.rate_hz * np.array([np.vdot(each, rho).real for each in operators])
        ratio = Ratio(own + weights @ self._residuals, weights / np.sqrt(self._shape))
        # In any state, what is left over has a value between its least and greatest eigenvalue.
        left = np.array(operators) - [projectors.combine(self._scale * row) for row in weights]
        of_target, of_trace = np.linalg.eigvalsh(left)
        slack = np.abs(of_trace).max() * np.array([-1, 1])
        below, above = of_target[[0, -1]] - np.vdot(left[0], rho).real + slack
        interval = None
        if noise := self.noise(ratio.influence):
            variance = noise.variance + ratio.uncounted(fit.tally.step)
            plain, cautious = (
                ratio.interval(variance, quantile(noise.freedom, n)) for n in (0, tuned)
            )
            interval = plain and cautious and (cautious[0] + below, plain[1] + above)
        return Found(ratio.value, interval), float(above - below)

    def _scatter_estimates(self, misfit: float, spare: int) -> list[Noise]:
        tally = self._fit.tally
        if not tally.is_raw:
            # They may have been normalised basis by basis, which hides that much of the scatter.
            pairs = bases_of(tally.signal) * len(tally) + bases_of(tally.idler)
            spare -= max(int(np.sum(np.unique(pairs, return_counts=True)[1] > 1)) - 1, 0)
        ratio, repeats = tally.repeat_scatter
        found = (
            Noise(misfit / max(spare, 1) * self._shape, spare),
            Noise(ratio * tally.counts, repeats),
        )
        if tally.is_raw:
            return [each for each in found if each.freedom]
        # Numbers that agree exactly were copied or calculated, and say nothing of the noise.
        least = FINEST_DISPERSION * tally.counts.mean() ** 2
        return [n for n in found if n.freedom >= FEWEST_FOR_NOISE and n.variance.mean() > least]

    def _factor(self) -> int:
        """Factors the smaller of A A^T and A^T A, and returns its rank."""
        self._by_settings = len(self._scale) < self._fit.tally.joint_dimension**2
        matrix = (self._projectors.gram if self._by_settings else self._projectors.normal)(
            self._scale
        )
        # The ridge lets settings depend on each other, to within the precision of typed kets.
        ridge = FINEST_DISPERSION / 10 * matrix.diagonal().mean()
        matrix[np.diag_indices(len(matrix))] += ridge
        upper = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
        self._root = linalg.lapack.dtrtri(upper, overwrite_c=True)[0]
        return round(len(matrix) - ridge * float(np.linalg.norm(self._root)) ** 2)

    def _weights_for(self, operator: RealArray) -> RealArray:
        """The smallest weights whose sum of scaled projectors comes nearest to the operator."""
        root, forward = self._root, self._projectors.forward
        if self._by_settings:
            return root @ (self._scale * forward(operator) @ root)
        return self._scale * forward(root @ (operator @ root))
