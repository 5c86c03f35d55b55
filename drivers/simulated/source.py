"""The two-photon state that the simulated crystal emits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import InputError
from drivers.simulated.settings import SimulationSettings
from holograms.arrays import ComplexArray, RealArray
from holograms.modes import Modes, conserving_pairs, index_columns, indices

_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Source:
    """rho = sum over r of |amplitudes[r]><amplitudes[r]| + floor I, with trace 1."""

    amplitudes: ComplexArray  # rank x d_signal x d_idler
    floor: float

    @classmethod
    def down_conversion(
        cls, signal: Modes, idler: Modes, settings: SimulationSettings, basis: str = "lg"
    ) -> "Source":
        """The amplitudes fall with a mode's order. Macro-pixels are all equally bright."""
        first, second = index_columns(signal)
        if basis == "lg":
            pairs = conserving_pairs(signal, idler, settings.pump_l)
            orders = np.abs(first - settings.pump_l / 2) + 2 * second
            rule = (
                f"l_signal + l_idler = {settings.pump_l}, and no two of these modes add up to that"
            )
        else:
            twins = [indices(mode) for mode in idler]
            pairs = [(k, twins.index(m)) for k, m in enumerate(map(indices, signal)) if m in twins]
            orders = (first + second) * (basis == "hg")
            rule = "pairs in one mode, and the two arms have no mode in common"
        if not pairs:
            raise InputError(f"the simulated source emits only {rule}")
        rows, columns = np.transpose(pairs)
        exponents = (orders[rows] / settings.spiral_width_l) ** 2
        spectrum = np.exp(exponents.min() - exponents)
        spectrum /= np.linalg.norm(spectrum)

        incoherent = np.arange(len(pairs) if settings.dephasing else 0)
        amplitudes = np.zeros((1 + len(incoherent), len(signal), len(idler)), dtype=complex)
        coherent = max(0.0, 1 - settings.white_noise - settings.dephasing)
        amplitudes[0, rows, columns] = np.sqrt(coherent) * spectrum
        amplitudes[1 + incoherent, rows[incoherent], columns[incoherent]] = (
            np.sqrt(settings.dephasing) * spectrum[incoherent]
        )
        return cls(amplitudes, settings.white_noise / (len(signal) * len(idler)))

    @classmethod
    def given(cls, state: ArrayLike, dimensions: tuple[int, int]) -> "Source":
        """Exactly this ket or density matrix, scaled to trace 1."""
        array, size = np.asarray(state), dimensions[0] * dimensions[1]
        if array.dtype.kind not in "iufc" or not np.isfinite(array).all() or not array.any():
            raise InputError("the state must hold finite numbers, not all zero")
        if array.shape in {(size,), (size, 1), (1, size)}:
            kets = array.reshape(1, size)
        elif array.shape == (size, size):
            kets = _weighted_eigenvectors(array)
        else:
            raise InputError(
                f"the state has shape {array.shape}, but {dimensions[0]} x {dimensions[1]} modes "
                f"need a ket of {size} amplitudes or a {size} x {size} density matrix"
            )
        return cls((kets / np.linalg.norm(kets)).astype(complex).reshape(-1, *dimensions), 0.0)

    def detection_probabilities(
        self, signal: ComplexArray, idler: ComplexArray
    ) -> tuple[float, float, float]:
        """(both, signal, idler) enter their fibres, given each mode's amplitude to do so."""
        after_signal, after_idler = signal @ self.amplitudes, self.amplitudes @ idler
        passed_signal, passed_idler = _power(signal), _power(idler)
        return (
            _power(after_signal @ idler) + self.floor * passed_signal * passed_idler,
            _power(after_signal) + self.floor * passed_signal * len(idler),
            _power(after_idler) + self.floor * passed_idler * len(signal),
        )

    def populations(self) -> RealArray:
        return (np.abs(self.amplitudes) ** 2).sum(axis=0) + self.floor


def _power(amplitudes: ComplexArray) -> float:
    return float(np.vdot(amplitudes, amplitudes).real)


def _weighted_eigenvectors(matrix: ComplexArray) -> ComplexArray:
    if np.abs(matrix - matrix.conj().T).max() > _TOLERANCE * np.abs(matrix).max():
        raise InputError("the state's density matrix is not Hermitian")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_TOLERANCE * abs(values[-1]):
        raise InputError(f"the state's density matrix has a negative eigenvalue, {values[0]:.3g}")
    kept = values > 1e-14 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T
