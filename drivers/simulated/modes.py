"""Each family's fields from its textbook formula. The encoder arrives at them in another way."""

from dataclasses import dataclass
from math import cos, lgamma, log, pi, radians, sin, sqrt, tau

import numpy as np
from scipy.special import eval_genlaguerre

from holograms.arrays import ComplexArray, RealArray
from holograms.geometry import RIM_IN_PERIODS, HalfGeometry, radius_in_waists
from holograms.modes import Mode, Modes, indices


@dataclass(frozen=True)
class ArmModes:
    """Places are complex numbers, in pixels from the beam's centre along its own axes."""

    basis: str
    modes: Modes
    geometry: HalfGeometry

    def field(self, mode: Mode, at_px: ComplexArray) -> ComplexArray:
        """Normalised, except for a disc, which is left as the fibre's mode is within it."""
        (first, second), waist_px = indices(mode), self.geometry.waist_px
        if self.basis == "lg":
            profile = radial_profile(first, np.abs(at_px), waist_px, second)
            return profile * np.exp(1j * first * np.angle(at_px))
        if self.basis == "hg":
            across = hermite_functions(first + 1, at_px.real, waist_px)[-1]
            return across * hermite_functions(second + 1, at_px.imag, waist_px)[-1] + 0j
        centre_px, radius_px = self.disc_px(mode)
        depth = (radius_px - np.abs(at_px - centre_px)) / self.geometry.grating_period_px
        edge = 1 - np.cos(pi * np.clip(depth / RIM_IN_PERIODS, 0, 1))
        return edge / 2 * radial_profile(0, np.abs(at_px), self.geometry.fibre_waist_px) + 0j

    def disc_px(self, mode: Mode) -> tuple[complex, float]:
        u, v, radius = self.geometry.discs[indices(mode)[0]]
        return complex(u, v) * self.geometry.waist_px, radius * self.geometry.waist_px

    def order(self, mode: Mode) -> int:
        first, second = indices(mode)
        return {"lg": abs(first) + 2 * second, "hg": first + second}.get(self.basis, 0)

    def reach_px(self, power_outside: float) -> float:
        """Of modes that are not discs."""
        widest = (
            indices(mode) if self.basis == "lg" else divmod(self.order(mode), 2)[::-1]
            for mode in self.modes
        )
        return self.geometry.waist_px * max(
            radius_in_waists(a, power_outside, p) for a, p in widest
        )

    def beam_axis(self) -> complex:
        return complex(cos(turn_rad := radians(self.geometry.turn_deg)), sin(turn_rad))

    def in_beam_axes(self, on_panel_px: ComplexArray) -> ComplexArray:
        turned = on_panel_px / self.beam_axis()
        return turned if self.geometry.handedness > 0 else turned.conj()

    def peak_places(self) -> ComplexArray:
        """Places among which any superposition comes close to its peak."""
        if self.geometry.discs:
            return np.array([self.disc_px(mode)[0] for mode in self.modes])
        order = max(map(self.order, self.modes))
        has_nodes = self.basis == "hg" or isinstance(self.modes[0], tuple)
        radii_px = np.linspace(0, self.reach_px(1e-4), 40 + 2 * order * has_nodes)
        # A coarser grid would miss the peaks, and overstate the coupling by several percent.
        azimuth = np.linspace(0, tau, 16 * order + 9, endpoint=False)
        return np.outer(np.exp(1j * azimuth), radii_px).ravel().astype(complex)


def hermite_functions(orders: int, offsets_px: RealArray, waist_px: float) -> RealArray:
    """The normalised modes of one axis, by order."""
    scaled = sqrt(2) * offsets_px / waist_px
    modes = np.zeros((orders + 1, *scaled.shape))  # The spare row stands for order -1.
    modes[0] = (2 / pi / waist_px**2) ** 0.25 * np.exp(-(scaled**2) / 2)
    for n in range(1, orders):
        modes[n] = sqrt(2 / n) * scaled * modes[n - 1] - sqrt(1 - 1 / n) * modes[n - 2]
    return modes[:-1]


def radial_profile(ell: int, radius_px: RealArray, waist_px: float, p: int = 0) -> RealArray:
    """Of the normalised Laguerre-Gauss mode."""
    scaled, ell = np.maximum(radius_px / waist_px, 1e-12), abs(ell)
    exponent = ell * (np.log(scaled) + log(2) / 2) - scaled**2
    exponent += (lgamma(p + 1) - lgamma(ell + p + 1)) / 2
    profile = sqrt(2 / pi) / waist_px * np.exp(np.maximum(exponent, -300))
    return profile * eval_genlaguerre(p, ell, 2 * scaled**2) if p else profile


def single(values: np.ndarray) -> np.ndarray:
    """In single precision, without the far tails, whose products would be subnormal and slow."""
    kept = np.where(np.abs(values) > 1e-12, values, 0)
    return kept.astype(np.complex64 if np.iscomplexobj(values) else np.float32)
