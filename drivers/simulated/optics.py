"""Propagation from the grey levels on the panel into a fibre, for the plain source."""

from math import cos, lgamma, log, pi, radians, sin, sqrt, tau

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.geometry import HalfGeometry, Window, radius_in_waists
from holograms.modes import Modes
from holograms.zernike import zernike_phase_rad

_POWER_IGNORED = 1e-6


class ArmOptics:
    """One arm as it really is. `truth` is the geometry that would be perfectly aligned to it."""

    def __init__(
        self, modes: Modes, truth: HalfGeometry, half: Window, phase_rad: RealArray
    ) -> None:
        reach_px = truth.waist_px * radius_in_waists(max(modes, key=abs), _POWER_IGNORED)
        self._window = half.around(truth.centre_x_px, truth.centre_y_px, reach_px)
        self._reflection = np.exp(1j * phase_rad).astype(np.complex64)  # for each grey level

        x_px = np.array(self._window.x_px)[None, :] - truth.centre_x_px
        y_px = np.array(self._window.y_px)[:, None] - truth.centre_y_px
        angle, scale_px = radians(truth.grating_angle_deg), truth.zernike_radius_px
        tilt_rad = tau * (x_px * cos(angle) + y_px * sin(angle)) / truth.grating_period_px
        aberration_rad = zernike_phase_rad(truth.zernike_rad, x_px / scale_px, y_px / scale_px)
        radius_px = np.hypot(x_px, y_px)
        collected = radial_profile(0, radius_px, truth.fibre_waist_px) * np.exp(
            -1j * (tilt_rad + aberration_rad)
        )
        azimuth = truth.handedness * np.arctan2(y_px, x_px)
        # Stored conjugated, because `vecdot` conjugates its first argument.
        self._kernels = np.empty((len(modes), radius_px.size), dtype=np.complex64)
        for kernel, ell in zip(self._kernels, modes, strict=True):
            mode = radial_profile(ell, radius_px, truth.waist_px) * np.exp(1j * ell * azimuth)
            kernel[:] = (mode * collected).conj().ravel()

    def amplitudes(self, grey: IntArray) -> ComplexArray:
        """For each mode, the amplitude with which a photon in it enters the fibre."""
        reflected = self._reflection.take(grey[self._window.index], mode="clip")
        return np.vecdot(self._kernels, reflected.ravel()).astype(complex)


def mean_coupling(modes: Modes, geometry: HalfGeometry) -> RealArray:
    """Each mode's mean coupling through ideal, passive masks that project on random kets."""
    highest_l = max(abs(ell) for ell in modes)
    radius_px = np.linspace(0, radius_in_waists(highest_l, 1e-4), 40) * geometry.waist_px
    # A coarser grid would miss the peaks, and overstate the coupling by several percent.
    azimuth = np.linspace(0, tau, 16 * highest_l + 9, endpoint=False)[:, None]
    fields = np.array(
        [
            radial_profile(ell, radius_px, geometry.waist_px) * np.exp(1j * ell * azimuth)
            for ell in modes
        ]
    )
    masks = (fields / radial_profile(0, radius_px, geometry.fibre_waist_px)).reshape(len(modes), -1)
    generator = np.random.default_rng(0)  # A fixed quadrature rule, not a source of noise.
    kets = generator.standard_normal((2048, 2 * len(modes))).view(complex)
    masks, batches = masks.astype(np.complex64), np.split(kets.astype(np.complex64), 32)
    peaks = [np.abs(batch @ masks).max(axis=1) for batch in batches]
    return (np.abs(kets / np.concatenate(peaks)[:, None]) ** 2).mean(axis=0)


def radial_profile(ell: int, radius_px: RealArray, waist_px: float) -> RealArray:
    """The modulus of the normalised Laguerre-Gauss mode with p = 0."""
    scaled = np.maximum(radius_px / waist_px, 1e-12)
    exponent = abs(ell) * (np.log(scaled) + log(2) / 2) - scaled**2 - lgamma(abs(ell) + 1) / 2
    # The floor keeps the far tails clear of subnormal numbers, which are slow.
    return sqrt(2 / pi) / waist_px * np.exp(np.maximum(exponent, -25))
