"""Propagation from the grey levels on the panel into a fibre, for the plain source."""

from functools import lru_cache
from math import cos, radians, sin, sqrt, tau

import numpy as np

from drivers.simulated.modes import ArmModes, hermite_functions, radial_profile, single
from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.geometry import HalfGeometry, Window
from holograms.modes import Mode
from holograms.zernike import zernike_phase_rad

_POWER_IGNORED = 1e-6


def arm_optics(truth: ArmModes, half: Window, phase_rad: RealArray) -> "BeamOptics | DiscOptics":
    """One arm as it really is. Its geometry is the one that would be perfectly aligned to it.

    `amplitudes(grey)` gives each mode's amplitude to enter the fibre.
    """
    reflection = np.exp(1j * phase_rad).astype(np.complex64)  # for each grey level
    return (DiscOptics if truth.geometry.discs else BeamOptics)(truth, half, reflection)


class BeamOptics:
    """The light is expanded in functions of x times functions of y, so no mode has to be stored."""

    def __init__(self, truth: ArmModes, half: Window, reflection: ComplexArray) -> None:
        geometry, orders = truth.geometry, max(map(truth.order, truth.modes)) + 1
        centre_px = geometry.centre_x_px, geometry.centre_y_px
        self._window = half.around(*centre_px, truth.reach_px(_POWER_IGNORED))
        at_px = offsets_px(self._window, geometry)
        self._reflection, self._collected = reflection, single(_collected(at_px, geometry))
        self._across, self._down = (
            single(hermite_functions(orders, axis_px, geometry.waist_px))
            for axis_px in (at_px[0].real, at_px[:, 0].imag)
        )
        reach = sqrt(orders) + 4
        grid_px, step_px = np.linspace(-reach, reach, round(2 * reach**2), retstep=True)
        grid_px, step_px = geometry.waist_px * grid_px, geometry.waist_px * step_px
        functions = hermite_functions(orders, grid_px, geometry.waist_px) * step_px
        plane_px = truth.in_beam_axes(grid_px + 1j * grid_px[:, None])
        self._expansion = np.array(
            [(functions @ truth.field(m, plane_px) @ functions.T).ravel() for m in truth.modes]
        )

    def amplitudes(self, grey: IntArray) -> ComplexArray:
        light = self._reflection.take(grey[self._window.index], mode="clip")
        light *= self._collected
        by_row = (self._down @ light.view(np.float32)).view(np.complex64)
        return self._expansion @ (by_row @ self._across.T).ravel()


class DiscOptics:
    def __init__(self, truth: ArmModes, half: Window, reflection: ComplexArray) -> None:
        self._reflection = reflection
        self._kernels = [_disc_kernel(truth, mode, half) for mode in truth.modes]

    def amplitudes(self, grey: IntArray) -> ComplexArray:
        return np.array(
            [
                kernel @ self._reflection.take(grey[window.index], mode="clip").ravel()
                for window, kernel in self._kernels
            ],
            dtype=complex,
        )


def offsets_px(window: Window, geometry: HalfGeometry) -> ComplexArray:
    x_px = np.array(window.x_px) - geometry.centre_x_px
    return x_px + 1j * (np.array(window.y_px)[:, None] - geometry.centre_y_px)


def fibre_phase_rad(at_px: ComplexArray, geometry: HalfGeometry) -> RealArray:
    """What a hologram has to add, to send the light straight into the fibre."""
    angle, scaled = radians(geometry.grating_angle_deg), at_px / geometry.zernike_radius_px
    along_px = at_px.real * cos(angle) + at_px.imag * sin(angle)
    aberration_rad = zernike_phase_rad(geometry.zernike_rad, scaled.real, scaled.imag)
    return tau * along_px / geometry.grating_period_px + aberration_rad


@lru_cache(maxsize=8)  # It is most of the time that a simulated bench takes to open.
def mean_coupling(nominal: ArmModes) -> RealArray:
    """Each mode's mean coupling through ideal, passive masks that project on random kets."""
    places_px, modes = nominal.peak_places(), nominal.modes
    fields = np.array([nominal.field(m, places_px) / _norm(nominal, m) for m in modes])
    masks = single(fields / radial_profile(0, np.abs(places_px), nominal.geometry.fibre_waist_px))
    generator = np.random.default_rng(0)  # A fixed quadrature rule, not a source of noise.
    kets = generator.standard_normal((2048, 2 * len(modes))).view(complex)
    peaks = [np.abs(batch @ masks).max(axis=1) for batch in np.split(single(kets), 32)]
    return (np.abs(kets / np.concatenate(peaks)[:, None]) ** 2).mean(axis=0)


def _collected(at_px: ComplexArray, geometry: HalfGeometry) -> ComplexArray:
    fibre = radial_profile(0, np.abs(at_px), geometry.fibre_waist_px)
    return fibre * np.exp(-1j * fibre_phase_rad(at_px, geometry))


def _norm(arm: ArmModes, mode: Mode) -> float:
    if not arm.geometry.discs:
        return 1.0
    centre_px, radius_px = arm.disc_px(mode)
    steps_px = np.arange(-radius_px, radius_px)
    return float(np.linalg.norm(arm.field(mode, centre_px + steps_px + 1j * steps_px[:, None])))


def _disc_kernel(truth: ArmModes, mode: Mode, half: Window) -> tuple[Window, ComplexArray]:
    geometry, (centre_px, radius_px) = truth.geometry, truth.disc_px(mode)
    centre_px = (
        centre_px if geometry.handedness > 0 else centre_px.conjugate()
    ) * truth.beam_axis()
    centre_px += complex(geometry.centre_x_px, geometry.centre_y_px)
    window = half.around(centre_px.real, centre_px.imag, radius_px)
    at_px = offsets_px(window, geometry)
    field = truth.field(mode, truth.in_beam_axes(at_px)) / _norm(truth, mode)
    return window, single(field * _collected(at_px, geometry)).ravel()
