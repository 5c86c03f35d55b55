"""The grey response of each half: its phase at every level, and so the level of 2 pi."""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt, tau

import numpy as np
from scipy.optimize import brentq

from calibration.light import bright_pair
from calibration.probe import Probe, Tally
from calibration.response_fit import Gratings, ResponseFit, fitted_response, rough_grey_2pi
from calibration.results import Curve, Graph, RoutineResult, rounded
from drivers.slm.grey import measured_rad
from drivers.slm.settings import ARMS, Arm, MeasuredResponse
from drivers.slm.split_screen import Frame
from holograms.arrays import RealArray
from holograms.encodings import ENCODINGS

# Levels as shares of a range. Steps of the golden ratio spread evenly, let no period alias, and
# come in an order that a drifting pump cannot mimic.
_SPREAD = np.arange(1, 33) * (sqrt(5) - 1) / 2 % 1
_ROUGH_FRAMES = 10
# Against level 0 alone, the light is blind to the phase near pi and 2 pi.
_SECOND_LEVELS = (0.0, 0.25, 0.75)
_RANGE_IN_TURNS = 1.15
_KNOTS = 33
_AMPLITUDES = (0.5, 1.0, 0.25, 0.75)
_WANTED_PAIRS = 1000
_WORST_MISFIT, _WORST_ERROR_RAD = 0.06, 0.15


def measure_grey(probe: Probe) -> RoutineResult:
    bench = _Halves(probe)
    levels = {arm: display.levels for arm, display in probe.slm.displays.items()}
    panels = [(arm,) for arm in ARMS] if probe.slm.has_two_panels else [ARMS]
    tops = {arm: levels[arm] - 1 for arm in ARMS}
    for share in (0, 1, *_SPREAD[: _ROUGH_FRAMES - 2]):
        bench.count_grating(0, share, tops)
    rough = {arm: rough_grey_2pi(bench.gratings(arm), levels[arm]) for arm in ARMS}
    for arms in panels:
        wanted = round(_RANGE_IN_TURNS * max(rough[arm] for arm in arms))
        tops |= {arm: min(tops[arm], wanted) for arm in arms}
    bench.count_grating(0, 1, tops)
    for position, share in enumerate(_SPREAD[_ROUGH_FRAMES:]):
        bench.count_grating(_SECOND_LEVELS[position % 3], share, tops)
    fits = {arm: fitted_response(bench.gratings(arm).up_to(tops[arm]), rough[arm]) for arm in ARMS}
    greys: dict[Arm, RealArray] = {arm: np.linspace(0, tops[arm], _KNOTS) for arm in ARMS}
    graphs = _light_graph(bench), _response_graph(fits, greys)
    responses = {arm: _response(fits[arm], greys[arm]) for arm in ARMS}
    found = [_grey_2pi([responses[arm] for arm in arms], levels[arms[0]]) for arms in panels]
    if not (all(found) and all(_is_trusted(fits[arm], greys[arm]) for arm in ARMS)):
        summary = "Nothing was changed, because the counts do not follow a smooth response."
        return RoutineResult(summary=summary, measured=False, graphs=graphs)

    turns = dict(zip(("grey_2pi", "idler_grey_2pi"), np.round(found, 1).tolist(), strict=False))
    probe.alignment = probe.alignment.changed(responses=responses, **turns)
    gain_errors = bench.gain_errors()
    probe.alignment = probe.alignment.changed(
        responses={arm: responses[arm].changed(gain_error=gain_errors[arm]) for arm in ARMS}
    )
    error_rad = max(response.error_rad for response in responses.values())
    texts = []
    for grey_2pi, (arm, *_) in zip(found, panels, strict=True):
        error, whose = grey_2pi * error_rad / tau, f"{arm}'s " * probe.slm.has_two_panels
        texts.append(f"{grey_2pi:.1f} +- {error:.1f}" + f" on the {whose}panel" * bool(whose))
        if grey_2pi - 3 * error > levels[arm]:
            probe.warnings.append(
                f"the {whose}panel reaches only {2 * levels[arm] / grey_2pi:.2f} pi, which "
                "distorts the holograms"
            )
    phases_rad = (fits[arm].phase_rad(greys[arm]) for arm in ARMS)
    bends = [np.ptp(each - np.linspace(0, each[-1], _KNOTS)) for each in phases_rad]
    return RoutineResult(
        summary=f"2 pi is at grey level {' and '.join(texts)}. The response bends by "
        f"{bends[0]:.2f} rad for the signal and {bends[1]:.2f} rad for the idler "
        f"(+- {error_rad:.2g} rad). Corrected gratings follow the amplitude asked of them to "
        f"{100 * max(gain_errors.values()):.1f} %.",
        figures={"uncertainty_rad": error_rad, "gain_error": max(gain_errors.values())},
        graphs=graphs,
    )


