"""Zernike polynomials, by ANSI index: 3 and 5 are astigmatism, 4 is defocus."""

from collections.abc import Mapping
from math import isqrt

import numpy as np
from scipy.special import eval_jacobi

from holograms.arrays import RealArray


def zernike_phase_rad(weights_rad: Mapping[int, float], x: RealArray, y: RealArray) -> RealArray:
    """The weighted sum at x and y, in units of the radius. Each term peaks at 1 on the rim."""
    position = x + 1j * y
    phase = np.zeros(position.shape)
    for index, weight in weights_rad.items():
        if not weight:
            continue
        order = (isqrt(8 * index + 1) - 1) // 2
        winding = 2 * index - order * (order + 2)
        angular = position ** abs(winding)
        term = angular.imag if winding < 0 else angular.real
        if degree := (order - abs(winding)) // 2:
            term = term * eval_jacobi(degree, 0, abs(winding), 2 * (x**2 + y**2) - 1)
        phase += weight * term
    return phase
