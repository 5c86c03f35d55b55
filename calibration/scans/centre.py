"""The centre of each half: roughly with a moving slit, then finely with a pair of modes."""

from dataclasses import replace
from math import hypot, inf
from typing import Any

import numpy as np

from calibration.knobs import CENTRE, TILT
from calibration.light import bright_pair, tuning_pairs
from calibration.patterns import open_grating
from calibration.probe import Pair, Probe, Tally
from calibration.results import Curve, Graph, RoutineResult
from calibration.tuning import tune
from drivers.slm.settings import ARMS, Alignment, Arm

_PITCH_IN_FIBRE_WAISTS = 1 / 3
_SLIT_IN_PITCHES = 1.5
_WANTED_PAIRS, _FEWEST_PAIRS = 400, 30
_EDGE_OF_BEAM = 0.05  # of the brightest slit's rate
_SMALLEST_MOVE_IN_WAISTS, _LARGE_MOVE_IN_WAISTS = 0.05, 0.5


def measure_centre(probe: Probe) -> RoutineResult:
    start = probe.alignment
    profiles, slit_error_px = _centre_roughly(probe)
    if _largest_move_in_waists(start, probe.alignment) > _LARGE_MOVE_IN_WAISTS:
        # So far off the beam, the wrong pair of gratings may have looked brightest.
        pair, probe.bright_pair = probe.bright_pair, None
        if (pair, bright_pair(probe)) != ((0, 0), (0, 0)):
            profiles, slit_error_px = _centre_roughly(probe)
    # A tilt leaks into the neighbouring modes as an offset does, so the two are tuned as one.
    knobs, pairs = (*CENTRE, *TILT), tuning_pairs(probe)[:1]
    result = tune(probe, knobs, pairs, lambda found: _describe(start, found))
    probe.centred = result.measured
    if result.measured and slit_error_px < inf:
        note = f"The slits alone placed each beam to +- {slit_error_px:.2g} px."
        result = result.changed(summary=f"{result.summary} {note}")
    if not result.measured:
        probe.alignment, probe.bright_pair, probe.tuning_pairs = start, None, ()
    slits = Graph(
        title="Beam profiles through a slit",
        x_label="slit's offset from the starting centre (px)",
        y_label="coincidences (1/s)",
        curves=tuple(
            Curve.of(
                f"{arm} {axis}",
                np.array(list(rates)) - _centre_px(start, arm, axis),
                list(rates.values()),
            )
            for (arm, axis), rates in profiles.items()
        ),
    )
    return result.changed(graphs=(slits, *result.graphs) if profiles else result.graphs)


def _centre_roughly(probe: Probe) -> tuple[dict[tuple[Arm, str], dict[float, float]], float]:
    """Move each centre to the centroid of its beam. Returns the slits' rates, and the error."""
    pair = bright_pair(probe)
    if max(map(abs, pair)) > 1:  # A slit passes almost nothing of a higher mode.
        return {}, inf
    repeats = len(probe.measure(probe.open_gratings(pair), wanted_pairs=_WANTED_PAIRS).readings)
    profiles, errors_px = {}, []
    for arm in ARMS:
        for axis in "xy":
            tallies = _scan_slit(probe, pair, arm, axis, repeats)
            errors_px.append(_move_to_centroid(probe, arm, axis, tallies))
            profiles[arm, axis] = {at_px: tally.rate_hz for at_px, tally in tallies.items()}
    return profiles, max(errors_px)


