"""Fourier optics written from the textbook formulas, sharing nothing with the package."""

from math import factorial

import numpy as np


def laguerre_gauss(ell, x, y, waist):
    radius, order = np.hypot(x, y), abs(ell)
    scale = np.sqrt(2 / (np.pi * factorial(order))) / waist
    profile = (np.sqrt(2) * radius / waist) ** order * np.exp(-((radius / waist) ** 2))
    return scale * profile * np.exp(1j * ell * np.arctan2(y, x))


def fibre_amplitudes(phase_rad, modes, geometry, first_column=0):
    """Reflect each mode, go to the far field, keep the first order, and overlap with the fibre."""
    rows, columns = phase_rad.shape
    x = np.arange(columns)[None, :] + first_column - geometry.centre_x_px
    y = np.arange(rows)[:, None] - geometry.centre_y_px
    angle, frequency = np.radians(geometry.grating_angle_deg), 1 / geometry.grating_period_px
    fx, fy = frequency * np.cos(angle), frequency * np.sin(angle)
    offset = np.hypot(np.fft.fftfreq(columns)[None, :] - fx, np.fft.fftfreq(rows)[:, None] - fy)
    iris = offset < frequency / 2
    tilt = np.exp(2j * np.pi * (fx * x + fy * y))
    fibre = np.fft.fft2(laguerre_gauss(0, x, y, geometry.fibre_waist_px) * tilt, norm="ortho")[iris]
    reflection = np.exp(1j * phase_rad)
    amplitudes = []
    for ell in modes:
        incoming = laguerre_gauss(ell, x, geometry.handedness * y, geometry.waist_px)
        amplitudes.append(np.vdot(fibre, np.fft.fft2(incoming * reflection, norm="ortho")[iris]))
    return np.array(amplitudes)


def overlap(amplitudes, ket):
    """A projection on `ket` passes mode l with the amplitude conj(ket[l])."""
    return abs(amplitudes @ ket) ** 2 / np.vdot(amplitudes, amplitudes).real
