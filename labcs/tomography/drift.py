"""What repeated reference settings say about a drifting bench."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.special import chdtrc

from holograms.arrays import RealArray

_LEAST_RELATIVE_POWER = 0.02
_SMALLEST_CROSSTALK_CHANGE = 0.005
_FALSE_ALARM_PROBABILITY = 1e-4


def relative_power(
    positions: RealArray, rates: RealArray, variances: RealArray, wanted: RealArray
) -> RealArray:
    """The power at the `wanted` positions over its mean, from two or more noisy references.

    The power is taken to be a random walk whose step size is the most likely one. So a steady
    pump gives a flat line, and the references' shot noise is not copied into the data.
    """
    scale = rates.mean()
    levels, weights, gaps = rates / scale, scale**2 / variances, np.diff(positions)
    trials = [_smoothed(levels, weights, 1 / (step * gaps)) for step in np.logspace(-10, 0, 41)]
    _, smooth = min(trials, key=lambda trial: trial[0])
    power = np.maximum(np.interp(wanted, positions, smooth), _LEAST_RELATIVE_POWER)
    return power / power.mean()


def _smoothed(
    levels: RealArray, weights: RealArray, stiffness: RealArray
) -> tuple[float, RealArray]:
    """Minus twice the log of the marginal likelihood, and the walk's posterior mean."""
    diagonal = weights + np.pad(stiffness, (1, 0)) + np.pad(stiffness, (0, 1))
    cholesky = cholesky_banded([np.pad(-stiffness, (1, 0)), diagonal])
    smooth = cho_solve_banded((cholesky, False), weights * levels)
    misfit = weights @ (levels - smooth) ** 2 + stiffness @ np.diff(smooth) ** 2
    return float(misfit + 2 * np.log(cholesky[1]).sum() - np.log(stiffness).sum()), smooth


def alignment_has_drifted(
    crosstalk: RealArray,
    crosstalk_variances: RealArray,
    power: RealArray,
    power_variances: RealArray,
) -> bool:
    """Whether crosstalk over power changed beyond shot noise, and by enough to matter."""
    ratio = crosstalk.sum() / power.sum()
    residuals = crosstalk - ratio * power
    # The mean variance: a reading of few counts says little about its own noise.
    variance = crosstalk_variances.mean() + ratio**2 * power_variances.mean()
    significant = (
        chdtrc(len(residuals) - 1, (residuals**2).sum() / variance) < _FALSE_ALARM_PROBABILITY
    )
    return bool(significant and np.ptp(residuals) > _SMALLEST_CROSSTALK_CHANGE * power.mean())
