"""How the counts scatter about a fit: how much, in what pattern, and which stand far out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import chdtrc, kl_div

from holograms.arrays import RealArray
from labcs.tomography.auto.criterion import OUTLIER_SIGMAS, Candidate
from labcs.tomography.auto.problem import OFFSET, count_step, typical_count
from labcs.tomography.fit import Fit
from labcs.tomography.measurements import Measurements

_FEWEST_FOR_A_PATTERN = 30  # degrees of freedom
_SETTINGS_A_BIN = 100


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
    additive: float  # the variance that a missed part of the state may be adding
    additive_error: float
    is_gain_noise: bool  # whether an error in each setting's efficiency explains the excess


def assess(data: Measurements, fit: Fit) -> Goodness:
    """The goodness of any estimator's fit."""
    if len(data) == 0:
        return Goodness(0.0, 0.0, None, 1.0, ())
    unit = typical_count(data.counts)
    expected = np.maximum(fit.expected_counts(data), 1e-9 * unit)
    deviance = max(2 * float(kl_div(data.counts, expected).sum()), 0.0)
    freedom = max(len(data) - float(fit.parameters), 0.0)
    if freedom < 1:
        return Goodness(deviance, freedom, None, 1.0, ())
    step = count_step(data.counts)
    far = outlying(data.counts / unit, expected / unit, max(step / unit, 1e-7), freedom)
    # Pearson's statistic, which unlike the deviance keeps its mean at low counts. Half a count
    # in the denominator stops one stray coincidence at a dark setting from deciding it.
    softened = expected + max(step / 2, OFFSET * unit)
    share = expected / softened
    mean = max(float(share.sum()), 1e-12)
    scatter = float(((data.counts - expected) ** 2 / softened).sum()) / mean * len(data) / freedom
    spread = float((2 * share**2 + share / softened).sum())
    effective = 2 * mean**2 / spread * freedom / len(data)
    p_value = float(chdtrc(effective, scatter * effective))
    return Goodness(deviance, freedom, p_value, scatter, tuple(np.flatnonzero(far).tolist()))


def outlying(
    counts: RealArray, expected: RealArray, shot_noise: float, freedom: float
) -> NDArray[np.bool_]:
    """The settings that lie far out among others of like brightness."""
    if freedom < 10:
        return np.zeros(len(counts), bool)
    softening = OFFSET + shot_noise / 2
    misfit = 2 * kl_div(counts + softening, expected + softening)
    order = np.argsort(expected, kind="stable")
    bins = np.array_split(order, np.clip(len(order) // _SETTINGS_A_BIN, 1, 8))
    # Three quarters of a chi-squared with one degree of freedom lie below 1.32.
    usual = np.array([np.quantile(misfit[rows], 0.75) for rows in bins]) / 1.32
    centres = np.array([np.median(expected[rows]) for rows in bins])
    scale = np.interp(expected, centres, usual)
    # Gain noise goes on growing beyond the brightest bin.
    scale = np.maximum(scale, usual[-1] * expected / (centres[-1] + softening))
    scale = np.maximum(scale, np.median(usual)) * len(counts) / freedom
    return misfit > OUTLIER_SIGMAS**2 * np.maximum(scale, shot_noise)


def scatter_about(fit: Candidate) -> Scatter:
    """Fits variance = counting noise + a constant + gain noise.

    A part of the state that the model misses adds the same variance to bright and dim settings,
    which tells it from the other two wherever the brightness varies.
    """
    problem, settings = fit.problem, len(fit.problem)
    expected = fit.expected + OFFSET
    if fit.freedom < _FEWEST_FOR_A_PATTERN:
        return Scatter(_steadied_dispersion(fit) * expected, 0.0, fit.dispersion, False)
    shot = problem.shot_noise * expected
    excess = (problem.counts - fit.expected) ** 2 * settings / fit.freedom - shot
    patterns = np.array([problem.exposure**2, expected, (expected - problem.accidentals) ** 2]).T
    variance = fit.dispersion * expected
    for _ in range(4):
        spread = variance + fit.dispersion * (fit.dispersion + 0.02)
        weighted = patterns / spread[:, None]
        sizes = nnls(weighted, excess / spread)[0]
        variance = shot + patterns @ sizes

    # Either of two estimates will do: with the other patterns left free, or with them absent.
    estimates = [_first_coefficient(weighted[:, :n], excess / spread) for n in (3, 1)]
    value, error = min(estimates, key=lambda pair: max(pair[0], 0) + pair[1])
    error *= float(np.sqrt(settings / fit.freedom))
    not_gain = (max(value, 0.0) + error) * patterns[:, 0] + sizes[1] * expected
    return Scatter(variance, max(value, 0.0), error, bool(np.median(not_gain / shot) < 0.5))


def _steadied_dispersion(fit: Candidate) -> float:
    """An excess that a few residuals could show by chance is drawn towards counting noise."""
    if not fit.fits_to_shot_noise:
        return fit.dispersion
    spare = max(fit.freedom, 1)
    return float(np.average([fit.dispersion, fit.problem.shot_noise], weights=[spare, 1]))


def _first_coefficient(columns: RealArray, values: RealArray) -> tuple[float, float]:
    """Its least-squares estimate and standard error; the error is huge if it is confounded."""
    first, others = columns[:, 0], columns[:, 1:]
    own = first - others @ np.linalg.lstsq(others, first, rcond=1e-9)[0] if others.size else first
    norm = float(own @ own)
    if norm <= 1e-9 * float(first @ first):
        return 0.0, np.inf
    return float(own @ values) / norm, float(np.sqrt(np.maximum(values.var(), 2) / norm))
