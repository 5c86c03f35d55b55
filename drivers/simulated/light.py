"""The light of the plain bench, whose source emits only the measured modes."""

from dataclasses import replace
from math import sqrt, tau
from typing import NamedTuple

from drivers.simulated.misalignment import misaligned, with_only_the_waists_ratio_wrong
from drivers.simulated.modes import ArmModes
from drivers.simulated.optics import arm_optics, mean_coupling
from drivers.simulated.settings import SimulationSettings
from drivers.simulated.source import Source
from drivers.slm.grey import response_turns
from drivers.slm.settings import ARMS
from drivers.slm.split_screen import SplitScreen
from holograms.arrays import IntArray


class Rates(NamedTuple):
    """Detected photons a second, without dark counts and accidentals."""

    pairs_hz: float
    signal_hz: float
    idler_hz: float


class Detectors(NamedTuple):
    """How the counter really behaves, whatever it says of itself."""

    window_ns: float
    dead_time_ns: float = 0.0
    pulse_period_ns: float | None = None


class SimulatedLight:
    """Turns grey levels into rates. It is built from the bench file, never from a calibration."""

    def __init__(
        self,
        settings: SimulationSettings,
        source: Source,
        slm: SplitScreen,
        *,
        peak_efficiency: float,
        window_ns: float,
    ) -> None:
        self.settings, self.source, self.detectors = settings, source, Detectors(window_ns)
        seed, modes = settings.misalign_seed, slm.modes
        nominal = slm.nominal_alignment(modes)
        self.truth = nominal if seed is None else misaligned(nominal, seed)
        if seed is not None and not modes.is_spiral:
            self.truth = with_only_the_waists_ratio_wrong(self.truth, nominal)
        self._arms, couplings = [], []
        for arm in ARMS:
            panel, levels = slm.settings.panel(arm), slm.displays[arm].levels
            turns = response_turns(panel, self.truth.grey_2pi_of(arm), levels)
            geometry = slm.placed(nominal.geometry(arm), modes)
            stated = ArmModes(modes.basis.name, getattr(modes, arm), geometry)
            true = replace(stated, geometry=replace(self.truth.geometry(arm), discs=geometry.discs))
            self._arms.append(arm_optics(true, slm.halves[arm], panel.phase_sign * tau * turns))
            couplings.append(settings.transmission * peak_efficiency * mean_coupling(stated))
        signal, idler = couplings
        populations = source.populations()
        self.emitted_pairs_hz = _emission_for_mean_counts(
            settings,
            window_ns / 1e9,
            both=float(signal @ populations @ idler),
            signal=float(signal @ populations.sum(axis=1)),
            idler=float(populations.sum(axis=0) @ idler),
        )

    def rates(self, grey: IntArray) -> Rates:
        both, signal, idler = self.source.detection_probabilities(
            *(arm.amplitudes(grey) for arm in self._arms)
        )
        detected_hz = self.emitted_pairs_hz * self.settings.transmission
        return Rates(
            detected_hz * self.settings.transmission * both,
            detected_hz * signal,
            detected_hz * idler,
        )


def _emission_for_mean_counts(
    settings: SimulationSettings, window_s: float, *, both: float, signal: float, idler: float
) -> float:
    """Solve R both + (R signal + dark)(R idler + dark) window = mean_counts for the rate R."""
    quadratic = signal * idler * window_s
    linear = both + (signal + idler) * settings.dark_hz * window_s
    wanted = max(settings.mean_counts - settings.dark_hz**2 * window_s, 0.0)
    return 2 * wanted / (linear + sqrt(linear**2 + 4 * quadratic * wanted))
