"""The effective coincidence window, from a frame that passes photons but no pairs.

The photons of a pair leave the crystal at opposite angles. With the signal's grating tilted, its
fibre collects the partners of photons that the idler's fibre misses. The coincidences that remain
are singles x singles x window, with a pulsed pump too.
"""

from functools import reduce
from math import hypot, sqrt
from operator import add

from calibration.light import bright_pair
from calibration.patterns import tilted
from calibration.probe import Probe, Tally
from calibration.results import Curve, Graph, RoutineResult, needs_singles
from drivers.slm.settings import MeasuredWindow

# Pairs fall as a Gaussian of the tilt. Once one step shows none, the next leaves none that matter.
_TILTS_RAD_PER_WAIST = tuple(1.5 * 1.4**step for step in range(7))
_CLEAR_FALL = 3.0  # standard errors
_SIDES_DEG = (90, 270)  # from the grating's direction, along which its other orders lie
_WANTED_ERROR, _WORST_ERROR = 0.005, 0.025
_MOST_EXPOSURES = 80


def measure_window(probe: Probe) -> RoutineResult:
    pair = bright_pair(probe)
    if not probe.has_singles:
        return needs_singles("The window")
    signal, idler = probe.open_gratings(pair)
    geometry = probe.alignment.signal

    def measure(tilt: float, side_deg: float, repeats: int = 1) -> Tally:
        aside = tilted(signal, tilt / geometry.waist_px, geometry.grating_angle_deg + side_deg)
        return probe.measure((aside, idler), repeats=repeats, window=None)

    scan: dict[float, Tally] = {}
    before = None
    for tilt in _TILTS_RAD_PER_WAIST:
        now = scan[tilt] = measure(tilt, _SIDES_DEG[0])
        if before and not _falls(before, now):
            break
        before = now
    else:
        return _unmeasured("pairs still pass with the grating tilted far aside", scan)
    if now.coincidences * _MOST_EXPOSURES < _WORST_ERROR**-2:
        summary = "The window stays as stated, because the accidentals are too few to count."
        return RoutineResult(summary=summary)

    repeats = min(_MOST_EXPOSURES, _WANTED_ERROR**-2 / now.coincidences) // len(_SIDES_DEG)
    sides = [measure(tilt, side_deg, int(repeats) + 1) for side_deg in _SIDES_DEG]
    total = scan[tilt] = reduce(add, sides)
    effective_ns, error_ns = _window_ns(total)
    # Pairs that leak through would favour one side.
    error_ns = max(error_ns, abs(_window_ns(sides[0])[0] - _window_ns(sides[1])[0]) / 2)
    if error_ns >= 2 * _WORST_ERROR * effective_ns:
        return _unmeasured("tilting the grating either way gave different answers", scan)
    stated_ns = total.readings[0].window_s * 1e9
    window = MeasuredWindow(effective_ns=effective_ns, error_ns=error_ns, stated_ns=stated_ns)
    probe.alignment = probe.alignment.changed(window=window)
    summary = f"The effective window is {effective_ns:.2f} +- {error_ns:.2f} ns"
    summary += f", where the counter states {stated_ns:.3g} ns."
    return RoutineResult(
        summary=summary,
        figures={"window_ns": effective_ns, "uncertainty_ns": error_ns},
        graphs=(_graph(scan),),
    )


def _window_ns(tally: Tally) -> tuple[float, float]:
    """What the window would be if no pair passed, and its standard error."""
    scale_ns = 1e9 / max(tally.chances_hz, 1)
    return tally.coincidences * scale_ns, sqrt(tally.coincidences + 1) * scale_ns


def _falls(before: Tally, after: Tally) -> bool:
    (high_ns, high_error_ns), (low_ns, low_error_ns) = _window_ns(before), _window_ns(after)
    return high_ns - low_ns > _CLEAR_FALL * hypot(high_error_ns, low_error_ns)


def _unmeasured(reason: str, scan: dict[float, Tally]) -> RoutineResult:
    summary = f"The window was not measured, because {reason}."
    return RoutineResult(summary=summary, measured=False, graphs=(_graph(scan),))


def _graph(scan: dict[float, Tally]) -> Graph:
    windows_ns = [_window_ns(tally)[0] for tally in scan.values()]
    return Graph(
        title="Coincidence window",
        x_label="signal's tilt (rad across a waist)",
        y_label="coincidences / product of singles (ns)",
        curves=(Curve.of("measured", list(scan), windows_ns),),
        chosen_x=(max(scan),),
    )
