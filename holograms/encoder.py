"""From a ket to the phase pattern that projects on it."""

from dataclasses import dataclass
from math import cos, radians, sin, tau

import numpy as np

from holograms.arrays import ComplexArray, RealArray
from holograms.bases import LAGUERRE_GAUSS, Basis
from holograms.encodings import ENCODINGS
from holograms.errors import InputError
from holograms.geometry import HalfGeometry, Window
from holograms.modes import Modes
from holograms.zernike import zernike_phase_rad

_POWER_NOT_DRAWN = 1e-5
_MOST_POWER_CUT_OFF = 5e-3
_BLOCK_PIXELS = 2**15  # Temporaries of this size stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class Hologram:
    window: Window
    phase_rad: RealArray  # float32, the size of the window
    efficiency: float  # the probability that a photon in the ket enters the fibre


class HologramEncoder:
    """Holograms for one half of the panel. `encode` may be called from any thread."""

    def __init__(
        self,
        modes: Modes,
        geometry: HalfGeometry,
        half: Window,
        encoding: str = "bolduc",
        basis: Basis = LAGUERRE_GAUSS,
    ) -> None:
        self.modes, self.geometry = modes, geometry
        self._encoding = ENCODINGS[encoding]
        centre = geometry.centre_x_px, geometry.centre_y_px
        _check_fit(basis, modes, geometry.waist_px, half.margin_px(*centre))
        radius_px = geometry.waist_px * basis.radius_in_waists(modes, _POWER_NOT_DRAWN)
        self._window = half.around(*centre, radius_px)
        x_px = np.array(self._window.x_px) - centre[0]
        y_px = np.array(self._window.y_px) - centre[1]
        self._field = basis.field(modes, geometry, x_px, y_px)
        self._carrier_rad = carrier_phase_rad(geometry, self._window)

    def encode(self, ket: ComplexArray) -> Hologram:
        norm = np.linalg.norm(ket)
        if len(ket) != len(self.modes) or not 0 < norm < np.inf:
            raise InputError(f"a ket needs {len(self.modes)} finite amplitudes, not all zero")
        real, imaginary = self._field(ket / norm)
        step = max(1, _BLOCK_PIXELS // real.shape[1])
        blocks = [slice(row, row + step) for row in range(0, len(real), step)]
        modulus, phase_rad = real, imaginary  # Each block is converted in place.
        for rows in blocks:
            squared = np.square(real[rows]) + np.square(imaginary[rows])
            np.arctan2(imaginary[rows], real[rows], out=phase_rad[rows])
            np.sqrt(squared, out=modulus[rows])
        peak = float(modulus.max())
        for rows in blocks:
            phase_rad[rows] = self._encoding.pattern_rad(
                modulus[rows] * (1 / peak), phase_rad[rows] + self._carrier_rad[rows]
            )
        return Hologram(self._window, phase_rad, self._encoding.peak_efficiency / peak**2)


def carrier_phase_rad(geometry: HalfGeometry, window: Window) -> RealArray:
    """The grating and the Zernike terms, which every hologram of this half carries."""
    x_px = np.array(window.x_px)[None, :] - geometry.centre_x_px
    y_px = np.array(window.y_px)[:, None] - geometry.centre_y_px
    angle, slope = radians(geometry.grating_angle_deg), tau / geometry.grating_period_px
    phase = np.mod(slope * cos(angle) * x_px, tau) + np.mod(slope * sin(angle) * y_px, tau)
    if any(geometry.zernike_rad.values()):
        radius = geometry.zernike_radius_px
        phase += zernike_phase_rad(geometry.zernike_rad, x_px / radius, y_px / radius)
    return phase.astype(np.float32)


def _check_fit(basis: Basis, modes: Modes, waist_px: float, margin_px: float) -> None:
    if margin_px <= 0:
        raise InputError("the centre lies outside its half of the panel")
    largest_waist_px = margin_px / basis.radius_in_waists(modes, _MOST_POWER_CUT_OFF)
    if waist_px > largest_waist_px:
        raise InputError(
            f"the mode l = {max(modes, key=abs)} does not fit on its half of the panel with "
            f"waist_px = {waist_px:.1f}; use at most {largest_waist_px:.1f}, or fewer modes"
        )
