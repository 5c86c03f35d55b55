"""How the idler's image is turned or mirrored against the signal's.

Both arms show a fan of lit sectors, and the idler's is turned through one period. The pairs peak
where the fans lie over each other. One sector gives the rough angle, and narrower ones refine it.
"""

from dataclasses import replace
from math import degrees, hypot, pi, radians, tau

import numpy as np

from calibration.light import bright_pair
from calibration.patterns import sectors
from calibration.probe import Probe
from calibration.results import Curve, Graph, RoutineResult

_SECTORS = (1, 4, 12)
_STEPS = 8  # in a period
_WANTED_PAIRS = 1500
_CLEAR = 3.0  # standard errors
_WORST_PHASE_ERROR_RAD = 0.15


def measure_image(probe: Probe) -> RoutineResult:
    bright_pair(probe)
    signal, idler = probe.alignment.signal, probe.alignment.idler
    repeats = len(probe.measure(probe.open_gratings((0, 0)), wanted_pairs=_WANTED_PAIRS).readings)
    curves: list[Curve] = []
    axis_rad, error_rad, mirror = 0.0, pi, 0
    for count in _SECTORS:
        # The signal's fan stands on its own x axis, and then a quarter of a period further on.
        (first, first_error), (second, second_error) = (
            _best_phase(probe, count, radians(signal.turn_deg) + phase / count, repeats, curves)
            for phase in (0, pi / 2)
        )
        mirror = mirror or (1 if np.sin(second - first) > 0 else -1)
        disagreement = _wrapped(second - mirror * pi / 2 - first)
        phase_error = max(hypot(first_error, second_error), abs(disagreement)) / 2
        if phase_error > _WORST_PHASE_ERROR_RAD:
            break
        axis_rad += _wrapped(first + disagreement / 2 - count * axis_rad) / count
        error_rad = phase_error / count
    graphs = (Graph(title="Fans of sectors", x_label="idler's turn (periods)",
                    y_label="coincidences (1/s)", curves=tuple(curves)),)  # fmt: skip
    if error_rad == pi:
        summary = "The turn was not measured, because the pairs hardly follow the sectors."
        return RoutineResult(summary=summary, measured=False, graphs=graphs)

    handedness = mirror * signal.handedness
    offset_rad = _wrapped(axis_rad - radians(idler.turn_deg))
    if abs(offset_rad) < _CLEAR * error_rad:
        axis_rad, error_rad = radians(idler.turn_deg), hypot(error_rad, offset_rad)
    turn_deg, error_deg = round(degrees(_wrapped(axis_rad)), 2), round(degrees(error_rad), 3)
    probe.alignment = probe.alignment.changed(
        signal=replace(signal, turn_error_deg=0.0),
        idler=replace(idler, handedness=handedness, turn_deg=turn_deg, turn_error_deg=error_deg),
    )
    if handedness != idler.handedness:  # The l of the pairs that were found has changed sign.
        probe.bright_pair, probe.tuning_pairs = None, ()
    return RoutineResult(
        summary=f"The idler's image is {'mirrored' if mirror < 0 else 'not mirrored'} against the "
        f"signal's, and its x axis lies at {turn_deg:.2f} +- {error_deg:.2f} degrees.",
        figures={"turn_deg": turn_deg, "uncertainty_deg": error_deg},
        graphs=graphs,
    )


def _best_phase(
    probe: Probe, count: int, signal_rad: float, repeats: int, curves: list[Curve]
) -> tuple[float, float]:
    """The count x the idler's angle at which the pairs peak, and its standard error."""
    gratings, alignment = probe.open_gratings((0, 0)), probe.alignment
    still = sectors(gratings[0], alignment.signal, count, signal_rad)
    # Steps of three eighths keep a drifting pump from passing for a fringe.
    phases_rad = tau * (3 * np.arange(_STEPS) % _STEPS) / _STEPS
    fans = (sectors(gratings[1], alignment.idler, count, phase / count) for phase in phases_rad)
    tallies = [probe.measure((still, fan), repeats=repeats) for fan in fans]
    rates_hz, errors_hz = np.transpose([(each.rate_hz, each.error_hz) for each in tallies])
    curves.append(Curve.of(f"{count} at {degrees(signal_rad):.0f}", phases_rad / tau, rates_hz))
    fringe = rates_hz @ np.exp(1j * phases_rad)
    errors_hz = np.hypot(errors_hz, probe.flicker * rates_hz)
    noise = np.linalg.norm(errors_hz * np.sin(phases_rad - np.angle(fringe)))
    return float(np.angle(fringe)), float(noise / (abs(fringe) or 1e-9))


def _wrapped(angle_rad: float) -> float:
    return (angle_rad + pi) % tau - pi
