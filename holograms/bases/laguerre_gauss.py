"""Laguerre-Gauss modes with p = 0, whose superpositions are two small matrix products.

Mode l of order n = |l| is the sum over k of sqrt(C(n, k) / 2^n) (+-i)^k u_(n-k)(x) u_k(y), with u
the Hermite-Gauss functions (Beijersbergen et al., Opt. Commun. 96, 123). So no mode is ever
stored pixel by pixel.
"""

from math import comb, sqrt

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.bases.base import Basis, Field
from holograms.geometry import HalfGeometry, radius_in_waists
from holograms.modes import Modes, conserving_pairs


class LaguerreGauss(Basis):
    symbol = "\N{SCRIPT SMALL L}"  # A plain l would pass for a 1 or a ket's bar.

    def label(self, mode: int) -> str:
        return f"{mode:+d}".replace("-", "\N{MINUS SIGN}") if mode else "0"

    def pairs(self, signal: Modes, idler: Modes) -> list[tuple[int, int]]:
        return sorted(conserving_pairs(signal, idler), key=lambda pair: signal[pair[0]])

    def conserved(self, signal: Modes, idler: Modes) -> dict[str, IntArray]:
        """The total l, as in down-conversion, or the difference, with one more mirror in an arm."""
        return {
            "l_signal + l_idler": np.add.outer(signal, idler).ravel(),
            "l_signal - l_idler": np.subtract.outer(signal, idler).ravel(),
        }

    def radius_in_waists(self, modes: Modes, power_outside: float) -> float:
        return radius_in_waists(max(modes, key=abs), power_outside)

    def field(
        self, modes: Modes, geometry: HalfGeometry, x_px: RealArray, y_px: RealArray
    ) -> Field:
        return _Transmission(modes, geometry, x_px, y_px)


LAGUERRE_GAUSS = LaguerreGauss()


class _Transmission:
    """The transmission that projects on a ket: its conjugate field over the fibre's mode."""

    def __init__(
        self, modes: Modes, geometry: HalfGeometry, x_px: RealArray, y_px: RealArray
    ) -> None:
        orders = max(abs(ell) for ell in modes) + 1
        self._across = _profiles(orders, x_px, geometry)
        self._down = np.ascontiguousarray(_profiles(orders, y_px, geometry).T)
        self._expansion = np.zeros((orders, orders, len(modes)), dtype=complex)
        for column, ell in enumerate(modes):
            order, turn = abs(ell), 1j * np.sign(ell) * geometry.handedness
            for k in range(order + 1):
                self._expansion[k, order - k, column] = sqrt(comb(order, k) / 2**order) * turn**k

    def __call__(self, ket: ComplexArray) -> tuple[RealArray, RealArray]:
        """The real and imaginary parts, for normalised modes and a normalised fibre mode."""
        weights = (self._expansion @ ket).conj()
        real, imaginary = (
            self._down @ (part.astype(np.float32) @ self._across)
            for part in (weights.real, weights.imag)
        )
        return real, imaginary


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