class _Halves:
    """Counts each half's first order: both at once by their singles, or else in turn by pairs."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._patterns = probe, probe.open_gratings(bright_pair(probe))
        self._open = probe.compose(self._patterns)
        self._repeats = 1
        if not probe.has_singles:
            self._repeats = len(probe.measure(self._open, wanted_pairs=_WANTED_PAIRS).readings)
        # Cut from the blazed frame, the two-level one inherits its flatness and aberration terms.
        self._upper = np.zeros(probe.slm.shape, dtype=bool)
        for half in probe.slm.halves.values():
            blazed = self._open.grey[half.index]
            self._upper[half.index] = blazed > np.median(blazed)
        self._levels: dict[Arm, list[tuple[int, int]]] = {arm: [] for arm in ARMS}
        self._light: list[dict[Arm, tuple[float, float]]] = []

    def count_grating(self, low_share: float, high_share: float, tops: dict[Arm, int]) -> None:
        grey = self._open.grey.copy()
        for arm, half in self._probe.slm.halves.items():
            low, high = round(low_share * tops[arm]), round(high_share * tops[arm])
            grey[half.index] = np.where(self._upper[half.index], high, low)
            self._levels[arm].append((low, high))
        self._light.append(self._count(replace(self._open, grey=grey)))

    def gratings(self, arm: Arm) -> Gratings:
        rates_hz, errors_hz = np.transpose([light[arm] for light in self._light])
        return Gratings(np.array(self._levels[arm], dtype=float), rates_hz, errors_hz)

    def gain_errors(self) -> dict[Arm, float]:
        """With the corrected scale. Pixel crosstalk and flicker show here, and not in the phase."""
        encoding, lights = ENCODINGS[self._probe.slm.settings.encoding], []
        for amplitude in _AMPLITUDES:
            signal, idler = (
                replace(each, phase_rad=encoding.pattern_rad(np.array(amplitude), each.phase_rad))
                for each in self._patterns
            )
            lights.append(self._count(self._probe.compose((signal, idler))))
        errors = {}
        for arm in ARMS:
            rates_hz, errors_hz = np.transpose([light[arm] for light in lights])
            rates_hz = np.maximum(rates_hz - self._light[0][arm][0], errors_hz)  # less the dark
            gains = np.log(np.sqrt(rates_hz) / _AMPLITUDES)
            errors[arm] = min(1.0, round(float(np.std(gains, ddof=1)), 4))
        return errors

    def _count(self, frame: Frame) -> dict[Arm, tuple[float, float]]:
        probe = self._probe
        if probe.has_singles:
            tally = probe.measure(frame)
            return {arm: self._noisy(tally.singles_hz(arm), tally) for arm in ARMS}
        light = {}
        for arm, half in probe.slm.halves.items():
            grey = self._open.grey.copy()
            grey[half.index] = frame.grey[half.index]
            tally = probe.measure(replace(frame, grey=grey), repeats=self._repeats)
            light[arm] = self._noisy(tally.rate_hz, tally)
        return light

    def _noisy(self, rate_hz: float, tally: Tally) -> tuple[float, float]:
        variance = (rate_hz + 1 / tally.seconds) / tally.seconds
        return rate_hz, sqrt(variance + (self._probe.flicker * rate_hz) ** 2)


def _is_trusted(fit: ResponseFit, greys: RealArray) -> bool:
    phase_rad = fit.phase_rad(greys)
    falls_rad = np.max(np.maximum.accumulate(phase_rad) - phase_rad)
    worst_rad = max(falls_rad, fit.error_rad(greys).max())
    return bool(fit.misfit_hz < _WORST_MISFIT * fit.peak_hz and worst_rad < _WORST_ERROR_RAD)


def _response(fit: ResponseFit, greys: RealArray) -> MeasuredResponse:
    # A panel may be flat at either end, but the curve has to be inverted.
    rising_rad = np.maximum.accumulate(fit.phase_rad(greys)).round(4) + 1e-4 * np.arange(len(greys))
    return MeasuredResponse(
        grey=rounded(greys),
        phase_rad=tuple(rising_rad.round(4).tolist()),
        error_rad=round(float(fit.error_rad(greys).max()), 4),
        gain_error=0,
    )


def _grey_2pi(responses: Sequence[MeasuredResponse], levels: int) -> float:
    """Where the mean of the curves reaches a whole turn; 0 if no panel would do that."""

    def excess_rad(grey: float) -> float:
        return float(np.mean([measured_rad(each, np.array(grey)) for each in responses])) - tau

    low, high = max(16, levels / 8), 1.25 * levels
    return brentq(excess_rad, low, high) if excess_rad(low) < 0 < excess_rad(high) else 0.0


def _light_graph(bench: _Halves) -> Graph:
    curves = []
    for arm in ARMS:
        gratings = bench.gratings(arm)
        plain = gratings.levels[:, 0] == 0
        curves.append(Curve.of(arm, gratings.levels[plain, 1], gratings.rates_hz[plain]))
    return Graph(
        title="Two-level gratings",
        x_label="grey level, against level 0",
        y_label="first order (counts/s)",
        curves=tuple(curves),
    )


def _response_graph(fits: dict[Arm, ResponseFit], greys: dict[Arm, RealArray]) -> Graph:
    return Graph(
        title="Grey response",
        x_label="grey level",
        y_label="fitted phase (turns)",
        curves=tuple(
            Curve.of(arm, greys[arm], fits[arm].phase_rad(greys[arm]) / tau) for arm in ARMS
        ),
    )
