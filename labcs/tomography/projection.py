"""The paper's projection stage, in one step."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import Projectors

# Eigenvalues of A A^T below this share of the largest belong to settings that depend on others.
_DEPENDENT = 1e-11

Projection = Callable[[ComplexArray], ComplexArray]


class Hyperplanes:
    """The settings' hyperplanes, orthogonalised once for any probabilities p.

    Projecting on each orthogonalised hyperplane in turn equals rho + A^+ (p - A rho), with A^+ the
    pseudo-inverse. Where settings repeat or outnumber the unknowns, noisy hyperplanes do not meet,
    and the same formula projects on the least-squares solutions.
    """

    def __init__(self, data: Measurements) -> None:
        self.size = data.joint_dimension
        self.projectors = Projectors(data)
        self._overcomplete = len(data) > data.joint_dimension**2
        if self._overcomplete:
            self._values, self._vectors = _independent_eigenpairs(self.projectors.normal())
        else:
            self._solve_gram = _least_squares_solver(self.projectors.gram())

    def projection(self, probabilities: RealArray) -> Projection:
        """The map from a Hermitian matrix to the nearest one that gives these probabilities."""
        projectors = self.projectors
        if not self._overcomplete:
            return lambda rho: (
                rho + projectors.combine(self._solve_gram(probabilities - projectors.measure(rho)))
            )
        measured = projectors.adjoint(probabilities) @ self._vectors / self._values

        def project(rho: ComplexArray) -> ComplexArray:
            misfit = measured - projectors.coordinates(rho) @ self._vectors
            return rho + projectors.matrix(self._vectors @ misfit)

        return project


def _least_squares_solver(gram: RealArray) -> Callable[[RealArray], RealArray]:
    """Cholesky where the settings are independent, since it is many times faster."""
    factor, failed = linalg.lapack.dpotrf(gram)
    if not failed and linalg.lapack.dpocon(factor, gram.sum(axis=0).max())[0] > _DEPENDENT:
        return lambda misfit: linalg.cho_solve((factor, False), misfit, check_finite=False)
    values, vectors = _independent_eigenpairs(gram)
    return lambda misfit: vectors @ (misfit @ vectors / values)


def _independent_eigenpairs(matrix: RealArray) -> tuple[RealArray, RealArray]:
    values, vectors = linalg.eigh(matrix, overwrite_a=True, driver="evd")
    first = np.searchsorted(values, _DEPENDENT * values[-1])
    return values[first:], vectors[:, first:]
