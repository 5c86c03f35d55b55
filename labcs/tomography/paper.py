"""The operation-projection method of Tonolini et al., Sci. Rep. 4, 6542 (2014)."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from typing import Literal, NamedTuple

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.errors import InputError
from labcs.tomography import merit
from labcs.tomography.fit import Doubt, Fit, Progress
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import linear_rate_hz, net_rates_hz
from labcs.tomography.projection import Hyperplanes
from labcs.tomography.state import State
from labcs.tomography.tally import Tally
from labcs.tomography.verdict import MORE_COUNTS, fit_without_signal, judged, parameter_count

NOISE_CORRECTIONS = ("none", "summed", "rows")
ITERATES = ("thresholded", "consistent")

_MAX_JOINT_DIMENSION = 1024
_MAX_HYPERPLANES = 10_000
_MAX_WORK_TO_ORTHOGONALISE = 10**13
_SUBSET_SETTINGS_PER_DIMENSION = 8
_LEAST_FIDELITY_BETWEEN_ITERATES = 0.8
_PURITY_WARNING = (
    "The paper's method forces a nearly pure state, so it overstates purity, fidelity and "
    "entanglement. Quote the figures of method auto."
)


@dataclass(frozen=True, kw_only=True)
class PaperOptions:
    """The parameters of the paper's method, with the paper's values where it gives them.

    eigenvalue_threshold: tau, as a share of the largest eigenvalue.
    element_threshold: tau_l, as a share of the largest modulus.
    tolerance: stop at a step this small, as a share of the iterate's Frobenius norm.
    noise_correction: "summed" adds the subsets' error matrices, as printed; "rows" corrects each
        subset's rows by its own error alone.
    subset_size: the most settings in a subset; None is 8 x the joint dimension.
    iterate: the answer is the "thresholded" iterate, or the one "consistent" with the data.
    """

    eigenvalue_threshold: float = 0.4
    element_threshold: float = 0.04
    tolerance: float = 1e-3
    max_iterations: int = 1000
    noise_correction: Literal["none", "summed", "rows"] = "none"
    subset_size: int | None = None
    iterate: Literal["thresholded", "consistent"] = "thresholded"

    def __post_init__(self) -> None:
        for name in ("eigenvalue_threshold", "element_threshold", "tolerance"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < 1):
                raise InputError(f"{name} must be at least 0 and below 1, not {value!r}")
        for name, choices in (("noise_correction", NOISE_CORRECTIONS), ("iterate", ITERATES)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        _check_count("max_iterations", self.max_iterations)
        if self.subset_size is not None:
            _check_count("subset_size", self.subset_size)
            if self.noise_correction == "none":
                raise InputError("subset_size needs a noise correction: summed or rows")


class _Solution(NamedTuple):
    consistent: ComplexArray
    thresholded: ComplexArray
    rank: int
    iterations: int
    converged: bool


def fit_paper(
    data: Measurements, options: PaperOptions, *, seed: int = 0, progress: Progress | None = None
) -> Fit:
    """`seed` deals the settings into subsets, and matters only with a noise correction."""
    check_size(data.joint_dimension, len(data))
    rate_hz = linear_rate_hz(data)
    if rate_hz <= 0:
        return fit_without_signal(data.dimensions, _PURITY_WARNING)
    probabilities = net_rates_hz(data) / rate_hz
    subsets = _subsets(data, options, seed)

    def reporter(stage: int) -> Callable[[int], None]:
        done, total = stage * options.max_iterations, (len(subsets) + 1) * options.max_iterations
        return lambda iteration: progress(done + iteration, total) if progress else None

    hyperplanes = Hyperplanes(data)
    correction: RealArray = np.zeros(len(data))
    summed_error = np.zeros((data.joint_dimension,) * 2, dtype=complex)
    for stage, rows in enumerate(subsets):
        own = hyperplanes if len(subsets) == 1 else Hyperplanes(data.subset(rows))
        part = _solve(own, probabilities[rows], options, reporter(stage))
        summed_error += part.consistent - part.thresholded
        correction[rows] = own.projectors.measure(part.consistent - part.thresholded)
    if options.noise_correction == "summed":
        correction = hyperplanes.projectors.measure(summed_error)
    solution = _solve(hyperplanes, probabilities - correction, options, reporter(len(subsets)))
    return _as_fit(data, solution, options, len(subsets))


def _check_count(name: str, value: int) -> None:
    if not isinstance(value, Integral) or value < 1:
        raise InputError(f"{name} must be a whole number, 1 or more, not {value!r}")


def check_size(size: int, settings: int) -> None:
    if size > _MAX_JOINT_DIMENSION:
        raise InputError(
            f"method paper takes a joint dimension of at most {_MAX_JOINT_DIMENSION}, not {size}; "
            "use method auto"
        )
    most_settings = _MAX_HYPERPLANES
    if size**2 <= _MAX_HYPERPLANES:  # No more hyperplanes than unknowns are independent.
        most_settings = _MAX_WORK_TO_ORTHOGONALISE // size**4
    if settings > most_settings:
        raise InputError(
            f"method paper takes at most {most_settings} settings at joint dimension {size}, "
            f"not {settings}; use method auto"
        )


def _subsets(data: Measurements, options: PaperOptions, seed: int) -> list[IntArray]:
    """Dealt at random, since neighbouring rows of a scan are too alike to determine a state."""
    if options.noise_correction == "none":
        return []
    size = options.subset_size or _SUBSET_SETTINGS_PER_DIMENSION * data.joint_dimension
    order = np.random.default_rng(seed).permutation(len(data))
    return [np.sort(rows) for rows in np.array_split(order, math.ceil(len(data) / size))]


def _solve(
    hyperplanes: Hyperplanes,
    probabilities: RealArray,
    options: PaperOptions,
    report: Callable[[int], None],
) -> _Solution:
    """The paper's main loop, from white noise projected on the data."""
    project = hyperplanes.projection(probabilities)
    rho = project(_white_noise(hyperplanes.size))
    iteration, converged = 0, False
    while iteration < options.max_iterations and not converged:
        report(iteration)
        previous, rho = rho, project(_threshold(rho, options)[0])
        converged = bool(np.linalg.norm(rho - previous) <= options.tolerance * np.linalg.norm(rho))
        iteration += 1
    return _Solution(rho, *_threshold(rho, options), iteration, converged)


