"""The settling time: how long a bright frame's light lingers after a dark one is sent."""

from math import hypot

from calibration.light import bright_pair, dark_patterns
from calibration.probe import Probe
from calibration.results import Curve, Graph, RoutineResult

_WAITS_S = (0.0, *(round(0.02 * 2 ** (rung / 2), 3) for rung in range(15)))
_SURELY_SETTLED_S = 2 * _WAITS_S[-1]
_MARGIN = 2.0  # The end of the decay is too faint to see.
# Stale light is measured as the time for which the bright frame would give as many counts.
_NEGLIGIBLE_S, _COARSEST_S = 0.3e-3, 1e-3
_SIGNIFICANCE = 3.0


def measure_settling(probe: Probe) -> RoutineResult:
    stale_s, settled_s, resolution_s = _scan(probe)
    before_s = probe.alignment.settle_s
    if settled_s is None:  # Any shorter wait is now known to be wrong.
        settle_s, measured = max(before_s, _SURELY_SETTLED_S), False
        summary = (
            f"Light still lingered after {_WAITS_S[-1]:g} s, so the wait of {settle_s:g} s is "
            "only a guess."
        )
    elif resolution_s > max(_COARSEST_S, stale_s[0] / 10):
        settle_s, measured = max(before_s, _MARGIN * settled_s), False
        summary = (
            f"The wait of {settle_s:g} s is unconfirmed, because there were too few coincidences "
            "to see the panel settle."
        )
    else:
        settle_s, measured = _MARGIN * max(settled_s, _WAITS_S[1]), True
        summary = (
            f"The previous frame's light is gone after {settled_s:g} s; the wait is {settle_s:g} s."
        )
    probe.alignment = probe.alignment.changed(settle_s=settle_s)
    graph = Graph(
        title="Settling",
        x_label="wait before counting (s)",
        y_label="previous frame's light (ms of its rate)",
        curves=(Curve.of("measured", list(stale_s), [1e3 * stale for stale in stale_s.values()]),),
        chosen_x=(settle_s,),
    )
    return RoutineResult(summary=summary, measured=measured, graphs=(graph,))


def _scan(probe: Probe) -> tuple[dict[float, float], float | None, float]:
    """The stale light by wait, the first of two waits in a row with none, and the least visible."""
    pair = bright_pair(probe)
    bright, dark = probe.open_gratings(pair), dark_patterns(probe, pair)
    full = probe.measure(bright, settle_s=probe.patient_wait_s)
    floor = probe.measure(dark, settle_s=_SURELY_SETTLED_S)
    contrast_hz = max(full.rate_hz - floor.rate_hz, full.error_hz)
    stale_s: dict[float, float] = {}
    first_clean_s = None
    for wait_s in _WAITS_S:
        probe.hold(bright, max(probe.patient_wait_s, _MARGIN * wait_s))
        tally = probe.measure(dark, settle_s=wait_s)
        scale = tally.seconds / contrast_hz
        stale_s[wait_s] = (tally.rate_hz - floor.rate_hz) * scale
        resolution_s = _SIGNIFICANCE * hypot(tally.error_hz, floor.error_hz) * scale
        if stale_s[wait_s] > max(resolution_s, _NEGLIGIBLE_S):
            first_clean_s = None
        elif first_clean_s is None:
            first_clean_s = wait_s
        else:
            return stale_s, first_clean_s, resolution_s
    return stale_s, None, resolution_s
