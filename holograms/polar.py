"""A complex field's modulus and phase. numpy's own arctan2 took two thirds of a frame's time."""

from math import pi

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from holograms.arrays import RealArray

# arctan(r) / r as a polynomial in r^2, which is good to 1e-6 for |r| <= 1.
_ARCTAN = (
    Chebyshev.interpolate(lambda square: np.arctan(square**0.5) / square**0.5, 6, (0, 1))
    .convert(kind=Polynomial)
    .coef.tolist()
)
_TINY = 1e-30


def to_polar(real: RealArray, imaginary: RealArray) -> None:
    """In place: `real` becomes the modulus, and `imaginary` the phase in radians."""
    across, up = np.abs(real), np.abs(imaginary)
    across += _TINY
    ratio = (across - up) / (across + up)
    square = np.square(ratio)
    from_upright = _ARCTAN[-1] * square
    for coefficient in _ARCTAN[-2:0:-1]:
        from_upright += coefficient
        from_upright *= square
    from_upright += _ARCTAN[0]
    from_upright *= ratio
    from_upright += pi / 4
    phase_rad = pi / 2 - np.copysign(from_upright, real)
    np.sqrt(np.square(real) + np.square(imaginary), out=real)
    np.copysign(phase_rad, imaginary, out=imaginary)
