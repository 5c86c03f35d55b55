"""Fourier optics written from the textbook formulas, sharing nothing with the package."""

from math import factorial

import numpy as np
from scipy.special import eval_genlaguerre, eval_hermite


def laguerre_gauss(ell, x, y, waist, p=0):
    radius, order = np.hypot(x, y), abs(ell)
    scale = np.sqrt(2 / np.pi * (factorial(p) / factorial(order + p))) / waist
    scale = scale * (eval_genlaguerre(p, order, 2 * (radius / waist) ** 2) if p else 1)
    profile = (np.sqrt(2) * radius / waist) ** order * np.exp(-((radius / waist) ** 2))
    return scale * profile * np.exp(1j * ell * np.arctan2(y, x))


def hermite_gauss(m, n, x, y, waist):
    scale = np.sqrt(2 / np.pi / float(2 ** (m + n) * factorial(m) * factorial(n))) / waist
    across, down = (eval_hermite(k, np.sqrt(2) * at / waist) for k, at in ((m, x), (n, y)))
    return scale * across * down * np.exp(-(x**2 + y**2) / waist**2)


def macro_pixel(number, x, y, geometry):
    """As the manual defines it: the fibre's mode in a disc whose rim falls over 1.5 periods."""
    centre_x, centre_y, radius = np.multiply(geometry.discs[number], geometry.waist_px)
    inside = (radius - np.hypot(x - centre_x, y - centre_y)) / (1.5 * geometry.grating_period_px)
    field = np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2
    field *= np.exp(-(x**2 + y**2) / geometry.fibre_waist_px**2)
    return field / np.linalg.norm(field)


def mode_field(basis, mode, x, y, geometry):
    turn = np.radians(geometry.turn_deg)
    u, v = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    first, second = mode if isinstance(mode, tuple) else (mode, 0)
    if basis == "lg":
        return laguerre_gauss(first, u, geometry.handedness * v, geometry.waist_px, second)
    if basis == "hg":
        return hermite_gauss(first, second, u, geometry.handedness * v, geometry.waist_px)
    return macro_pixel(first, u, geometry.handedness * v, geometry)


def fibre_amplitudes(phase_rad, modes, geometry, first_column=0, basis="lg"):
    """Send the fibre's mode back through an iris on the first order, and off the panel.

    `phase_rad` may be a stack of patterns, which then gives a row of amplitudes for each.
    """
    rows, columns = phase_rad.shape[-2:]
    x = np.arange(columns)[None, :] + first_column - geometry.centre_x_px
    y = np.arange(rows)[:, None] - geometry.centre_y_px
    angle, frequency = np.radians(geometry.grating_angle_deg), 1 / geometry.grating_period_px
    fx, fy = frequency * np.cos(angle), frequency * np.sin(angle)
    offset = np.hypot(np.fft.fftfreq(columns)[None, :] - fx, np.fft.fftfreq(rows)[:, None] - fy)
    iris = offset < frequency / 2
    tilt = np.exp(2j * np.pi * (fx * x + fy * y))
    fibre = laguerre_gauss(0, x, y, geometry.fibre_waist_px) * tilt
    accepted = np.fft.ifft2(np.fft.fft2(fibre) * iris).conj() * np.exp(1j * phase_rad)
    accepted = accepted.reshape(*phase_rad.shape[:-2], -1)
    return np.transpose([accepted @ mode_field(basis, m, x, y, geometry).ravel() for m in modes])


def overlap(amplitudes, ket):
    """A projection on `ket` passes mode l with the amplitude conj(ket[l])."""
    return abs(amplitudes @ ket) ** 2 / np.vdot(amplitudes, amplitudes).real
