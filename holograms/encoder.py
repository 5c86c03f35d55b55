"""From a ket to the phase pattern that projects on it."""

from dataclasses import dataclass
from math import ceil, cos, radians, sin, tau

import numpy as np

from holograms.arrays import ComplexArray, RealArray
from holograms.bases import LAGUERRE_GAUSS, SpatialBasis
from holograms.encodings import ENCODINGS
from holograms.errors import InputError
from holograms.geometry import HalfGeometry, Window
from holograms.modes import Modes, mode_text
from holograms.polar import to_polar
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
    """Holograms for one half of the panel. `encode` may be called from any thread.

    With `gains`, each mode's amplitude is first multiplied by its own: a filter before the fibre.
    """

    def __init__(
        self,
        modes: Modes,
        geometry: HalfGeometry,
        half: Window,
        encoding: str = "bolduc",
        basis: SpatialBasis = LAGUERRE_GAUSS,
        gains: tuple[float, ...] | None = None,
    ) -> None:
        self.modes, self.geometry, self.gains = modes, geometry, gains
        self._encoding = ENCODINGS[encoding]
        centre = geometry.centre_x_px, geometry.centre_y_px
        check_showable(basis, modes, geometry, half)
        radius = basis.radius_in_waists(modes, _POWER_NOT_DRAWN, geometry.discs)
        self._window = half.around(*centre, radius * geometry.waist_px)
        x_px = np.array(self._window.x_px) - centre[0]
        y_px = np.array(self._window.y_px) - centre[1]
        self._field = basis.field(modes, geometry, x_px, y_px)
        self._carrier_rad = carrier_phase_rad(geometry, self._window)

    def encode(self, ket: ComplexArray) -> Hologram:
        norm = np.linalg.norm(ket)
        if len(ket) != len(self.modes) or not 0 < norm < np.inf:
            raise InputError(f"a ket needs {len(self.modes)} finite amplitudes, not all zero")
        real, imaginary = self._field(ket / norm * (self.gains or 1))
        step = max(1, _BLOCK_PIXELS // real.shape[1])
        blocks = [slice(row, row + step) for row in range(0, len(real), step)]
        modulus, phase_rad = real, imaginary  # Each block is converted in place.
        for rows in blocks:
            to_polar(real[rows], imaginary[rows])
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


def largest_waist_px(
    basis: SpatialBasis, modes: Modes, geometry: HalfGeometry, half: Window
) -> float:
    margin_px = half.margin_px(geometry.centre_x_px, geometry.centre_y_px)
    return margin_px / basis.radius_in_waists(modes, _MOST_POWER_CUT_OFF, geometry.discs)


def check_showable(basis: SpatialBasis, modes: Modes, geometry: HalfGeometry, half: Window) -> None:
    """Raise `InputError` if the modes are too large for the half, or too fine for the grating."""
    if (largest_px := largest_waist_px(basis, modes, geometry, half)) <= 0:
        raise InputError("the centre lies outside its half of the panel")
    if geometry.waist_px > largest_px:
        widest = min(modes, key=lambda mode: largest_waist_px(basis, (mode,), geometry, half))
        symbol = basis.symbol(modes).replace("\N{SCRIPT SMALL L}", "l")
        raise InputError(
            f"the mode {symbol} = {mode_text(widest)} does not fit on its half of the panel with "
            f"waist_px = {geometry.waist_px:.1f}; use at most {int(10 * largest_px) / 10}"
        )
    longest_px = basis.longest_period_px(modes, geometry)
    if geometry.grating_period_px > longest_px * basis.coarseness_allowed(modes):
        what = "macro-pixels are too small" if geometry.discs else "highest modes are too fine"
        raise InputError(
            f"the {what} for a grating of {geometry.grating_period_px:g} px; use a period of at "
            f"most {int(10 * longest_px) / 10} px, or make them at least "
            f"{ceil(100 * geometry.grating_period_px / longest_px) / 100} times as large"
        )
