"""The paper's linear system A vec(rho) = p, without ever forming A."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from holograms.arrays import ComplexArray, RealArray
from labcs.errors import InputError
from labcs.tomography.measurements import Measurements
from labcs.tomography.tally import Tally

_BLOCK_NUMBERS = 2**19
_CACHED_NUMBERS = 2**24
# Above this many settings x unknowns, the rate comes from the plain mean.
_MOST_WORK_FOR_RATE = 10**10


def measurement_operator(data: Measurements) -> LinearOperator:
    """The paper's A, of shape M x D^2: (A @ rho.ravel())[m] = <s_m, i_m|rho|s_m, i_m>."""
    projectors = Projectors(data)
    size = data.joint_dimension

    def forward(vector: ComplexArray) -> ComplexArray:
        matrix = np.asarray(vector).reshape(size, size)
        half, half_adjoint = matrix / 2, matrix.conj().T / 2
        real = projectors.measure(half + half_adjoint)
        return real + 1j * projectors.measure(1j * (half_adjoint - half))

    def adjoint(vector: ComplexArray) -> ComplexArray:
        weights = np.asarray(vector).ravel()
        return (projectors.combine(weights.real) + 1j * projectors.combine(weights.imag)).ravel()

    return LinearOperator((len(data), size**2), matvec=forward, rmatvec=adjoint, dtype=complex)


def probabilities(data: Measurements) -> RealArray:
    """The paper's p: counts less accidentals, over exposure and the rate. Some may be below 0."""
    rate_hz = linear_rate_hz(data)
    if rate_hz <= 0:
        raise InputError("there are no counts above the accidentals to make probabilities from")
    return net_rates_hz(data) / rate_hz


def net_rates_hz(data: Measurements) -> RealArray:
    return (data.counts - data.accidentals) / data.exposure


def linear_rate_hz(data: Measurements) -> float:
    """The rate that gives rho a trace of 1, found without fitting a state.

    It weights the settings so that their projectors sum as nearly as they can to the identity.
    That is exact for a full basis scan, and close to D x the mean rate for random kets.
    """
    rates_hz = net_rates_hz(data)
    if not len(data) or rates_hz.mean() <= 0:
        return 0.0
    size = data.joint_dimension
    from_mean_hz = size * float(rates_hz.mean())
    if len(data) * size**2 > _MOST_WORK_FOR_RATE:
        return from_mean_hz
    # Damping by the relative shot noise keeps the weights from amplifying it.
    noise = min(0.1, np.sqrt(np.mean(data.counts / data.exposure**2)) / rates_hz.mean())
    projectors = Projectors(data)
    combine = LinearOperator(
        (size**2, len(data)), matvec=projectors.adjoint, rmatvec=projectors.forward, dtype=float
    )
    identity = projectors.coordinates(np.eye(size, dtype=complex))
    weights = lsqr(combine, identity, damp=noise, atol=1e-5, btol=1e-5, iter_lim=100)[0]
    rate_hz = size * float(weights @ rates_hz / weights.sum())
    return rate_hz if rate_hz > 0 else from_mean_hz


class Projectors:
    """The measured projectors, in orthonormal real coordinates for Hermitian matrices.

    One arm's Hermitian H has the coordinates Re H + Im H. A row of A is then the Kronecker product
    of two real vectors, so A costs one real matrix product: a quarter of the complex work.
    """

    def __init__(self, data: Measurements | Tally) -> None:
        self._data = data
        self._row_numbers = sum(dimension**2 for dimension in data.dimensions)
        fits_in_cache = len(data) * self._row_numbers <= _CACHED_NUMBERS
        self._cache = list(self._new_blocks()) if fits_in_cache else None

    def measure(self, hermitian: ComplexArray) -> RealArray:
        """<s,i|hermitian|s,i> for each setting."""
        return self.forward(self.coordinates(hermitian))

    def combine(self, weights: RealArray) -> ComplexArray:
        """The weighted sum of the projectors, which is the adjoint of `measure`."""
        return self.matrix(self.adjoint(weights))

    def forward(self, coordinates: RealArray) -> RealArray:
        table = coordinates.reshape(self._data.dimensions[0] ** 2, -1)
        values = np.empty(len(self._data))
        for rows, signal, idler in self._blocks():
            values[rows] = np.einsum("mk,mk->m", signal @ table, idler)
        return values

    def adjoint(self, weights: RealArray) -> RealArray:
        table = np.zeros([dimension**2 for dimension in self._data.dimensions])
        for rows, signal, idler in self._blocks():
            table += signal.T @ (weights[rows, np.newaxis] * idler)
        return table.ravel()

    def coordinates(self, hermitian: ComplexArray) -> RealArray:
        by_arm = hermitian.reshape(self._data.dimensions * 2).swapaxes(1, 2)
        return (by_arm.real.swapaxes(2, 3) + by_arm.imag).ravel()

    def matrix(self, coordinates: RealArray) -> ComplexArray:
        signal, idler = self._data.dimensions
        table = coordinates.reshape(signal, signal, idler, idler) / 2
        real = table.swapaxes(2, 3) + table.swapaxes(0, 1)
        imaginary = table - table.transpose(1, 0, 3, 2)
        return (real + 1j * imaginary).swapaxes(1, 2).reshape(signal * idler, -1)

    def gram(self, scale: RealArray | None = None) -> RealArray:
        """A A^T, of size M x M, after each row of A is multiplied by its `scale`."""
        signal, idler = self._data.signal, self._data.idler
        signal = signal if scale is None else signal * np.sqrt(scale)[:, np.newaxis]
        gram = np.empty((len(signal), len(signal)))
        for rows in row_blocks(len(signal), len(signal)):
            overlaps = (signal[rows].conj() @ signal.T) * (idler[rows].conj() @ idler.T)
            gram[rows] = squared(overlaps)
        return gram

    def normal(self, scale: RealArray | None = None) -> RealArray:
        """A^T A, of size D^2 x D^2, likewise."""
        unknowns = self._data.joint_dimension**2
        normal = np.zeros((unknowns, unknowns))
        for block, signal, idler in self._blocks():
            signal = signal if scale is None else signal * scale[block, np.newaxis]
            for rows in row_blocks(len(signal), unknowns // 8):
                part = row_products(signal[rows], idler[rows])
                normal += part.T @ part
        return normal

    def _blocks(self) -> Iterable[tuple[slice, RealArray, RealArray]]:
        return self._cache or self._new_blocks()

    def _new_blocks(self) -> Iterator[tuple[slice, RealArray, RealArray]]:
        for rows in row_blocks(len(self._data), self._row_numbers):
            signal, idler = self._data.signal[rows], self._data.idler[rows]
            yield rows, projector_coordinates(signal), projector_coordinates(idler)


def row_blocks(rows: int, numbers_per_row: int) -> Iterator[slice]:
    """Slices that cover the rows, each small enough to expand in memory."""
    step = max(1, _BLOCK_NUMBERS // max(1, numbers_per_row))
    return (slice(start, start + step) for start in range(0, rows, step))


def row_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The Kronecker product of each row of `first` with the same row of `second`."""
    return (first[:, :, np.newaxis] * second[:, np.newaxis, :]).reshape(len(first), -1)


def squared(amplitudes: np.ndarray) -> RealArray:
    return amplitudes.real**2 + amplitudes.imag**2


def projector_coordinates(kets: ComplexArray) -> RealArray:
    """Each ket's projector in an orthonormal basis of the Hermitian matrices."""
    projectors = row_products(kets, kets.conj())
    return projectors.real + projectors.imag
