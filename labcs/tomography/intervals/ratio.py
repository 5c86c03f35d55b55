"""An expectation value as the ratio of two sums that are linear in the counts."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from holograms.arrays import RealArray
from labcs.tomography.figures import CONFIDENCE, Interval
from labcs.tomography.tally import Tally

MANY = 1e6  # degrees of freedom of a variance that is known


class Found(NamedTuple):
    value: float
    interval: Interval | None = None  # None if the noise is unknown, or swamps the rate

    def widened(self, below: float, above: float) -> "Found":
        span = self.interval
        return Found(self.value, span and (span[0] - below, span[1] + above))


class Ratio(NamedTuple):
    """Estimates of rate x Tr[rho O] and of the rate, and how each depends on the counts."""

    sums: RealArray  # 2
    weights: RealArray  # 2 x M, for one count

    @property
    def value(self) -> float:
        return float(self.sums[0] / self.sums[1]) if self.sums[1] > 0 else 0.0

    @property
    def influence(self) -> RealArray:
        """What one more count at each setting would add to the value, times the rate."""
        return self.weights[0] - self.value * self.weights[1]

    def uncounted(self, step: float) -> RealArray:
        """The variance of four counts where they would matter most, since none seen is not none."""
        return 4 * step**2 * (np.arange(len(self.influence)) == np.argmax(np.abs(self.influence)))

    def interval(self, variance: RealArray, sigmas: float) -> Interval | None:
        """Fieller's: the values F at which sums[0] - F sums[1] lies within `sigmas` of zero.

        None where the rate itself does not stand out of the noise.
        """
        form = (
            np.outer(self.sums, self.sums) - sigmas**2 * (self.weights * variance) @ self.weights.T
        )
        if form[1, 1] <= 0 or self.sums[1] <= 0:
            return None
        centre = form[0, 1] / form[1, 1]
        reach = np.sqrt(max(centre**2 - form[0, 0] / form[1, 1], 0))
        return float(centre - reach), float(centre + reach)

    def sampled_interval(self, variance: RealArray, tally: Tally) -> Interval | None:
        """From each setting's own squared residual, and never narrower than counting allows."""
        # Where a few settings carry the variance, it is known only as well as a few would give it.
        terms = self.influence**2 * variance
        freedom = terms.sum() ** 2 / (terms @ terms) if terms.any() else MANY
        measured = self.interval(variance, quantile(freedom))
        counting = tally.step * tally.counts + self.uncounted(tally.step)
        counted = self.interval(counting, quantile(MANY))
        return measured and counted and (min(measured[0], counted[0]), max(measured[1], counted[1]))


def quantile(freedom: float, tuned: int = 0) -> float:
    """Student's two-sided quantile, or Scheffe's if `tuned` numbers were fitted to these data."""
    return float(np.sqrt((tuned + 1) * fdtri(tuned + 1, min(freedom, MANY), CONFIDENCE)))
