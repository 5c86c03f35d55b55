"""Each fibre's waist on the panel: one arm stays open while a patch moves across the other."""

from dataclasses import replace
from math import cos, hypot, inf, log, sin, sqrt, tau

import numpy as np

from calibration.fibre_fit import FibreFit, Patch, fitted_fibres
from calibration.light import bright_pair, has_radial_modes
from calibration.patterns import crossed_grating, open_grating, tilted
from calibration.probe import Probe, Tally
from calibration.results import Curve, Graph, RoutineResult, needs_singles
from drivers.slm.settings import ARMS, Arm
from holograms.geometry import MIN_FIBRE_TO_MODE_WAIST

# In fibre waists: a patch's half side, and its places as (radius, turns about the centre).
_HALF_SIDE = 0.27
_PLACES = (
    (0.0, 0.0),
    *((0.5, quarter / 4) for quarter in range(4)),
    *((0.75, (quarter + 0.5) / 4) for quarter in range(4)),
)
_OUTER_REPEATS, _MOST_ROUNDS = 3, 5
_WANTED_ERROR, _WORST_ERROR = 0.008, 0.06
_TILT_RAD_PER_WAIST = 2.5
_WIDEST_CORRELATION = 0.13  # of a fibre's waist; with more, a patch says little of its partner
# No crystal is quite Gaussian, so this much of the allowance for its blur counts as error.
_BLUR_DOUBT, _LEAST_ERROR = 0.5, 0.005
_LARGE_OFFSET = 0.12  # of a fibre's waist


def measure_fibre(probe: Probe) -> RoutineResult:
    bright_pair(probe)
    if not probe.has_singles:
        return needs_singles("The fibres' waists")
    if not has_radial_modes(probe):
        return RoutineResult(
            summary="The fibres' waists stay as they are, because the source shows only one radial "
            "mode, and a patch then says nothing of its partner's place."
        )
    signal, idler = (
        crossed_grating(probe.alignment.geometry(a), probe.slm.halves[a]) for a in ARMS
    )
    dark = probe.measure((signal, idler))
    waists_px = {arm: probe.alignment.geometry(arm).fibre_waist_px for arm in ARMS}
    correlation_px = _correlation_px(probe, dark)
    if correlation_px > _WIDEST_CORRELATION * min(waists_px.values()):
        return _unmeasured("the crystal's light spreads over too few angles")

    patches: dict[Arm, list[Patch]] = {arm: [] for arm in ARMS}
    wanting = list(ARMS)
    for _ in range(_MOST_ROUNDS):
        for arm in wanting:
            patches[arm] += _scan(probe, arm, waists_px[arm], dark)
        if min(map(len, patches.values())) < len(_PLACES) - 2:
            return _unmeasured("too little light passes the patches")
        fits = fitted_fibres(patches, waists_px, correlation_px)
        waists_px = {arm: fit.waist_px for arm, fit in fits.items()}
        errors = {arm: fit.error_px / fit.waist_px for arm, fit in fits.items()}
        wanting = [arm for arm in ARMS if errors[arm] > _WANTED_ERROR]
        if max(errors.values()) > _WORST_ERROR * sqrt(_MOST_ROUNDS) or not wanting:
            break
    graphs = (_graph(patches),)
    if max(errors.values()) > _WORST_ERROR:
        return _unmeasured("the patches' counts are too few or uneven").changed(graphs=graphs)

    sharp = fitted_fibres(patches, waists_px, correlation_px / 2)
    for arm, fit in fits.items():
        blur_px = _BLUR_DOUBT * (sharp[arm].waist_px - fit.waist_px)
        error_px = hypot(fit.error_px, blur_px, _LEAST_ERROR * fit.waist_px)
        fits[arm] = replace(fit, error_px=error_px)
        _adopt(probe, arm, fits[arm])
    found = (f"{f.waist_px:.1f} +- {f.error_px:.1f} px for the {arm}" for arm, f in fits.items())
    return RoutineResult(
        summary=f"The fibre's waist is {' and '.join(found)}.",
        figures={"uncertainty_px": max(fit.error_px for fit in fits.values())},
        graphs=graphs,
    )


