"""Plain Poisson maximum likelihood, with a free rate."""

from collections.abc import Callable
from numbers import Integral

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.special import kl_div

from holograms.arrays import ComplexArray, RealArray
from labcs.errors import InputError
from labcs.tomography import merit
from labcs.tomography.fit import Fit, Progress
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import Projectors
from labcs.tomography.state import State
from labcs.tomography.sufficiency import (
    distinct_settings,
    fit_without_signal,
    parameter_count,
    why_undetermined,
)

_MAX_JOINT_DIMENSION = 1024
_MAX_SETTINGS_TIMES_UNKNOWNS = 10**10
_MAX_ITERATIONS = 2000
# A fit of limited rank starts from a rough full-rank one, which has no false maxima to stop on.
_ROUGH_ITERATIONS = 150
# Stop when a step gains less log-likelihood than this for each count.
_GAIN_PER_COUNT = 1e-11
# The eigenvalues that hold this much of the trace count towards a full-rank estimate's own rank.
_BULK_OF_TRACE = 0.98


def fit_mle(
    data: Measurements, *, rank: int | None = None, progress: Progress | None = None
) -> Fit:
    """Maximise the likelihood over rate x rho = U U^+, where U has `rank` columns, or D."""
    size = data.joint_dimension
    if rank is not None and not (isinstance(rank, Integral) and 1 <= rank <= size):
        raise InputError(f"rank must be a whole number from 1 to {size}, not {rank!r}")
    check_size(size, len(data))
    if np.sum(data.counts - data.accidentals) <= 0:
        return fit_without_signal(data)
    rank = int(rank or size)
    likelihood = _Likelihood(data)
    steps = 0

    def report(_: RealArray) -> None:
        nonlocal steps
        steps += 1
        if progress is not None:
            progress(steps, _ROUGH_ITERATIONS + _MAX_ITERATIONS)

    factor = np.eye(size, dtype=complex) / np.sqrt(size)
    if rank < size:
        factor = _leading_columns(likelihood.maximise(factor, _ROUGH_ITERATIONS, report)[0], rank)
    factor, outcome = likelihood.maximise(factor, _MAX_ITERATIONS, report)
    rate_hz = likelihood.unit_rate_hz * float(np.vdot(factor, factor).real)
    state = State.normalised(factor, 0.0, data.dimensions)
    return _as_fit(data, state, rate_hz, steps, converged=outcome.nit < _MAX_ITERATIONS)


class _Likelihood:
    """Scaled so that the factor's norm is near 1 and the misfit is per count."""

    def __init__(self, data: Measurements) -> None:
        self._size = data.joint_dimension
        self._projectors = Projectors(data)
        net_counts = np.sum(data.counts - data.accidentals)
        self.unit_rate_hz = float(self._size * net_counts / data.exposure.sum())
        self._counts = data.counts / net_counts
        self._accidentals = data.accidentals / net_counts
        self._gain = self.unit_rate_hz * data.exposure / net_counts

    def maximise(
        self, factor: ComplexArray, iterations: int, report: Callable[[RealArray], None]
    ) -> tuple[ComplexArray, OptimizeResult]:
        outcome = minimize(
            self._misfit_and_gradient,
            factor.ravel().view(float),
            jac=True,
            method="L-BFGS-B",
            callback=report,
            options={"maxiter": iterations, "ftol": _GAIN_PER_COUNT, "gtol": 0.0},
        )
        return outcome.x.view(complex).reshape(self._size, -1), outcome

    def _misfit_and_gradient(self, flat: RealArray) -> tuple[float, RealArray]:
        factor = flat.view(complex).reshape(self._size, -1)
        # Rounding can leave a probability at or just below zero.
        probabilities = np.maximum(self._projectors.measure(factor @ factor.conj().T), 1e-18)
        expected = self._gain * probabilities + self._accidentals
        slope = self._projectors.combine(self._gain * (1 - self._counts / expected))
        return float(kl_div(self._counts, expected).sum()), (2 * slope @ factor).ravel().view(float)


def check_size(size: int, settings: int) -> None:
    if size > _MAX_JOINT_DIMENSION:
        raise InputError(
            f"method mle takes a joint dimension of at most {_MAX_JOINT_DIMENSION}, not {size}; "
            "use method auto"
        )
    most_settings = _MAX_SETTINGS_TIMES_UNKNOWNS // size**2
    if settings > most_settings:
        raise InputError(
            f"method mle takes at most {most_settings} settings at joint dimension {size}, "
            f"not {settings}; use method auto"
        )


def _leading_columns(factor: ComplexArray, rank: int) -> ComplexArray:
    vectors, values, _ = np.linalg.svd(factor)
    # A column of zeros would have no gradient, and could never grow.
    return vectors[:, :rank] * np.maximum(values[:rank], 1e-2 * values[0])


def _as_fit(data: Measurements, state: State, rate_hz: float, steps: int, converged: bool) -> Fit:
    size, rank = state.factor.shape
    values = merit.eigenvalues(state)
    warnings = []
    doubt = why_undetermined(data, state, rank)
    if rank < size:
        warnings.append(
            f"The rank was limited to {rank}. If the true rank is higher, purity, fidelity and "
            "entanglement are overstated."
        )
    elif doubt and size**2 / 2 <= distinct_settings(data) < size**2:
        bulk_rank = 1 + int(np.searchsorted(np.cumsum(values), _BULK_OF_TRACE))
        if not why_undetermined(data, state, bulk_rank):
            doubt = None
            warnings.append(
                f"There are fewer settings than the {size**2} unknowns. The state is determined "
                "only because it is positive and of low rank."
            )
    if not converged:
        warnings.append(f"The likelihood was still rising after {steps} steps.")
    return Fit(
        state=state,
        rate_hz=rate_hz,
        model="full rank" if rank == size else f"rank {rank}",
        sufficient=doubt is None,
        parameters=min(len(data), parameter_count(size, int(np.sum(values > 1e-4 / size)))),
        warnings=(doubt, *warnings) if doubt else tuple(warnings),
        details={"rank": rank, "iterations": steps, "converged": converged},
    )
