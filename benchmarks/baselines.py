"""Published ways to the same estimate, for timing the default estimator against."""

import numpy as np

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State


def accelerated_projected_gradient(data: Measurements, steps: int = 100) -> State:
    """Full-matrix maximum likelihood after Shang, Zhang and Ng, PRA 95, 062336 (2017).

    It has their momentum, restarts and backtracking. The rate is fitted, because random
    projectors do not sum to the identity.
    """
    kets, size = _joint_kets(data), data.joint_dimension
    bras = kets.conj()
    frequencies = data.counts / data.counts.sum()

    def probabilities(matrix: ComplexArray) -> RealArray:
        return np.einsum("mj,mj->m", bras @ matrix, kets).real

    def loss(values: RealArray) -> float:
        if values.min() <= 0:
            return np.inf
        return float(np.log(values.sum()) - frequencies @ np.log(values))

    rho = ahead = np.eye(size, dtype=complex) / size
    at_rho = at_ahead = probabilities(rho)
    step, momentum = 0.1, 1.0
    for _ in range(steps):
        gradient = (kets.T * (1 / at_ahead.sum() - frequencies / at_ahead)) @ bras
        while True:
            new = _nearest_state(ahead - step * gradient)
            at_new, move = probabilities(new), new - ahead
            bound = np.vdot(gradient + move / (2 * step), move).real
            if loss(at_new) <= loss(at_ahead) + bound + 1e-12:
                break
            step /= 2
        next_momentum = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        push = (momentum - 1) / next_momentum
        if np.vdot(move, new - rho).real < 0 or (at_new + push * (at_new - at_rho)).min() <= 0:
            push, next_momentum = 0.0, 1.0
        ahead, at_ahead = new + push * (new - rho), at_new + push * (at_new - at_rho)
        rho, at_rho, momentum, step = new, at_new, next_momentum, 1.1 * step
    return State.from_dense(rho, data.dimensions)


def convex_least_squares(data: Measurements) -> State:
    """Poisson-weighted least squares over positive matrices, by CVXPY with SCS."""
    import cvxpy

    kets, size = _joint_kets(data), data.joint_dimension
    rows = (kets.conj()[:, :, None] * kets[:, None, :]).reshape(len(data), -1) * size
    rho = cvxpy.Variable((size, size), hermitian=True)
    residuals = cvxpy.real(rows @ cvxpy.vec(rho, order="C")) - data.counts / data.counts.mean()
    weights = np.sqrt(data.counts.mean() / (data.counts + 1) / len(data))
    misfit = cvxpy.norm2(cvxpy.multiply(weights, residuals))
    cvxpy.Problem(cvxpy.Minimize(misfit), [rho >> 0]).solve(solver="SCS")
    return State.from_dense(np.asarray(rho.value), data.dimensions)


def root_approach(data: Measurements) -> State:
    """The root-tomography package, with Poisson statistics, and told that the state is pure.

    It does not fit the rate, so it is given the one that makes the mean probability 1 / D.
    """
    from root_tomography.entity import State as RootState
    from root_tomography.estimator import reconstruct_state
    from root_tomography.experiment import Experiment

    kets, size = _joint_kets(data), data.joint_dimension
    experiment = Experiment(size, RootState, "poisson").set_data(
        proto=kets[:, :, None] * kets[:, None, :].conj(),
        nshots=np.full(len(data), size * data.counts.mean()),
        clicks=data.counts[:, None],
    )
    return State.from_dense(reconstruct_state(experiment, rank=1).dm, data.dimensions)


def _joint_kets(data: Measurements) -> ComplexArray:
    return (data.signal[:, :, None] * data.idler[:, None, :]).reshape(len(data), -1)


def _nearest_state(matrix: ComplexArray) -> ComplexArray:
    """The eigenvalues are projected on the probability simplex."""
    values, vectors = np.linalg.eigh(matrix)
    descending = values[::-1]
    shifts = (np.cumsum(descending) - 1) / np.arange(1, len(values) + 1)
    values = values - shifts[descending > shifts][-1]
    kept = vectors[:, values > 0]
    return (kept * values[values > 0]) @ kept.conj().T
