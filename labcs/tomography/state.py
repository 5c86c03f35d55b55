"""A density matrix kept in factored form."""

from dataclasses import dataclass

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray

# Joint kets are built for this many amplitudes at a time, so memory does not grow with M x D.
_BLOCK_AMPLITUDES = 2**19


@dataclass(frozen=True, eq=False)
class State:
    """rho = factor factor^+ + floor I, which is Hermitian and positive by construction."""

    factor: ComplexArray  # D x rank; the rank may be 0
    floor: float
    dimensions: tuple[int, int]

    @classmethod
    def normalised(cls, factor: ComplexArray, floor: float, dimensions: tuple[int, int]) -> "State":
        trace = float(np.vdot(factor, factor).real) + floor * len(factor)
        return cls(factor / np.sqrt(trace), floor / trace, dimensions)

    @classmethod
    def from_dense(cls, matrix: ComplexArray, dimensions: tuple[int, int]) -> "State":
        """The Hermitian matrix with its negative eigenvalues cut, scaled to trace 1."""
        values, vectors = np.linalg.eigh(matrix)
        kept = values > 1e-14 * max(values[-1], 0.0)
        return cls.normalised(vectors[:, kept] * np.sqrt(values[kept]), 0.0, dimensions)

    def block(self, indices: IntArray) -> ComplexArray:
        """The rows and columns of rho at these joint indices."""
        rows = self.factor[indices]
        block = (rows @ rows.conj().T).astype(complex, copy=False)
        block += block.conj().T
        block /= 2
        block[np.diag_indices(len(rows))] += self.floor
        return block

    def dense(self) -> ComplexArray:
        return self.block(np.arange(len(self.factor)))

    def populations(self) -> RealArray:
        """The diagonal of rho as a d_signal x d_idler table."""
        return ((np.abs(self.factor) ** 2).sum(axis=1) + self.floor).reshape(self.dimensions)

    def probabilities(self, signal: ComplexArray, idler: ComplexArray) -> RealArray:
        """<s,i|rho|s,i> for each row of normalised kets."""
        support = np.flatnonzero(np.abs(self.factor).sum(axis=1))
        in_signal, in_idler = np.divmod(support, self.dimensions[1])
        bras = self.factor[support].conj()
        step = max(1, _BLOCK_AMPLITUDES // max(1, len(support)))
        probabilities = np.full(len(signal), self.floor, dtype=float)
        for start in range(0, len(signal), step):
            rows = slice(start, start + step)
            amplitudes = (signal[rows, in_signal] * idler[rows, in_idler]) @ bras
            probabilities[rows] += (np.abs(amplitudes) ** 2).sum(axis=1)
        return probabilities
