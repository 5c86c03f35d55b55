"""Ways to put an amplitude and a phase in the first order of a phase-only grating."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi, tau

import numpy as np
from scipy.special import j1

from holograms.arrays import RealArray

_STEPS = 4095
_AMPLITUDES = np.linspace(0, 1, _STEPS + 1)
_J1_PEAK_AT, _J1_PEAK = 1.8411838, 0.5818652


def _inverse_table(function: Callable[[RealArray], RealArray], highest: float) -> RealArray:
    arguments = np.linspace(0, highest, 4 * _STEPS)
    return np.interp(_AMPLITUDES, function(arguments), arguments).astype(np.float32)


_BLAZE_DEPTH = _inverse_table(lambda depth: np.sinc(depth - 1), 1.0)
_SINE_DEPTH_RAD = _inverse_table(lambda depth: j1(depth) / _J1_PEAK, _J1_PEAK_AT)


def _look_up(table: RealArray, amplitude: RealArray) -> RealArray:
    return table.take((amplitude * _STEPS + 0.5).astype(np.intp), mode="clip")


def _bolduc(amplitude: RealArray, phase_rad: RealArray) -> RealArray:
    """m mod(phase - pi m, 2 pi), with sinc(pi (m - 1)) = A. Opt. Lett. 38, 3546 (2013)."""
    depth = _look_up(_BLAZE_DEPTH, amplitude)
    turns = phase_rad * (1 / tau)
    turns -= 0.5 * depth
    turns -= np.floor(turns)
    turns *= depth
    turns *= tau
    return turns


def _arrizon(amplitude: RealArray, phase_rad: RealArray) -> RealArray:
    """f sin(phase), with J1(f) = 0.58 A: type 3 of J. Opt. Soc. Am. A 24, 3500 (2007)."""
    # The offset keeps the pattern clear of the panel's 2 pi wrap.
    return _look_up(_SINE_DEPTH_RAD, amplitude) * np.sin(phase_rad) + pi


@dataclass(frozen=True)
class Encoding:
    # (amplitude from 0 to 1, phase with the grating in it) -> the phase to show, 0 to 2 pi
    pattern_rad: Callable[[RealArray, RealArray], RealArray]
    background_rad: float  # the pattern where the amplitude is 0
    peak_efficiency: float  # power in the first order where the amplitude is 1


ENCODINGS = {
    "bolduc": Encoding(_bolduc, background_rad=0.0, peak_efficiency=1.0),
    "arrizon": Encoding(_arrizon, background_rad=pi, peak_efficiency=_J1_PEAK**2),
}
