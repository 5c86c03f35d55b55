"""A bench that shares no model with labcs's simulator, as a lab's own two drivers.

Its crystal has a sinc phase matching and a flat-topped pump, and is propagated by FFT. Its panel
has an S-shaped response, a wide pixel crosstalk, and a depth that changes with each frame. Its
pump is pulsed, and its arms are tilted and defocused as well as shifted and astigmatic.
"""

from math import factorial, pi
from pathlib import Path
from threading import Event

import numpy as np
from scipy.fft import fft2, fftfreq, ifft2
from scipy.ndimage import gaussian_filter
from slmsuite.hardware.slms.simulated import SimulatedSLM

import labcs
from holograms.arrays import ComplexArray, IntArray, RealArray

SIDE_PX, WAIST_PX, STATED_FIBRE_PX = 256, 26.0, 78.0
PERIOD_PX, ANGLE_DEG = 5.7, 25.0
_PUMP_PX, _PHASE_MATCHING_PX = 75.0, 4.0
_EMITTED_HZ, _EFFICIENCY, _DARK_HZ, _DEAD_S = 1.2e6, 0.22, 400.0, 45e-9

_SHOWN: dict[str, IntArray] = {}
_X, _Y = np.meshgrid(*2 * [np.arange(SIDE_PX) - (SIDE_PX - 1) / 2])
_KX, _KY = np.meshgrid(*2 * [2 * pi * fftfreq(SIDE_PX)])
_ROOT_PUMP = np.exp(-((np.hypot(_X, _Y) / _PUMP_PX) ** 2.6) / 2).astype("f4")
_ANGLES = (_KX**2 + _KY**2) * _PHASE_MATCHING_PX**2
_MATCHING = (np.sinc(3 * _ANGLES / pi) * np.exp(-((_ANGLES / 3) ** 2))).astype("f4")


def write_bench_file(path: Path, seed: int) -> Path:
    arm = (
        f"waist_px = {WAIST_PX}\nfibre_waist_px = {STATED_FIBRE_PX}\n"
        f"grating_period_px = {PERIOD_PX}\ngrating_angle_deg = {ANGLE_DEG}\n"
    )
    path.write_text(
        f'[slm]\ndriver = "{__name__}:Panel"\n[slm.signal]\n{arm}[slm.idler]\n{arm}'
        f'[counter]\ndriver = "{__name__}:Detectors"\nseed = {seed}\n'
    )
    return path


def true_fidelity(modes: tuple[int, ...], waists_px: tuple[float, float]) -> float:
    """Of the crystal's state in these modes, to the sum of |-l, l>."""

    def mode(ell: int, waist_px: float) -> ComplexArray:
        at = (_X + 1j * np.sign(ell) * _Y) * np.sqrt(2) / waist_px
        gauss = np.exp(-(_X**2 + _Y**2) / waist_px**2)
        return at ** abs(ell) * gauss / (waist_px * np.sqrt(pi / 2 * factorial(abs(ell))))

    pairs = np.array(
        [np.sum(_partner(mode(-ell, waists_px[0])) * mode(ell, waists_px[1])) for ell in modes]
    )
    return float(abs(pairs.sum()) ** 2 / (len(modes) * np.vdot(pairs, pairs).real))


def _partner(collected: ComplexArray) -> ComplexArray:
    """Klyshko's picture: light sent back from one detector reflects off the crystal."""
    return _ROOT_PUMP * ifft2(_MATCHING * fft2(_ROOT_PUMP * collected))


class HiddenArm:
    def __init__(self, rng: np.random.Generator) -> None:
        self.fibre_px = STATED_FIBRE_PX * rng.uniform(0.75, 1.25)
        self.offset_px = rng.uniform(-6, 6, 2)
        x, y = (_X - self.offset_px[0]), (_Y - self.offset_px[1])
        u, v, angle = x / (2 * WAIST_PX), y / (2 * WAIST_PX), np.radians(ANGLE_DEG)
        errors = np.array([u**2 - v**2, 2 * u * v, u**2 + v**2, u / 2, v / 2])
        phase = 2 * pi * (x * np.cos(angle) + y * np.sin(angle)) / PERIOD_PX
        phase += np.tensordot(rng.uniform(-0.6, 0.6, 5), errors, 1)
        fibre = np.sqrt(2 / pi) / self.fibre_px * np.exp(-(x**2 + y**2) / self.fibre_px**2)
        self._fibre = (fibre * np.exp(-1j * phase)).astype("c8")
        self._to_crystal = np.exp(1j * (_KX * self.offset_px[0] + _KY * self.offset_px[1]))
        turns = np.arange(256) / rng.uniform(205, 240)
        shape = np.tanh(rng.uniform(0.8, 1.6) * (turns - rng.uniform(0.3, 0.7)))
        self.response_rad = 2 * pi * (shape - shape[0]) / np.interp(1, turns, shape - shape[0])

    def collected(self, grey: IntArray, depth: float) -> ComplexArray:
        phase = gaussian_filter((depth * self.response_rad).astype("f4")[grey], 0.45)
        return ifft2(fft2(self._fibre * np.exp(-1j * phase)) * self._to_crystal.astype("c8"))


class Hidden:
    """The errors that a seed stands for."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng([seed, 2])
        self.arms = HiddenArm(self.rng), HiddenArm(self.rng)
        self.window_ns = 12.5 * self.rng.choice([1, 3, 4])  # so many pulses of an 80 MHz pump


class Panel(SimulatedSLM):
    def __init__(self, wav_um: float, gpu: bool) -> None:
        super().__init__((2 * SIDE_PX, SIDE_PX), wav_um=wav_um, gpu=gpu)

    def _set_phase_hw(self, display: IntArray) -> None:
        _SHOWN["grey"] = np.array(display)


class DetectorSettings(labcs.CounterSettings):
    seed: int = 0


class Detectors(labcs.Counter):
    settings_type = DetectorSettings

    def __init__(self, settings: DetectorSettings) -> None:
        super().__init__(settings)
        self._hidden, self._stated_ns = Hidden(settings.seed), settings.window_ns
        self._frame: IntArray | None = None

    def count(self, seconds: float, cancel: Event) -> labcs.Reading:
        if _SHOWN["grey"] is not self._frame:
            self._frame = _SHOWN["grey"]
            self._rates_hz = self._light(self._frame)
        pairs, signal, idler = self._rates_hz
        chance = signal * idler * self._hidden.window_ns / 1e9
        means = seconds * np.array([pairs + chance, signal, idler])
        coincidences, signal, idler = self._hidden.rng.poisson(means).tolist()
        return labcs.Reading(
            coincidences=coincidences,
            singles_signal=signal,
            singles_idler=idler,
            seconds=seconds,
            window_s=self._stated_ns / 1e9,
        )

    def _light(self, grey: IntArray) -> RealArray:
        depth = self._hidden.rng.normal(1, 0.004)
        fields = [
            arm.collected(half, depth)
            for arm, half in zip(self._hidden.arms, np.hsplit(grey, 2), strict=True)
        ]
        partners = [_partner(field) for field in fields]
        detected_hz = _EMITTED_HZ * _EFFICIENCY
        singles = np.array([detected_hz * np.vdot(each, each).real for each in partners]) + _DARK_HZ
        pairs = detected_hz * _EFFICIENCY * abs(np.sum(partners[0] * fields[1])) ** 2
        live = 1 / (1 + singles * _DEAD_S)
        return np.array([pairs * live.prod(), *(singles * live)])
