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
_MOST_REPEATS = 40  # on each side


def measure_window(probe: Probe) -> RoutineResult:
    pair = bright_pair(probe)
    if not probe.has_singles:
        return needs_singles("The window")
    signal, idler = probe.open_gratings(pair)
    geometry = probe.alignment.signal

    def both_sides(tilt: float, repeats: int = 1) -> list[Tally]:
        slope, angle_deg = tilt / geometry.waist_px, geometry.grating_angle_deg
        frames = ((tilted(signal, slope, angle_deg + side), idler) for side in _SIDES_DEG)
        return [probe.measure(frame, repeats=repeats, window=None) for frame in frames]

    scan: dict[float, Tally] = {}
    before = None
    for tilt in _TILTS_RAD_PER_WAIST:
        now = scan[tilt] = reduce(add, both_sides(tilt))
        has_levelled, before = before and not _falls(before, now), now
        if not has_levelled:
            continue
        if now.coincidences * _MOST_REPEATS < _WORST_ERROR**-2:
            summary = "The window stays as stated, because the accidentals are too few to count."
            return RoutineResult(summary=summary)
        sides = both_sides(tilt, int(min(_MOST_REPEATS, _WANTED_ERROR**-2 / now.coincidences)) + 1)
        if not (_falls(*sides) or _falls(*sides[::-1])):  # Pairs that leak favour one side.
            break
    else:
        return _unmeasured("pairs still pass with the grating tilted far aside", scan)

    total = scan[tilt] = reduce(add, sides)
    effective_ns, error_ns = _window_ns(total)
    error_ns = max(error_ns, abs(_window_ns(sides[0])[0] - _window_ns(sides[1])[0]) / 2)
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
