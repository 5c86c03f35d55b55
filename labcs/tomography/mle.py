"""Plain Poisson maximum likelihood, with a free rate. Every full-rank fit is made here."""

from collections.abc import Callable
from dataclasses import replace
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
from labcs.tomography.tally import Tally
from labcs.tomography.verdict import fit_without_signal, judged, parameter_count

# Up to here a full-rank fit is nearly as precise as any model, and takes a twentieth of a second.
SMALL_JOINT_DIMENSION = 16
QUICK_JOINT_DIMENSION = 64  # above which a full-rank fit takes minutes

_MAX_JOINT_DIMENSION = 1024
_MAX_SETTINGS_TIMES_UNKNOWNS = 10**10
_MAX_ITERATIONS = 2000
# A fit of limited rank starts from a rough full-rank one, which has no false maxima to stop on.
_ROUGH_ITERATIONS = 150
# Stop when a step gains less log-likelihood than this for each count.
_GAIN_PER_COUNT = 1e-11
# An eigenvalue below this share of the mean has been emptied by the fit, and is no parameter.
_EMPTY = 1e-4


def fit_mle(
    data: Measurements, *, rank: int | None = None, progress: Progress | None = None
) -> Fit:
    size = data.joint_dimension
    if rank is not None and not (isinstance(rank, Integral) and 1 <= rank <= size):
        raise InputError(f"rank must be a whole number from 1 to {size}, not {rank!r}")
    check_size(size, len(data))
    tally = Tally.of(data)
    rank = int(rank or size)
    fit = judged(most_likely(tally, rank, progress), tally, forced=rank < size)
    if fit.sufficient and rank == size and len(tally) < size**2:
        note = (
            f"There are fewer settings than the {size**2} unknowns. The state is determined only "
            "because it is positive and of low rank."
        )
        return replace(fit, notes=(note, *fit.notes))
    return fit


def most_likely(tally: Tally, rank: int, progress: Progress | None = None) -> Fit:
    """Maximise the likelihood over rate x rho = U U^+, where U has `rank` columns."""
    if np.sum(tally.counts - tally.accidentals) <= 0:
        return fit_without_signal(tally.dimensions)
    size, likelihood = tally.joint_dimension, _Likelihood(tally)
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
    state = State.normalised(factor, 0.0, tally.dimensions)
    return _as_fit(state, rate_hz, steps, converged=outcome.nit < _MAX_ITERATIONS)


class _Likelihood:
    """Scaled so that the factor's norm is near 1 and the misfit is per count."""

    def __init__(self, data: Tally) -> None:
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


def _as_fit(state: State, rate_hz: float, steps: int, converged: bool) -> Fit:
    size, rank = state.factor.shape
    notes = []
    if rank < size:
        notes.append(
            f"The rank was limited to {rank}. If the true rank is higher, purity, fidelity and "
            "entanglement are overstated."
        )
    if not converged:
        notes.append(f"The likelihood was still rising after {steps} steps.")
    return Fit(
        state=state,
        rate_hz=rate_hz,
        model="full rank" if rank == size else f"rank {rank}",
        parameters=parameter_count(size, int(np.sum(merit.eigenvalues(state) > _EMPTY / size))),
        notes=tuple(notes),
        details={"rank": rank, "iterations": steps, "converged": converged},
    )
