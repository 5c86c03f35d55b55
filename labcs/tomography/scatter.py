"""How the counts scatter about a fit: how much, in what pattern, and which stand far out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import chdtrc, chdtri, kl_div

from holograms.arrays import RealArray
from labcs.tomography.fit import Fit
from labcs.tomography.measurements import Measurements
from labcs.tomography.tally import Tally, read_counts

FALSE_ALARM = 0.002  # the chance of seeing excess scatter in Poisson counts
# Variance over the squared mean count. Single-precision fits cannot follow more exact data.
FINEST_DISPERSION = 1e-7
FEWEST_SPARE = 15  # settings beyond the parameters, to judge a fit by: a variance is then ±35 %
# Spare settings or repeats, to judge an unknown noise by. With fewer, its pattern matters as much.
FEWEST_FOR_NOISE = 5

_OUTLIER_SIGMAS = 5  # of counting noise, which one setting in a million exceeds
# A part of the state that a fit missed scatters the counts with exponential tails. They reach this
# much further than normal ones, and they are data: to drop them would bias the fidelity.
_HEAVY_TAILS = 3


@dataclass(frozen=True)
class Goodness:
    deviance: float
    degrees_of_freedom: float
    p_value: float | None  # of so poor a fit under Poisson noise; None with no freedom left
    excess_scatter: float  # variance over Poisson variance; 1 where the data cannot tell
    outliers: tuple[int, ...]  # rows, counted from 0


@dataclass(frozen=True, eq=False)
class Scatter:
    variance: RealArray  # of each setting's counts
    dispersion: float  # variance over mean, and never less than counting gives
    is_counting_noise: bool
    missed: float  # the variance that a missed part of the state adds, per exposure squared
    missed_error: float


def assess(data: Measurements, fit: Fit) -> Goodness:
    """The goodness of any estimator's fit, over all the rows."""
    if len(data) == 0:
        return Goodness(0.0, 0.0, None, 1.0, ())
    counts, step, _ = read_counts(data)
    step = least_dispersion(counts, step)
    expected = np.maximum(fit.expected_counts(data), FINEST_DISPERSION * step)
    deviance = max(2 * float(kl_div(counts, expected).sum()), 0.0)
    freedom = max(len(data) - float(fit.parameters), 0.0)
    if freedom < 1:
        return Goodness(deviance, freedom, None, 1.0, ())
    far = np.flatnonzero(outlying(counts, expected, step, freedom))
    scatter, effective = _pearson(counts, expected, step, freedom)
    p_value = float(chdtrc(effective, scatter * effective))
    return Goodness(deviance, freedom, p_value, scatter, tuple(far.tolist()))


def least_dispersion(counts: RealArray, step: float) -> float:
    return max(step, FINEST_DISPERSION * float(counts.mean() or 1))


def is_counting_noise(counts: RealArray, expected: RealArray, step: float, freedom: float) -> bool:
    scatter, effective = _pearson(counts, expected, step, max(freedom, 1))
    return not is_excess(scatter / step, effective)


def is_excess(ratio: float, freedom: float) -> bool:
    """Whether a variance is this many times its expected value by more than chance."""
    return bool(freedom and ratio * freedom > chdtri(freedom, FALSE_ALARM))


def outlying(
    counts: RealArray, expected: RealArray, step: float, freedom: float, tails: float = _HEAVY_TAILS
) -> NDArray[np.bool_]:
    """The settings that neither counting noise nor the scatter of the others accounts for."""
    if freedom < FEWEST_SPARE:
        return np.zeros(len(counts), bool)
    misfit = 2 * kl_div(counts + step / 2, expected + step / 2)
    # The upper quartile, since most settings may be dark and the outliers must not count.
    usual = np.quantile(misfit, 0.75) / chdtri(1, 0.25) * len(counts) / freedom
    brightness = np.maximum(expected / (expected.mean() + step), 1)  # Gain noise grows with it.
    excess = tails**2 * max(usual - step, 0) * brightness
    return misfit > _OUTLIER_SIGMAS**2 * (step + excess)


def scatter_about(tally: Tally, expected: RealArray, parameters: float) -> Scatter:
    """Fits variance = counting noise + a constant + noise in proportion + gain noise.

    A part of the state that the fit misses adds the same variance to bright and dim settings,
    which tells it from the others wherever the brightness varies.
    """
    settings, freedom = len(tally), max(len(tally) - parameters, 1)
    step = least_dispersion(tally.counts, tally.step)
    is_poisson = is_counting_noise(tally.counts, expected, step, freedom)
    deviance = 2 * float(kl_div(tally.counts + step / 2, expected + step / 2).sum())
    dispersion = max(deviance / freedom, step)
    variance = dispersion * (expected + dispersion)  # The second term keeps dark settings finite.
    if freedom < 2 * FEWEST_SPARE:  # too few to show a pattern
        error = float(np.mean(variance / tally.exposure**2))
        return Scatter(variance, dispersion, is_poisson, 0.0, error)
    excess = (tally.counts - expected) ** 2 * settings / freedom - step * expected
    patterns = np.transpose([tally.exposure**2, expected, (expected - tally.accidentals) ** 2])
    for _ in range(3):  # Each round weights the settings by the last one's variances.
        weighted, values = patterns / variance[:, None], excess / variance
        variance = step * expected + dispersion**2 + patterns @ nnls(weighted, values)[0]
    # Both overestimate the constant if anything: with the other patterns free, or absent.
    estimates = _first_coefficient(weighted, values), _first_coefficient(weighted[:, :1], values)
    missed, error = min(estimates, key=sum)
    return Scatter(variance, dispersion, is_poisson, missed, error * (settings / freedom) ** 0.5)


def _pearson(
    counts: RealArray, expected: RealArray, step: float, freedom: float
) -> tuple[float, float]:
    """Variance over mean, and its effective degrees of freedom.

    Unlike the deviance, Pearson's statistic keeps its mean at low counts. Half a count in the
    denominator stops one stray coincidence at a dark setting from deciding it.
    """
    softened = expected + step / 2
    share = np.maximum(expected / softened, FINEST_DISPERSION)
    scatter = ((counts - expected) ** 2 / softened).sum() / share.sum() * len(counts) / freedom
    spread = (2 * share**2 + step * share / softened).sum()
    return float(scatter), float(2 * share.sum() ** 2 / spread * freedom / len(counts))


def _first_coefficient(columns: RealArray, values: RealArray) -> tuple[float, float]:
    """Its least-squares estimate, at least 0, and its error, which is huge if it is confounded."""
    columns = columns / (lengths := np.linalg.norm(columns, axis=0) + np.finfo(float).tiny)
    ridge = FINEST_DISPERSION * np.eye(columns.shape[1])
    row = np.linalg.solve(columns.T @ columns + ridge, np.eye(columns.shape[1])[0])
    error = np.sqrt(max(float(values.var()), 2) * row[0])  # A squared normal has variance 2.
    return max(float(row @ (values @ columns) / lengths[0]), 0.0), float(error / lengths[0])
