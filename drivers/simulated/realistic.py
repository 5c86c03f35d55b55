"""The light of a bench with a crystal and an imperfect panel, which has a truth of its own."""

from dataclasses import dataclass, replace
from math import cos, pi, radians, sin, sqrt, tau

import numpy as np
from scipy.ndimage import correlate1d

from drivers.errors import InputError
from drivers.simulated.crystal import Crystal
from drivers.simulated.light import Detectors, Rates
from drivers.simulated.misalignment import astigmatic, decentred, either_way, opposed_angles
from drivers.simulated.settings import SimulationSettings
from drivers.slm.settings import ARMS, Arm, ArmSettings, SlmSettings
from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.geometry import HalfGeometry, Window
from holograms.zernike import zernike_phase_rad

_REACH_IN_PUMP_WAISTS = 1.5  # beyond which the fibre and the pump together pass under 1 %


@dataclass(frozen=True, eq=False)
class Truth:
    geometries: dict[Arm, HalfGeometry]  # each as it would be perfectly aligned
    responses_turns: dict[Arm, RealArray]  # the size of the phase at each grey level
    window_ns: float


class RealisticLight:
    """Turns grey levels into rates. Of the bench file, it reads only `[simulation]`."""

    def __init__(
        self, settings: SimulationSettings, shape: tuple[int, int], levels: int, window_ns: float
    ) -> None:
        self.settings, self.emitted_pairs_hz = settings, settings.emitted_pairs_hz
        halves = SlmSettings(signal_half=settings.true_signal_half).halves(shape)
        waist_px = ArmSettings().geometry(halves["signal"], 0).waist_px
        pump_px = settings.pump_in_waists * waist_px
        self.crystal = Crystal(
            pump_px,
            settings.correlation_in_waists * waist_px,
            settings.wander_in_waists * waist_px,
        )
        self.truth = truth = _truth(settings, halves, levels, window_ns)
        self.detectors = Detectors(
            truth.window_ns, settings.true_dead_time_ns, settings.pulse_period_ns
        )
        self._arms = [
            _Arm(self.crystal, truth, arm, halves[arm], pump_px, settings) for arm in ARMS
        ]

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
        settings: SimulationSettings,
    ) -> None:
        geometry = truth.geometries[arm]
        centre_px = geometry.centre_x_px, geometry.centre_y_px
        self._window = half.around(*centre_px, _REACH_IN_PUMP_WAISTS * pump_px)
        self._phase_rad = (settings.true_phase_sign * tau * truth.responses_turns[arm]).astype("f4")
        neighbour = settings.crosstalk_px**2 / 2
        self._blur = neighbour, 1 - 2 * neighbour, neighbour
        self._depths = {1 - settings.phase_flicker, 1 + settings.phase_flicker}

        x_px = np.array(self._window.x_px) - geometry.centre_x_px
        y_px = np.array(self._window.y_px) - geometry.centre_y_px
        angle, scale_px = radians(geometry.grating_angle_deg), geometry.zernike_radius_px
        along_px = x_px * cos(angle) + y_px[:, None] * sin(angle)
        self._fibre_rad = np.mod(
            tau * along_px / geometry.grating_period_px
            + zernike_phase_rad(geometry.zernike_rad, x_px / scale_px, y_px[:, None] / scale_px),
            tau,
        ).astype("f4")
        self._across, self._down = (
            _seen_by_fibre(crystal, offsets_px, geometry.fibre_waist_px)
            for offsets_px in (x_px, geometry.handedness * y_px)
        )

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
            tables.append(real.astype(float) + 1j * imaginary)
        return tables


def _seen_by_fibre(crystal: Crystal, offsets_px: RealArray, waist_px: float) -> RealArray:
    fibre = sqrt(sqrt(2 / pi) / waist_px) * np.exp(-((offsets_px / waist_px) ** 2))
    profiles = crystal.profiles(offsets_px) * fibre
    return np.where(np.abs(profiles) > 1e-12, profiles, 0).astype("f4")  # Subnormals are slow.


def _truth(
    settings: SimulationSettings, halves: dict[Arm, Window], levels: int, window_ns: float
) -> Truth:
    geometries = {}
    for arm, given in zip(ARMS, (settings.true_signal, settings.true_idler), strict=True):
        try:
            geometries[arm] = given.geometry(halves[arm], 0)
        except InputError as error:
            raise InputError(f"simulation.true_{arm}: {error}") from None
    window_ns, grey_2pi = settings.true_window_ns or window_ns, settings.true_grey_2pi or levels
    greys, bend = np.arange(levels) / grey_2pi, settings.grey_bend_turns
    if settings.misalign_seed is None:
        return Truth(geometries, dict.fromkeys(ARMS, _bent(greys, bend, 0)), window_ns)

    generator, responses = np.random.default_rng(settings.misalign_seed), {}
    greys = greys / generator.uniform(0.78, 0.92)
    for arm, angle in zip(ARMS, opposed_angles(generator), strict=True):
        geometry = astigmatic(decentred(geometries[arm], angle, generator), generator)
        fibre_px = geometry.fibre_waist_px * (1 + either_way(generator, 0.1, 0.25))
        geometries[arm] = replace(geometry, fibre_waist_px=fibre_px)
        bends = either_way(generator, 0.02, 0.06), generator.uniform(-0.02, 0.02)
        responses[arm] = _bent(greys * generator.uniform(0.97, 1.03), *bends)
    return Truth(geometries, responses, window_ns * 2 ** either_way(generator, 0.3, 1))


def _bent(turns: RealArray, bow: float, wave: float) -> RealArray:
    return turns + bow * np.sin(pi * turns) + wave * np.sin(tau * turns)
