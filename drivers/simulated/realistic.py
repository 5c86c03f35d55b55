"""The light of a bench with a crystal and an imperfect panel, which has a truth of its own."""

from dataclasses import dataclass, replace
from math import pi, radians, sqrt, tau

import numpy as np
from scipy.ndimage import correlate1d

from drivers.errors import InputError
from drivers.simulated.crystal import Crystal
from drivers.simulated.light import Detectors, Rates
from drivers.simulated.misalignment import astigmatic, decentred, either_way, opposed_angles
from drivers.simulated.modes import ArmModes, single
from drivers.simulated.optics import fibre_phase_rad, offsets_px
from drivers.simulated.settings import SimulationSettings
from drivers.simulated.source import Source
from drivers.slm.settings import ARMS, Arm, ArmSettings, SlmSettings
from drivers.slm.split_screen import SplitScreen
from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.geometry import HalfGeometry, Window

_REACH_IN_PUMP_WAISTS = 1.5  # beyond which the fibre and the pump together pass under 1 %


@dataclass(frozen=True, eq=False)
class Truth:
    geometries: dict[Arm, HalfGeometry]  # each as it would be perfectly aligned
    responses_turns: dict[Arm, RealArray]  # the size of the phase at each grey level
    window_ns: float


class RealisticLight:
    """Turns grey levels into rates. Of the bench file, it reads only `[simulation]`."""

    def __init__(self, settings: SimulationSettings, slm: SplitScreen, window_ns: float) -> None:
        self.settings, self.emitted_pairs_hz = settings, settings.emitted_pairs_hz
        halves = slm.halves
        if not slm.has_two_panels:
            halves = SlmSettings(signal_half=settings.true_signal_half).halves(slm.shape)
        waist_px, idler_px = (ArmSettings().geometry(halves[arm]).waist_px for arm in ARMS)
        # Each of two panels has the crystal's image at the size that suits it.
        self._idler_scale = idler_px / waist_px if slm.has_two_panels else 1.0
        pump_px = settings.pump_in_waists * waist_px
        self.crystal = Crystal(
            pump_px,
            settings.correlation_in_waists * waist_px,
            settings.wander_in_waists * waist_px,
        )
        self.truth = truth = _truth(settings, halves, slm, window_ns)
        self.detectors = Detectors(
            truth.window_ns, settings.true_dead_time_ns, settings.pulse_period_ns
        )
        self._arms = [
            _Arm(self.crystal, truth, arm, halves[arm], pump_px, scale, settings)
            for arm, scale in zip(ARMS, (1.0, self._idler_scale), strict=True)
        ]

    def projected(self, signal: ArmModes, idler: ArmModes) -> Source:
        return self.crystal.projected((signal, idler), self._idler_scale)

    def rates(self, grey: IntArray) -> Rates:
        flicker = zip(*(arm.collected(grey) for arm in self._arms), strict=True)
        both, signal, idler = np.mean(
            [self.crystal.detection_probabilities(*tables) for tables in flicker], axis=0
        )
        efficiency = self.settings.arm_efficiency
        detected_hz = self.emitted_pairs_hz * efficiency
        return Rates(detected_hz * efficiency * both, detected_hz * signal, detected_hz * idler)


