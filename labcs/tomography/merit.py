"""Figures of merit, computed from the factored state wherever that is possible."""

import numpy as np
from scipy.special import entr

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.state import State

# A fidelity must clear a Schmidt bound by more than rounding error to count.
_ROUNDING = 1e-9


def eigenvalues(state: State) -> RealArray:
    """All D eigenvalues of rho, largest first."""
    values = np.full(len(state.factor), state.floor, dtype=float)
    singular = np.linalg.svd(state.factor, compute_uv=False)
    values[: len(singular)] += singular**2
    return values


def purity(state: State) -> float:
    return _at_most_one(float(np.sum(eigenvalues(state) ** 2)))


def entropy_bits(state: State) -> float:
    """The von Neumann entropy of the joint state."""
    return max(0.0, float(entr(eigenvalues(state)).sum() / np.log(2)))


def fidelity_to_ket(state: State, ket: ComplexArray) -> float:
    """<ket|rho|ket> for a normalised joint ket."""
    return _at_most_one(np.sum(np.abs(ket.conj() @ state.factor) ** 2) + state.floor)


def overlap(first: State, second: State) -> float:
    """Tr[first second]."""
    coherent = np.sum(np.abs(first.factor.conj().T @ second.factor) ** 2)
    floors = first.floor + second.floor - first.floor * second.floor * len(first.factor)
    return float(coherent + floors)


def fidelity(first: State, second: State) -> float:
    """Uhlmann's fidelity, squared: (Tr sqrt(sqrt(first) second sqrt(first)))^2.

    Outside the span of the two factors both states are multiples of the identity. Inside it, the
    root fidelity is the trace norm of X^+ Y for any X X^+ and Y Y^+, so no square root of a
    rank-deficient matrix is needed.
    """
    in_span = np.linalg.qr(np.hstack([first.factor, second.factor]), mode="r")
    left, right = np.hsplit(in_span, [first.factor.shape[1]])
    overlaps = _with_floor(left, first.floor).conj().T @ _with_floor(right, second.floor)
    inside = np.linalg.svd(overlaps, compute_uv=False).sum()
    outside = (len(first.factor) - len(in_span)) * np.sqrt(first.floor * second.floor)
    return _at_most_one((inside + outside) ** 2)


def schmidt_weights(ket: ComplexArray, dimensions: tuple[int, int]) -> RealArray:
    """The squared Schmidt coefficients of a joint ket, largest first."""
    return np.linalg.svd(ket.reshape(dimensions), compute_uv=False) ** 2


def schmidt_spectrum(state: State) -> RealArray:
    """The Schmidt weights of rho's leading eigenvector, which sum to 1."""
    if not state.factor.any():  # Every ket is an eigenvector of white noise: take a product.
        return np.eye(min(state.dimensions))[0]
    vectors = np.linalg.svd(state.factor, full_matrices=False).U
    return schmidt_weights(vectors[:, 0], state.dimensions)


def schmidt_number(fidelity_lower_bound: float, target_weights: RealArray) -> int:
    """The least Schmidt number of any state with this fidelity to the target.

    A state of Schmidt number k reaches at most the sum of the target's k largest weights.
    """
    reachable = np.cumsum(np.sort(target_weights)[::-1])[:-1]
    return 1 + int(np.sum(fidelity_lower_bound > reachable + _ROUNDING))


def negativity(state: State) -> float:
    """Minus the sum of the negative eigenvalues of the partial transpose."""
    values: RealArray
    if state.factor.shape[1] <= 1:
        coefficients = np.sqrt(schmidt_weights(state.factor.sum(axis=1), state.dimensions))
        values = state.floor - np.triu(np.outer(coefficients, coefficients), 1)
    else:
        size = len(state.factor)
        transposed = state.dense().reshape(state.dimensions * 2).swapaxes(1, 3)
        values = np.linalg.eigvalsh(transposed.reshape(size, size))
    return float(np.maximum(-values, 0.0).sum())


def concurrence(state: State) -> float | None:
    """Wootters's concurrence (PRL 80, 2245); None unless the state is of two qubits."""
    if state.dimensions != (2, 2):
        return None
    factor = _with_floor(state.factor, state.floor)
    spin_flip = np.fliplr(np.diag([-1.0, 1.0, 1.0, -1.0]))
    roots = np.linalg.svd(factor.T @ spin_flip @ factor, compute_uv=False)
    return _at_most_one(max(0.0, roots[0] - roots[1:].sum()))


def _with_floor(factor: ComplexArray, floor: float) -> ComplexArray:
    return np.hstack([factor, np.sqrt(floor) * np.eye(len(factor))]) if floor else factor


def _at_most_one(value: float) -> float:
    return min(1.0, float(value))
