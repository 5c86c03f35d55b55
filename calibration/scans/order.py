"""A search for the grating that sends each arm's first order into its fibre.

A weak lens on the grating fans the light out over many directions, so a coarse grid of gratings
cannot miss the fibre. The grid and the fan then shrink together around the brightest singles.
"""

from dataclasses import replace
from itertools import product
from math import degrees, sqrt, tau

import numpy as np

from calibration.probe import Probe, Tally
from calibration.results import Map, RoutineResult, needs_singles, rounded
from drivers.errors import DeviceError
from drivers.slm.settings import ARMS, Arm
from holograms.encoder import Hologram

# A grating is its phase's slope in rad / px, with x as the real part and y as the imaginary one.
_STEEPEST = tau / 3
_FIRST_PITCH, _FIRST_STEPS = 0.35, range(-5, 6)
_LAST_PITCH_RAD_PER_WAIST = 0.25
_FAN_IN_PITCHES, _APERTURE_IN_WAISTS = 0.7, 2.5  # The fan's slope is taken a waist from the centre.
_SIGNIFICANCE = 6.0
_NEIGHBOURS = [complex(*step) for step in product((0, -1, 1), repeat=2)]


def measure_order(probe: Probe) -> RoutineResult:
    start, pitch = probe.alignment, _FIRST_PITCH
    first = {0j: _count(probe, dict.fromkeys(ARMS, 0j), pitch)}
    if not probe.has_singles:
        return needs_singles("The first order")
    grid = (pitch * complex(x, y) for x, y in product(_FIRST_STEPS, repeat=2))
    for slope in grid:
        if 0 < abs(slope) < _STEEPEST:
            first[slope] = _count(probe, dict.fromkeys(ARMS, slope), pitch)
    slopes = {arm: _clear_peak(probe, first, arm) for arm in ARMS}
    alone = _count(probe, {"signal": slopes["signal"], "idler": -slopes["idler"]}, pitch)
    crossed = _count(probe, {"signal": -slopes["idler"], "idler": slopes["signal"]}, pitch)
    swapped = crossed.singles_hz("signal") > alone.singles_hz("signal")
    channels = dict(zip(ARMS, ARMS[::-1] if swapped else ARMS, strict=True))
    slopes = {arm: slopes[channels[arm]] for arm in ARMS}
    while pitch * start.signal.waist_px > _LAST_PITCH_RAD_PER_WAIST:
        pitch /= 2
        seen = {
            step: _count(probe, {arm: slopes[arm] + pitch * step for arm in ARMS}, pitch)
            for step in _NEIGHBOURS
        }
        slopes = {arm: slopes[arm] + pitch * _brightest(seen, channels[arm]) for arm in ARMS}
    found = [_adopt(probe, arm, slopes[arm]) for arm in ARMS]
    return RoutineResult(
        summary=f"The grating is {' and '.join(found)} (+- {pitch:.1g} rad / px).",
        figures={"uncertainty_rad_per_px": pitch},
        maps=tuple(_map(first, arm, channels[arm]) for arm in ARMS),
    )


def _count(probe: Probe, slopes: dict[Arm, complex], pitch: float) -> Tally:
    patterns = []
    for arm in ARMS:
        geometry = probe.alignment.geometry(arm)
        centre_px, waist_px = (geometry.centre_x_px, geometry.centre_y_px), geometry.waist_px
        window = probe.slm.halves[arm].around(*centre_px, _APERTURE_IN_WAISTS * waist_px)
        x_px, y_px = np.array(window.x_px) - centre_px[0], np.array(window.y_px) - centre_px[1]
        at_px = x_px + 1j * y_px[:, None]
        lens_rad = _FAN_IN_PITCHES * pitch * np.abs(at_px) ** 2 / (2 * waist_px)
        patterns.append(Hologram(window, (at_px.conj() * slopes[arm]).real + lens_rad, 1.0))
    return probe.measure((patterns[0], patterns[1]))


def _brightest(seen: dict[complex, Tally], channel: Arm) -> complex:
    return max(seen, key=lambda slope: seen[slope].singles_hz(channel))


def _clear_peak(probe: Probe, seen: dict[complex, Tally], channel: Arm) -> complex:
    slope = _brightest(seen, channel)
    counts = np.array([tally.singles_hz(channel) * tally.seconds for tally in seen.values()])
    background = np.median(counts)
    noise = max(sqrt(background + 1), 1.5 * np.median(np.abs(counts - background)))
    if counts.max() < background + _SIGNIFICANCE * noise or not slope:
        raise DeviceError(
            probe.counter.name,
            f"no grating sends light to the {channel}'s detector, other than a flat panel's; check "
            "that the beam falls on its half of the panel, or use longer exposures",
        )
    return slope


def _adopt(probe: Probe, arm: Arm, slope: complex) -> str:
    before = probe.alignment.geometry(arm)
    period_px, angle_deg = max(3.0, tau / abs(slope)), degrees(np.angle(slope))
    if abs((angle_deg - before.grating_angle_deg) % 360 - 180) < 30:
        probe.warnings.append(
            f"the {arm}'s grating points the opposite way to the one expected, as it would with "
            "the wrong phase_sign, which would conjugate the state; check that sign"
        )
    untilted = {index: rad for index, rad in before.zernike_rad.items() if index not in (1, 2)}
    found = replace(
        before, grating_period_px=period_px, grating_angle_deg=angle_deg, zernike_rad=untilted
    )
    probe.alignment = probe.alignment.changed(**{arm: found})
    return f"{period_px:.3f} px at {angle_deg:.2f} degrees for the {arm}"


def _map(seen: dict[complex, Tally], arm: Arm, channel: Arm) -> Map:
    axis = _FIRST_PITCH * np.array(_FIRST_STEPS)
    rates_hz = np.zeros((len(axis), len(axis)))
    for slope, tally in seen.items():
        row, column = (np.abs(axis - part).argmin() for part in (slope.imag, slope.real))
        rates_hz[row, column] = tally.singles_hz(channel)
    return Map(
        title=f"First order of the {arm}",
        x_label="grating's slope along x (rad/px)",
        y_label="slope along y (rad/px)",
        value_label="singles (1/s)",
        x=rounded(axis),
        y=rounded(axis),
        values=rounded(rates_hz),
    )
