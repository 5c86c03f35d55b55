"""A half's phase at every grey level, from the light of two-level gratings.

The first order of a grating with levels a and b goes as sin^2((phase(a) - phase(b)) / 2).
"""

from dataclasses import dataclass
from itertools import product
from math import log, pi, tau

import numpy as np
from numpy.polynomial import Legendre
from numpy.polynomial.legendre import legvander
from scipy.optimize import least_squares

from holograms.arrays import RealArray

_MOST_DEGREE = 8
_BOWS_TURNS = np.linspace(-0.16, 0.16, 9)  # tried as starts: the curve's height above its chord
_STARTS = 4


@dataclass(frozen=True)
class Gratings:
    """A row for each frame."""

    levels: RealArray  # frames x 2
    rates_hz: RealArray
    errors_hz: RealArray

    def up_to(self, top: float) -> "Gratings":
        kept = self.levels.max(axis=1) <= top
        return Gratings(self.levels[kept], self.rates_hz[kept], self.errors_hz[kept])


@dataclass(frozen=True)
class ResponseFit:
    curve: Legendre  # radians, by grey level
    covariance: RealArray  # of its coefficients from the first degree on
    peak_hz: float
    misfit_hz: float  # rms, beyond the noise
    score: float  # Schwarz's criterion

    def phase_rad(self, greys: RealArray) -> RealArray:
        return self.curve(greys) - self.curve(0)

    def error_rad(self, greys: RealArray) -> RealArray:
        """A constant phase does nothing, so each is the error about the curve's mean."""
        terms = _terms(greys, self.curve.domain[1], len(self.covariance))
        terms -= terms.mean(axis=0)
        return np.sqrt(np.einsum("ga,ab,gb->g", terms, self.covariance, terms))


def rough_grey_2pi(gratings: Gratings, levels: int) -> float:
    """From a straight or bowed response, before the panel's range is known."""
    candidates = np.geomspace(levels / 8, 1.6 * levels, 300)
    trials = list(product(candidates, _BOWS_TURNS))
    turns = np.array([_bowed(gratings.levels / grey, bow) for grey, bow in trials])
    return float(trials[int(np.argmin(_misfits(gratings, tau * turns)))][0])


def fitted_response(gratings: Gratings, grey_2pi: float) -> ResponseFit:
    """A polynomial of the degree that the counts justify, up to the highest level shown."""
    top = gratings.levels.max()
    greys = np.linspace(0, top, 30)
    shapes = product(grey_2pi * np.linspace(0.85, 1.15, 13), _BOWS_TURNS, _BOWS_TURNS[2:-2] / 1.5)
    curves = [Legendre.fit(greys, tau * _bowed(greys / g, *bends), 3) for g, *bends in shapes]
    order = np.argsort(_misfits(gratings, np.array([curve(gratings.levels) for curve in curves])))
    starts = (_refined(gratings, curves[index].coef[1:]) for index in order[:_STARTS])
    cubic = min(starts, key=lambda fit: fit.score)
    fits = [
        cubic,
        *(_refined(gratings, cubic.curve.coef[1 : degree + 1].astype(float)) for degree in (1, 2)),
    ]
    latest = cubic
    for _ in range(3, _MOST_DEGREE):
        fits.append(latest := _refined(gratings, np.append(latest.curve.coef[1:], 0)))
    return min(fits, key=lambda fit: fit.score)


def _bowed(turns: RealArray, bow: float, wave: float = 0.0) -> RealArray:
    within = np.minimum(turns, 1)
    return turns + bow * np.sin(pi * within) + wave * np.sin(tau * within)


def _terms(greys: RealArray, top: float, degree: int) -> RealArray:
    return legvander(2 * greys / top - 1, degree)[..., 1:]


def _misfits(gratings: Gratings, phases_rad: RealArray) -> RealArray:
    """The sum of squares for each trial's phases, at its best brightness and background."""
    shapes = np.sin((phases_rad[..., 1] - phases_rad[..., 0]) / 2) ** 2
    shapes -= shapes.mean(axis=1, keepdims=True)
    rates_hz = gratings.rates_hz - gratings.rates_hz.mean()
    explained = np.maximum(shapes @ rates_hz, 0) ** 2 / (np.sum(shapes**2, axis=1) + 1e-12)
    return rates_hz @ rates_hz - explained


def _refined(gratings: Gratings, coefficients: RealArray) -> ResponseFit:
    top, frames = gratings.levels.max(), len(gratings.rates_hz)
    terms = _terms(gratings.levels, top, len(coefficients))
    steps, scale_hz = terms[:, 1] - terms[:, 0], max(np.ptp(gratings.rates_hz), 1.0)

    def residuals(values: RealArray) -> RealArray:
        shape = values[0] + values[1] * np.sin(steps @ values[2:] / 2) ** 2
        return (scale_hz * shape - gratings.rates_hz) / gratings.errors_hz

    found = least_squares(residuals, [gratings.rates_hz.min() / scale_hz, 1, *coefficients])
    chi_squared, freedom = 2 * found.cost, max(frames - len(found.x), 1)
    covariance = np.linalg.pinv(found.jac.T @ found.jac) * max(1, chi_squared / freedom)
    excess = np.mean((found.fun**2 - 4) * gratings.errors_hz**2)
    return ResponseFit(
        Legendre([0, *found.x[2:]], domain=[0, top]),
        covariance[2:, 2:],
        peak_hz=scale_hz * found.x[1],
        misfit_hz=float(np.sqrt(max(excess, 0))),
        # Where the counts scatter beyond their errors, that scatter sets the scale.
        score=frames * log(1 + chi_squared / frames) + len(found.x) * log(frames) / 2,
    )