def _scan_slit(probe: Probe, pair: Pair, arm: Arm, axis: str, repeats: int) -> dict[float, Tally]:
    """Step a strip of grating outwards until it has crossed the beam, with the other arm open."""
    geometry, half = probe.alignment.geometry(arm), probe.slm.halves[arm]
    pixels: range = getattr(half, f"{axis}_px")
    pitch_px = max(geometry.waist_px, _PITCH_IN_FIBRE_WAISTS * geometry.fibre_waist_px)
    start_px = _centre_px(probe.alignment, arm, axis)
    first = -int((start_px - pixels[0]) // pitch_px)
    last = int((pixels[-1] - start_px) // pitch_px)
    patterns = dict(zip(ARMS, probe.open_gratings(pair), strict=True))
    tallies: dict[int, Tally] = {}
    while steps := [step for step in _next_steps(tallies, first, last) if step not in tallies]:
        for step in steps:
            edges = (
                round(start_px + (step + side * _SLIT_IN_PITCHES / 2) * pitch_px)
                for side in (-1, 1)
            )
            low, high = edges
            strip = range(max(low, pixels.start), min(high + 1, pixels.stop))
            slit = replace(half, x_px=strip) if axis == "x" else replace(half, y_px=strip)
            patterns[arm] = open_grating(geometry, slit)
            tallies[step] = probe.measure((patterns["signal"], patterns["idler"]), repeats=repeats)
    return {start_px + step * pitch_px: tally for step, tally in tallies.items()}


def _next_steps(tallies: dict[int, Tally], first: int, last: int) -> range:
    """The span that the scan should cover, from what it has seen."""
    low, high = -2, 2
    if tallies:
        brightest = max(tallies, key=lambda step: tallies[step].rate_hz)
        peak = tallies[brightest]
        low, high = min(tallies), max(tallies)
        found = peak.pairs >= _FEWEST_PAIRS
        low -= not found or tallies[low].rate_hz > _EDGE_OF_BEAM * peak.rate_hz
        high += not found or tallies[high].rate_hz > _EDGE_OF_BEAM * peak.rate_hz
        # A ring has a dark middle, which must not pass for its edge.
        low, high = min(low, brightest - 2), max(high, brightest + 2)
    return range(max(low, first), min(high, last) + 1)


def _move_to_centroid(probe: Probe, arm: Arm, axis: str, tallies: dict[float, Tally]) -> float:
    """Returns the error that is left."""
    if max(tally.pairs for tally in tallies.values()) < _FEWEST_PAIRS:
        return inf
    at_px = np.array(list(tallies))
    rates_hz, errors_hz = np.transpose([(t.rate_hz, t.error_hz) for t in tallies.values()])
    weights = rates_hz - rates_hz.min()
    if not weights.any():
        return inf
    centroid_px = float(at_px @ weights / weights.sum())
    error_px = np.linalg.norm((at_px - centroid_px) * errors_hz) / weights.sum()
    geometry = probe.alignment.geometry(arm)
    move_px = abs(centroid_px - _centre_px(probe.alignment, arm, axis))
    if move_px > max(3 * error_px, _SMALLEST_MOVE_IN_WAISTS * geometry.waist_px):
        change: dict[str, Any] = {f"centre_{axis}_px": centroid_px}
        probe.alignment = probe.alignment.changed(**{arm: replace(geometry, **change)})
        return float(error_px)
    return hypot(error_px, move_px)


def _centre_px(alignment: Alignment, arm: Arm, axis: str) -> float:
    return getattr(alignment.geometry(arm), f"centre_{axis}_px")


def _move_px(start: Alignment, found: Alignment, arm: Arm) -> float:
    return hypot(*(_centre_px(found, arm, axis) - _centre_px(start, arm, axis) for axis in "xy"))


def _largest_move_in_waists(start: Alignment, found: Alignment) -> float:
    return max(_move_px(start, found, arm) / start.geometry(arm).waist_px for arm in ARMS)


def _describe(start: Alignment, found: Alignment) -> str:
    signal, idler = (
        f"({found.geometry(arm).centre_x_px:.1f}, {found.geometry(arm).centre_y_px:.1f}) px for "
        f"the {arm}, a move of {_move_px(start, found, arm):.1f} px"
        for arm in ARMS
    )
    return f"The centre is {signal}, and {idler}"
