"""Macro-pixels: discs that do not overlap (Herrera Valencia et al., arXiv:2004.04994).

Mode k is the fibre's own mode within disc k, so a hologram has one amplitude and one phase for each
disc. The rim is soft, because a sharp one would diffract the zero order into the fibre.
"""

from dataclasses import replace
from functools import cache
from math import cos, pi, radians, sin, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.bases.base import Field, SpatialBasis
from holograms.errors import InputError
from holograms.geometry import RIM_IN_PERIODS, Discs, HalfGeometry
from holograms.modes import MAX_DIMENSION, Modes, index_columns, mode_text, modes_for_dimension

LEAST_RADIUS_IN_PERIODS = 1.9  # With less, a hologram overlaps its ket by under 0.995.

_BEAM_IN_WAISTS = 3.0  # the radius that is filled, which is the default fibre's waist


class MacroPixels(SpatialBasis):
    def symbol(self, modes: Modes) -> str:
        return "pixel"

    def first_modes(self, dimension: int) -> Modes:
        return tuple(range(len(modes_for_dimension(dimension))))

    def check(self, modes: Modes) -> None:
        for mode in modes:
            if isinstance(mode, tuple) or not 0 <= mode < MAX_DIMENSION:
                raise InputError(
                    f"macro-pixels are numbered from 0 to {MAX_DIMENSION - 1}, so there is no "
                    f"pixel {mode_text(mode)}"
                )

    def conserved(self, signal: Modes, idler: Modes) -> dict[str, NDArray[Any]]:
        shifts = np.subtract.outer(_numbers(signal), _numbers(idler))
        return {"pixel_signal - pixel_idler": shifts.ravel()}

    def areas(self, modes: Modes) -> RealArray:
        """As they are packed automatically."""
        centres, _ = _cells(_numbers(modes).max() + 1)
        return np.diag(2 * np.abs(centres[_numbers(modes)]) ** 2)

    def radius_in_waists(self, modes: Modes, power_outside: float, discs: Discs = ()) -> float:
        if not discs:
            return _BEAM_IN_WAISTS
        x, y, radius = _used(modes, discs)
        return float(np.max(np.hypot(x, y) + radius))

    def placed(self, modes: Modes, geometry: HalfGeometry, listed: Discs) -> HalfGeometry:
        """Calibrated sizes hold only for the layout that they were measured on."""
        count = int(_numbers(modes).max()) + 1
        if listed and len(listed) < count:
            raise InputError(f"the file of pixels lists {len(listed)}, so it has no {count - 1}")
        layout, sized = listed or packed(count, geometry), geometry.discs
        is_same = len(sized) == len(layout) and np.allclose(
            np.array(sized)[:, :2], np.array(layout)[:, :2], atol=1e-3
        )
        return geometry if is_same else replace(geometry, discs=layout)

    def gains(self, modes: Modes, geometry: HalfGeometry) -> RealArray:
        """Each disc's own coupling, so that all are shown at full strength."""
        reach_px = self.radius_in_waists(modes, 0, geometry.discs) * geometry.waist_px
        offsets_px = np.arange(-reach_px, reach_px + 1)
        couplings = _Transmission(modes, geometry, offsets_px, offsets_px).couplings
        return couplings / couplings.max()

    def longest_period_px(self, modes: Modes, geometry: HalfGeometry) -> float:
        radius = _used(modes, geometry.discs)[2].min()
        return 1.001 * radius * geometry.waist_px / LEAST_RADIUS_IN_PERIODS

    def field(
        self, modes: Modes, geometry: HalfGeometry, x_px: RealArray, y_px: RealArray
    ) -> Field:
        return _Transmission(modes, geometry, x_px, y_px)


MACRO_PIXELS = MacroPixels("pixel", "Macro-pixels", spectrum_title="Brightness of each pixel")


def packed(count: int, geometry: HalfGeometry) -> Discs:
    """The outermost discs fill their cells. The others take as much of the default fibre's mode."""
    centres, cell = _cells(count)
    period = geometry.grating_period_px / geometry.waist_px
    lost, squares = lost_to_rim(geometry), np.abs(centres / _BEAM_IN_WAISTS) ** 2
    radii = lost + (cell - lost) * np.exp(squares - squares.max())
    radii = np.minimum(np.maximum(radii, LEAST_RADIUS_IN_PERIODS * period), cell)
    return tuple(map(tuple, np.transpose([centres.real, centres.imag, radii]).round(5).tolist()))


def lost_to_rim(geometry: HalfGeometry) -> float:
    """A soft disc passes as much light as a sharp one whose radius is so many waists less."""
    return 0.6 * RIM_IN_PERIODS * geometry.grating_period_px / geometry.waist_px


@cache
def _cells(count: int) -> tuple[ComplexArray, float]:
    """The tightest patch of a honeycomb, from the middle outwards, and the radius of a cell."""
    steps = np.arange(-9, 10)
    lattice = (2 * steps + (1 + 1j * sqrt(3)) * steps[:, None]).ravel()
    patches = []
    for middle in 0, 1, 1 + 1j / sqrt(3):  # on a cell, between two, and between three
        sites = (lattice - middle).round(9) + 0
        order = np.lexsort((np.angle(sites) % (2 * pi), np.abs(sites).round(6)))
        patches.append(sites[order[:count]])
    sites = min(patches, key=lambda patch: round(abs(patch[-1]), 6))
    cell = _BEAM_IN_WAISTS / (abs(sites[-1]) + 1)
    return cell * sites, cell


def _numbers(modes: Modes) -> IntArray:
    return index_columns(modes)[0]


def _used(modes: Modes, discs: Discs) -> RealArray:
    return np.array(discs)[_numbers(modes)].T


class _Transmission:
    def __init__(
        self, modes: Modes, geometry: HalfGeometry, x_px: RealArray, y_px: RealArray
    ) -> None:
        self._owner = np.zeros((len(y_px), len(x_px)), np.uint8)  # the mode at each pixel
        self._shape = np.zeros(self._owner.shape, np.float32)
        self.couplings = np.empty(len(modes))  # of each mode to the fibre, at full strength
        turn_rad, fibre_px = radians(geometry.turn_deg), geometry.fibre_waist_px
        rim_px = RIM_IN_PERIODS * geometry.grating_period_px
        discs_px = _used(modes, geometry.discs).T * geometry.waist_px
        for place, (u_px, v_px, radius_px) in enumerate(discs_px):
            at = complex(u_px, geometry.handedness * v_px) * complex(cos(turn_rad), sin(turn_rad))
            rows = slice(*np.searchsorted(y_px, [at.imag - radius_px, at.imag + radius_px]))
            columns = slice(*np.searchsorted(x_px, [at.real - radius_px, at.real + radius_px]))
            near = x_px[columns] + 1j * y_px[rows, None]
            shape = np.sin(pi / 2 * np.clip((radius_px - np.abs(near - at)) / rim_px, 0, 1)) ** 2
            self._owner[rows, columns][shape > 0] = place
            self._shape[rows, columns] += shape
            fibre = sqrt(2 / pi) / fibre_px * np.exp(-(np.abs(near / fibre_px) ** 2))
            self.couplings[place] = max(float(np.linalg.norm(shape * fibre)), 1e-12)

    def __call__(self, ket: ComplexArray) -> tuple[RealArray, RealArray]:
        weights = ket.conj() / self.couplings
        real, imaginary = (
            part.astype(np.float32).take(self._owner) * self._shape
            for part in (weights.real, weights.imag)
        )
        return real, imaginary
