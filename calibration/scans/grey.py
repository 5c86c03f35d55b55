"""The grey level of 2 pi, at which a blazed grating sends the most light into its first order."""

from dataclasses import dataclass
from math import tau

import numpy as np

from calibration.light import bright_pair
from calibration.probe import Probe
from calibration.results import Curve, Graph, RoutineResult
from drivers.slm.grey import GreyScale, response_turns
from drivers.slm.split_screen import SplitScreen
from holograms.arrays import RealArray

_POINTS, _ROUNDS = 7, 3
_HIGHEST_IN_GUESSES, _LOWEST_IN_HIGHEST = 1.25, 0.58
_WANTED_PAIRS = 1000
# A real panel is neither linear nor sharp, so it follows the ideal curve only roughly.
_WORST_MISFIT = 0.06
_WORST_ERROR = 0.025
_RAMP_RAD = (np.arange(512)[None, :] + 0.5) * tau / 512


@dataclass(frozen=True)
class _Fit:
    grey_2pi: float
    error: float
    peak_hz: float
    trusted: bool


def measure_grey(probe: Probe) -> RoutineResult:
    slm, before = probe.slm, probe.alignment.grey_2pi
    patterns = probe.open_gratings(bright_pair(probe))
    repeats = len(probe.measure(patterns, wanted_pairs=_WANTED_PAIRS).readings)
    guess = before
    for _ in range(_ROUNDS):
        greys = _trial_greys(guess, slm.levels)
        tallies = [probe.measure(patterns, repeats=repeats, grey_2pi=grey) for grey in greys]
        rates_hz, errors_hz = np.transpose([(tally.rate_hz, tally.error_hz) for tally in tallies])
        fit = _fit(probe, greys, rates_hz, errors_hz)
        guess = fit.grey_2pi
        if spanned := _spans(greys, guess, slm.levels):
            break
    measured = bool(spanned and fit.trusted)
    summary = (
        _adopt(probe, fit)
        if measured
        else (
            f"2 pi stays at grey level {before:g}, because the counts do not follow a grating's "
            "efficiency closely enough."
        )
    )
    smooth = np.linspace(greys.min(), greys.max(), 25)
    fitted_hz = fit.peak_hz * _transmission(slm, smooth, np.array([guess]))[0]
    graph = Graph(
        title="Grey level of 2 pi",
        x_label="grey level taken for 2 pi",
        y_label="coincidences (1/s)",
        curves=(
            Curve.of("measured", greys, rates_hz),
            Curve.of("fit", smooth, fitted_hz, fitted=True),
        ),
        chosen_x=(probe.alignment.grey_2pi,),
    )
    return RoutineResult(summary=summary, measured=measured, graphs=(graph,))


def _adopt(probe: Probe, fit: _Fit) -> str:
    summary = f"2 pi is at grey level {fit.grey_2pi:.1f} +- {fit.error:.1f}"
    if fit.grey_2pi - 3 * fit.error > probe.slm.levels:
        reach = 2 * probe.slm.levels / fit.grey_2pi
        probe.warnings.append(
            f"the panel reaches only {reach:.2f} pi, which distorts the holograms"
        )
    if abs(fit.grey_2pi - probe.alignment.grey_2pi) < 2.5 * fit.error:
        return f"{summary}, so it stays at {probe.alignment.grey_2pi:g}."
    probe.alignment = probe.alignment.changed(grey_2pi=round(fit.grey_2pi, 1))
    return f"{summary}."


def _trial_greys(guess: float, levels: int) -> RealArray:
    """Both ends come early and both late, so that a drifting pump does not look like a slope."""
    highest = np.clip(_HIGHEST_IN_GUESSES * guess, levels / 4, levels)
    greys = np.linspace(_LOWEST_IN_HIGHEST * highest, highest, _POINTS)
    return np.concatenate([greys[::2], greys[1::2][::-1]])


def _spans(greys: RealArray, grey_2pi: float, levels: int) -> bool:
    """Whether the scan saw both sides of this peak, or all that the panel can show of them."""
    return grey_2pi > 1.1 * greys.min() and (grey_2pi < greys.max() / 1.05 or greys.max() == levels)


def _fit(probe: Probe, greys: RealArray, rates_hz: RealArray, errors_hz: RealArray) -> _Fit:
    """Least squares over every level that 2 pi could have, each with its best brightness."""
    slm = probe.slm
    candidates = np.geomspace(greys.min() / 1.3, min(1.6 * greys.max(), 1.25 * slm.levels), 800)
    candidates = candidates[candidates >= slm.levels / 8]
    shapes = _transmission(slm, greys, candidates)
    variances = errors_hz**2 + (probe.flicker * rates_hz.max()) ** 2
    peaks_hz = shapes @ (rates_hz / variances) / (shapes**2 @ (1 / variances))
    residuals_hz = rates_hz - peaks_hz[:, None] * shapes
    chi_squared = residuals_hz**2 @ (1 / variances)
    best = chi_squared.argmin()
    scatter = max(1.0, chi_squared[best] / (len(greys) - 2))
    plausible = candidates[chi_squared < chi_squared[best] + 4 * scatter]
    error = max(np.ptp(plausible) / 4, candidates[1] - candidates[0])
    misfit_hz = np.sqrt(max(0.0, np.mean(residuals_hz[best] ** 2 - 4 * errors_hz**2)))
    trusted = (
        0 < best < len(candidates) - 1
        and misfit_hz < _WORST_MISFIT * peaks_hz[best]
        and error < _WORST_ERROR * candidates[best]
    )
    return _Fit(float(candidates[best]), float(error), float(peaks_hz[best]), bool(trusted))


def _transmission(slm: SplitScreen, assumed: RealArray, actual: RealArray) -> RealArray:
    """The share of pairs that pass two gratings: a row for each actual level of 2 pi."""
    ramps = np.array([GreyScale(slm.settings, grey, slm.levels)(_RAMP_RAD)[0] for grey in assumed])
    turns = np.array([response_turns(slm.settings, grey, slm.levels) for grey in actual])
    reflection = np.exp(1j * slm.settings.phase_sign * tau * turns)
    first_order = [reflection[:, ramp] @ np.exp(-1j * _RAMP_RAD[0]) / len(ramp) for ramp in ramps]
    return np.abs(np.transpose(first_order)) ** 4