def _correlation_px(probe: Probe, dark: Tally) -> float:
    """From the crystal's spread of angles: singles fall as exp(-2 (tilt x correlation)^2)."""
    gratings, alignment = probe.open_gratings((0, 0)), probe.alignment
    slope = _TILT_RAD_PER_WAIST / alignment.signal.waist_px
    light = []
    for side in 1, 0, -1:
        signal, idler = (
            tilted(grating, side * slope, alignment.geometry(arm).grating_angle_deg + 90)
            for arm, grating in zip(ARMS, gratings, strict=True)
        )
        tally = probe.measure((signal, idler))
        light.append(sum(tally.singles_hz(arm) - dark.singles_hz(arm) for arm in ARMS))
    if min(light) <= 0:
        return inf
    fall = log(light[1] / sqrt(light[0] * light[2]))
    return sqrt(max(fall, 2 * probe.flicker) / 2) / slope


def _scan(probe: Probe, arm: Arm, waist_px: float, dark: Tally) -> list[Patch]:
    herald = ARMS[1 - ARMS.index(arm)]
    geometry, half = probe.alignment.geometry(herald), probe.slm.halves[herald]
    centre_px = np.array([geometry.centre_x_px, geometry.centre_y_px])
    patterns, patches = dict(zip(ARMS, probe.open_gratings((0, 0)), strict=True)), []
    for radius, turns in _PLACES:
        at_px = centre_px + radius * waist_px * np.array([cos(tau * turns), sin(tau * turns)])
        if half.margin_px(*at_px) <= 0:
            continue
        window = half.around(at_px[0], at_px[1], _HALF_SIDE * waist_px)
        patterns[herald] = open_grating(geometry, window)
        repeats = _OUTER_REPEATS if radius == _PLACES[-1][0] else 1
        tally = probe.measure((patterns["signal"], patterns["idler"]), repeats=repeats)
        singles_hz = tally.singles_hz(herald) - dark.singles_hz(herald)
        if singles_hz > dark.singles_hz(herald) / 4 + 1 / tally.seconds:
            edges = np.array([[span.start, span.stop] for span in (window.x_px, window.y_px)]) - 0.5
            patches.append(
                Patch(edges - centre_px[:, None], singles_hz, tally.rate_hz, tally.error_hz)
            )
    return patches


def _adopt(probe: Probe, arm: Arm, fit: FibreFit) -> None:
    geometry, fibre_px = probe.alignment.geometry(arm), round(fit.waist_px, 2)
    waist_px = min(geometry.waist_px, 0.999 * fibre_px / MIN_FIBRE_TO_MODE_WAIST)
    if waist_px < geometry.waist_px:
        probe.warnings.append(f"the {arm}'s modes were made smaller, to fit within its fibre's")
    if fit.offset_px > _LARGE_OFFSET * fibre_px + 3 * fit.error_px:
        probe.warnings.append(
            f"the {arm}'s fibre looks {fit.offset_px:.0f} px away from the beam's centre, which "
            "no error bar covers; steer it back"
        )
    measured = replace(
        geometry,
        waist_px=waist_px,
        fibre_waist_px=fibre_px,
        fibre_waist_error_px=round(fit.error_px, 2),
    )
    probe.alignment = probe.alignment.changed(**{arm: measured})


def _unmeasured(reason: str) -> RoutineResult:
    summary = f"The fibres' waists were not measured, because {reason}."
    return RoutineResult(summary=summary, measured=False)


def _graph(patches: dict[Arm, list[Patch]]) -> Graph:
    return Graph(
        title="Fibres' modes",
        x_label="patch's distance from the centre (px)",
        y_label="pairs over the patch's singles",
        curves=tuple(
            Curve.of(
                f"{arm}'s fibre",
                [np.linalg.norm(patch.edges_px.mean(axis=1)) for patch in found],
                [patch.pairs_hz / patch.singles_hz for patch in found],
            )
            for arm, found in patches.items()
        ),
    )