class _Arm:
    def __init__(
        self,
        crystal: Crystal,
        truth: Truth,
        arm: Arm,
        half: Window,
        pump_px: float,
        scale: float,
        settings: SimulationSettings,
    ) -> None:
        geometry = truth.geometries[arm]
        centre_px = geometry.centre_x_px, geometry.centre_y_px
        self._window = half.around(*centre_px, _REACH_IN_PUMP_WAISTS * pump_px * scale)
        self._phase_rad = (settings.true_phase_sign * tau * truth.responses_turns[arm]).astype("f4")
        neighbour = settings.crosstalk_px**2 / 2
        self._blur = neighbour, 1 - 2 * neighbour, neighbour
        self._depths = {1 - settings.phase_flicker, 1 + settings.phase_flicker}

        at_px = offsets_px(self._window, geometry)
        self._fibre_rad = np.mod(fibre_phase_rad(at_px, geometry), tau).astype("f4")
        self._across, self._down = (
            _seen_by_fibre(crystal, axis_px, geometry.fibre_waist_px, scale)
            for axis_px in (at_px[0].real, geometry.handedness * at_px[:, 0].imag)
        )
        turn_rad = geometry.handedness * radians(geometry.turn_deg)
        self._turning = crystal.turning(turn_rad) if turn_rad else None

    def collected(self, grey: IntArray) -> list[ComplexArray]:
        """The amplitude with which each of the crystal's modes enters the fibre, as it flickers."""
        panel_rad = self._phase_rad.take(grey[self._window.index], mode="clip")
        for axis in 0, 1:
            panel_rad = correlate1d(panel_rad, self._blur, axis)
        tables = []
        for depth in sorted(self._depths):
            phase_rad = depth * panel_rad - self._fibre_rad
            real, imaginary = (
                self._down @ part(phase_rad) @ self._across.T for part in (np.cos, np.sin)
            )
            table = real.astype(float) + 1j * imaginary
            if self._turning is not None:
                table = (self._turning @ table.ravel()).reshape(table.shape)
            tables.append(table)
        return tables


def _seen_by_fibre(
    crystal: Crystal, axis_px: RealArray, waist_px: float, scale: float
) -> RealArray:
    fibre = sqrt(sqrt(2 / pi) / waist_px) * np.exp(-((axis_px / waist_px) ** 2))
    return single(crystal.profiles(axis_px / scale) / sqrt(scale) * fibre)


def _truth(
    settings: SimulationSettings, halves: dict[Arm, Window], slm: SplitScreen, window_ns: float
) -> Truth:
    geometries = {}
    for arm, given in zip(ARMS, (settings.true_signal, settings.true_idler), strict=True):
        try:
            geometries[arm] = given.geometry(halves[arm])
        except InputError as error:
            raise InputError(f"simulation.true_{arm}: {error}") from None
    window_ns, bend = settings.true_window_ns or window_ns, settings.grey_bend_turns
    levels = {arm: display.levels for arm, display in slm.displays.items()}
    stated = {"signal": settings.true_grey_2pi, "idler": settings.true_idler_grey_2pi}
    if not slm.has_two_panels:
        stated["idler"] = stated["idler"] or stated["signal"]
    greys = {arm: np.arange(levels[arm]) / (stated[arm] or levels[arm]) for arm in ARMS}
    if settings.misalign_seed is None:
        return Truth(geometries, {arm: _bent(greys[arm], bend, 0) for arm in ARMS}, window_ns)

    generator, responses = np.random.default_rng(settings.misalign_seed), {}
    shares = dict.fromkeys(ARMS, generator.uniform(0.78, 0.92))
    if slm.has_two_panels:
        shares["idler"] = generator.uniform(0.7, 0.95)
    for arm, angle in zip(ARMS, opposed_angles(generator), strict=True):
        geometry = astigmatic(decentred(geometries[arm], angle, generator), generator)
        fibre_px = geometry.fibre_waist_px * (1 + either_way(generator, 0.1, 0.25))
        geometries[arm] = replace(geometry, fibre_waist_px=fibre_px)
        bends = either_way(generator, 0.02, 0.06), generator.uniform(-0.02, 0.02)
        responses[arm] = _bent(greys[arm] / shares[arm] * generator.uniform(0.97, 1.03), *bends)
    return Truth(geometries, responses, window_ns * 2 ** either_way(generator, 0.3, 1))


def _bent(turns: RealArray, bow: float, wave: float) -> RealArray:
    return turns + bow * np.sin(pi * turns) + wave * np.sin(tau * turns)
