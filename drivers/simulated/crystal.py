"""A crystal with all its modes, imaged on the panel. Lengths are in pixels.

The pair amplitude at positions a and b is exp(-|a + b|^2 / 4 pump^2 - |a - b|^2 / 4 correlation^2).
It factors into x and y, and its Schmidt modes along each are Hermite-Gauss functions.
"""

from itertools import product
from math import ceil, log, sqrt
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.sparse import block_diag, csr_array

from drivers.simulated.modes import ArmModes, hermite_functions
from drivers.simulated.source import Source
from holograms.arrays import ComplexArray, RealArray

_POWER_IGNORED = 1e-4
# Gauss-Hermite quadrature of a wander of rms 1: the shifts and their probabilities.
_SHIFTS, _SHARES = np.array([-sqrt(3), 0, sqrt(3)]), np.array([1, 4, 1]) / 6


class Crystal:
    """What an arm collects is a table of amplitudes, by the Schmidt modes of y and of x."""

    def __init__(self, pump_px: float, correlation_px: float, wander_px: float) -> None:
        self._waist_px = sqrt(2 * pump_px * correlation_px)
        ratio = (pump_px - correlation_px) / (pump_px + correlation_px)
        self._orders = ceil(log(_POWER_IGNORED) / log(max(ratio, 0.5) ** 2))
        reach_px = self._waist_px * (sqrt(self._orders) + 3)
        self._grid_px, self._step_px = np.linspace(
            -reach_px, reach_px, 8 * self._orders, retstep=True
        )
        amplitudes = sqrt(1 - ratio**2) * ratio ** np.arange(self._orders)
        still = amplitudes[:, None] * self.profiles(self._grid_px) * self._step_px
        # The amplitude along one axis, from the signal's mode to the idler's, for each shift.
        self._kernels = np.array(
            [still @ self.profiles(self._grid_px + wander_px * shift).T for shift in _SHIFTS]
        )
        self._weights = np.sqrt(np.outer(_SHARES, _SHARES))
        self._marginals = (
            np.diag(amplitudes**2),
            np.einsum("j,jab,jac->bc", _SHARES, self._kernels, self._kernels),
        )

    def profiles(self, offsets_px: RealArray) -> RealArray:
        """Each Schmidt mode of one axis, at these distances from the beam's centre."""
        return hermite_functions(self._orders, offsets_px, self._waist_px)

    def turning(self, angle_rad: float) -> csr_array:
        """What takes a flattened table to axes that are turned from x towards y."""
        size, blocks, places = self._orders, [], []
        for order in range(2 * size - 1):
            n = np.arange(order + 1)
            steps = np.diag(np.sqrt(n[1:] * (order - n[:-1])), 1)
            kept = n[(n < size) & (order - n < size)]
            blocks.append(expm(angle_rad * (steps - steps.T))[np.ix_(kept, kept)])
            places += list(kept * size + order - kept)
        where = np.argsort(places)
        return csr_array(block_diag(blocks))[where][:, where]

    def detection_probabilities(
        self, signal: ComplexArray, idler: ComplexArray
    ) -> tuple[float, float, float]:
        """(both, signal, idler) enter their fibres."""
        pairs = self._pair_amplitudes(signal[None], idler[None])
        alone = (
            np.vdot(table, marginal @ table @ marginal).real
            for table, marginal in zip((signal, idler), self._marginals, strict=True)
        )
        return float(np.vdot(pairs, pairs).real), *map(float, alone)  # type: ignore[return-value]

    def projected(self, arms: tuple[ArmModes, ArmModes], idler_scale: float) -> Source:
        """The state within these modes, which a perfect bench would measure."""
        signal, idler = map(self._tables, arms, (1, idler_scale))
        amplitudes = self._pair_amplitudes(signal, idler)
        return Source(amplitudes / np.linalg.norm(amplitudes), 0.0)

    def _tables(self, arm: ArmModes, scale: float) -> ComplexArray:
        plane_px: Any = scale * (self._grid_px + 1j * self._grid_px[:, None])
        profiles = self.profiles(self._grid_px) * self._step_px
        tables = []
        for mode in arm.modes:
            field = arm.field(mode, plane_px).conj()
            norm = np.linalg.norm(field) * self._step_px if arm.geometry.discs else 1 / scale
            tables.append(profiles @ field @ profiles.T / (norm or 1))
        return np.array(tables, dtype=complex)

    def _pair_amplitudes(self, signal: ComplexArray, idler: ComplexArray) -> ComplexArray:
        """For each shift of the wander, every signal table against every idler table."""
        after_y = [(kernel.T @ signal).reshape(len(signal), -1) for kernel in self._kernels]
        after_x = [(idler @ kernel.T).reshape(len(idler), -1) for kernel in self._kernels]
        pairs = np.array([left @ right.T for left, right in product(after_y, after_x)])
        return self._weights.reshape(-1, 1, 1) * pairs
