"""What Laguerre-Gauss and Hermite-Gauss modes share: a superposition is two matrix products.

A mode of either family is the fundamental one, raised by two ladder operators a number of times
each (Nienhuis and Allen, Phys. Rev. A 48, 656). Multiplying those out gives it as a short sum of
u_j(x) u_k(y), with u the Hermite-Gauss functions. So no mode is ever stored pixel by pixel.
"""

from abc import abstractmethod
from math import cos, radians, sin, sqrt, tau
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polypow
from scipy.special import gammaln

from holograms.arrays import ComplexArray, RealArray
from holograms.bases.base import Field, SpatialBasis
from holograms.geometry import HalfGeometry
from holograms.modes import Mode, Modes

MAX_MIXED_ORDER = 64  # Beyond it, multiplying out two different ladders loses too many digits.

_POWER_UNRESOLVED = 5e-3
# If the modes' spread of angles fills more of the way to the next order, overlaps fall below 0.995.
_SHARE_OF_GRATING = 0.35


class Ladder(NamedTuple):
    """The operator along_u a_u+ + along_v a_v+, in the beam's own axes, and its power."""

    along_u: complex
    along_v: complex
    steps: int


class GaussianBasis(SpatialBasis):
    @abstractmethod
    def ladders(self, mode: Mode) -> tuple[Ladder, Ladder]:
        """Those that make this mode."""

    def longest_period_px(self, modes: Modes, geometry: HalfGeometry) -> float:
        """In the far field a mode has its own shape, with a waist of 2 / waist rad a pixel."""
        spread = 2 * self.radius_in_waists(modes, _POWER_UNRESOLVED) / geometry.waist_px
        return tau * _SHARE_OF_GRATING / spread

    def field(
        self, modes: Modes, geometry: HalfGeometry, x_px: RealArray, y_px: RealArray
    ) -> Field:
        return _Transmission([self.ladders(mode) for mode in modes], geometry, x_px, y_px)


class _Transmission:
    """The transmission that projects on a ket: its conjugate field over the fibre's mode."""

    def __init__(
        self,
        modes: list[tuple[Ladder, Ladder]],
        geometry: HalfGeometry,
        x_px: RealArray,
        y_px: RealArray,
    ) -> None:
        orders = max(first.steps + second.steps for first, second in modes) + 1
        self._across = _profiles(orders, x_px, geometry)
        self._down = np.ascontiguousarray(_profiles(orders, y_px, geometry).T)
        self._expansion = np.zeros((orders, orders, len(modes)), dtype=complex)
        for column, ladders in enumerate(modes):
            terms = _multiplied_out(ladders, geometry)
            down = np.arange(len(terms))
            self._expansion[down, down[::-1], column] = terms

    def __call__(self, ket: ComplexArray) -> tuple[RealArray, RealArray]:
        """The real and imaginary parts, for normalised modes and a normalised fibre mode."""
        weights = (self._expansion @ ket).conj()
        weights[np.abs(weights) < 1e-12] = 0  # Their products would be subnormal, which is slow.
        real, imaginary = (
            self._down @ (part.astype(np.float32) @ self._across)
            for part in (weights.real, weights.imag)
        )
        return real, imaginary


def _multiplied_out(ladders: tuple[Ladder, Ladder], geometry: HalfGeometry) -> ComplexArray:
    """The amplitude of u_(order - k)(x) u_k(y), for each k."""
    turn_rad = radians(geometry.turn_deg)
    u = np.array([cos(turn_rad), sin(turn_rad)])
    v = geometry.handedness * np.array([-u[1], u[0]])
    order = sum(ladder.steps for ladder in ladders)
    terms = np.zeros(order + 1, dtype=complex)
    first, second = (polypow(a * u + b * v, steps, order) for a, b, steps in ladders)
    product = np.convolve(first, second)
    terms[: len(product)] = product
    factorials = gammaln(np.arange(order + 1) + 1)
    norms = factorials + factorials[::-1] - sum(factorials[ladder.steps] for ladder in ladders)
    return terms * np.exp(norms / 2)


def _profiles(orders: int, offset_px: RealArray, geometry: HalfGeometry) -> RealArray:
    """u_n / (the fibre's Gaussian) along one axis, for each order n."""
    waist, fibre = geometry.waist_px, geometry.fibre_waist_px
    scaled = sqrt(2) * offset_px / waist
    profiles = np.zeros((orders + 1, len(offset_px)))  # The spare row is u_(-1) = 0.
    profiles[0] = sqrt(fibre / waist) * np.exp(offset_px**2 * (fibre**-2 - waist**-2))
    for n in range(1, orders):
        profiles[n] = sqrt(2 / n) * scaled * profiles[n - 1] - sqrt(1 - 1 / n) * profiles[n - 2]
    # Products of the far tails would be subnormal in float32, which is slow.
    profiles[np.abs(profiles) < 1e-9] = 0
    return profiles[:orders].astype(np.float32)