def _threshold(rho: ComplexArray, options: PaperOptions) -> tuple[ComplexArray, int]:
    """The paper's operation stage, and how many eigenvalues it kept."""
    values, vectors = np.linalg.eigh(rho)
    if values[-1] <= 0:  # Only a subset with no counts above the accidentals comes to this.
        return _white_noise(len(rho)), len(rho)
    kept = values >= options.eigenvalue_threshold * values[-1]
    low_rank = (vectors[:, kept] * values[kept]) @ vectors[:, kept].conj().T
    moduli = np.abs(low_rank)
    low_rank[np.maximum(moduli, moduli.T) < options.element_threshold * moduli.max()] = 0
    return low_rank / np.trace(low_rank).real, int(kept.sum())


def _white_noise(size: int) -> ComplexArray:
    return np.diag(np.full(size, 1 / size, dtype=complex))


def _as_fit(data: Measurements, solution: _Solution, options: PaperOptions, subsets: int) -> Fit:
    thresholded = State.from_dense(solution.thresholded, data.dimensions)
    notes = [_PURITY_WARNING]
    if not solution.converged:
        notes.append(f"The iteration had not settled after {solution.iterations} steps.")
    model = f"the paper's {options.iterate} iterate, with rank {solution.rank} kept"
    if subsets:
        model += f", noise correction '{options.noise_correction}' over {subsets} subset(s)"
    support = int(solution.thresholded.any(axis=0).sum())
    fit = Fit(
        state=thresholded,
        rate_hz=_rate_hz(data, thresholded),
        model=model,
        parameters=min(len(data), parameter_count(support, solution.rank)),
        notes=tuple(notes),
        details={
            "options": asdict(options),
            "rank": solution.rank,
            "iterations": solution.iterations,
            "converged": solution.converged,
        },
    )
    fit = judged(fit, Tally.of(data), forced=True)
    if options.iterate == "thresholded":
        return fit
    state, doubt = State.from_dense(solution.consistent, data.dimensions), fit.doubt
    if not doubt and merit.fidelity(state, thresholded) < _LEAST_FIDELITY_BETWEEN_ITERATES:
        doubt = Doubt("noise swamps the iterate that is consistent with the data", MORE_COUNTS)
    return replace(fit, state=state, rate_hz=_rate_hz(data, state), doubt=doubt)


def _rate_hz(data: Measurements, state: State) -> float:
    exposed = float(data.exposure @ state.probabilities(data.signal, data.idler))
    net_counts = max(0.0, float(np.sum(data.counts - data.accidentals)))
    return net_counts / exposed if exposed else 0.0
