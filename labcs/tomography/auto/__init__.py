"""The default estimator: a Poisson fit of low rank over a white-noise floor."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special, stats

from holograms.arrays import RealArray
from labcs.errors import InputError
from labcs.tomography.fit import Fit, Progress, Uncertainty
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State


@dataclass(frozen=True)
class Goodness:
    deviance: float
    degrees_of_freedom: float
    p_value: float | None
    excess_scatter: float
    outliers: tuple[int, ...]


def _fit(data: Measurements, seed: int) -> Fit:
    size = data.joint_dimension
    rank = size if size <= 16 else 1
    bras = (data.signal[:, :, None] * data.idler[:, None, :]).reshape(len(data), size).conj()
    unit = max(data.counts.mean(), 1e-12)
    exposure = data.exposure / data.exposure.mean() * size

    def loss(x: RealArray) -> tuple[float, RealArray]:
        amplitudes = bras @ x[1:].view(complex).reshape(size, rank)
        mean = exposure * ((abs(amplitudes) ** 2).sum(1) + x[0] ** 2) + data.accidentals / unit
        slope = exposure * (1 - data.counts / unit / (mean + 1e-12))
        gradient = 2 * bras.conj().T @ (slope[:, None] * amplitudes)
        value = special.kl_div(data.counts / unit, mean + 1e-12).sum()
        return value, np.r_[2 * x[0] * slope.sum(), gradient.ravel().view(float)]

    start = np.random.default_rng(seed).normal(size=1 + 2 * size * rank) / np.sqrt(size * rank)
    x = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 300}).x
    factor = x[1:].view(complex).reshape(size, rank)
    trace = (abs(factor) ** 2).sum() + size * x[0] ** 2
    parameters = min(size**2, 2 * size * rank)
    sufficient = bool(data.counts.any()) and len(data) >= min(size**2, 2 * parameters)
    return Fit(
        state=State.normalised(factor, x[0] ** 2, data.dimensions),
        rate_hz=float(trace * unit * size / data.exposure.mean()),
        model=f"rank {rank}, with white noise",
        sufficient=sufficient,
        parameters=parameters,
        warnings=() if sufficient else ("There are too few settings to determine the state.",),
    )


def fit_auto(data: Measurements, *, seed: int = 0, progress: Progress | None = None) -> Fit:
    if not data.counts.any():
        raise InputError("there are no counts to fit")
    return _fit(data, seed)


def assess(data: Measurements, fit: Fit) -> Goodness:
    mean = fit.expected_counts(data) + 1e-12
    deviance = float(2 * special.kl_div(data.counts, mean).sum())
    freedom = max(len(data) - fit.parameters, 0)
    scatter = deviance / freedom if freedom else 1.0
    far = (data.counts - mean) ** 2 > 25 * max(scatter, 1) * (mean + 1)
    p_value = float(stats.chi2.sf(deviance, freedom)) if freedom else None
    return Goodness(deviance, freedom, p_value, scatter, tuple(np.flatnonzero(far).tolist()))


def estimate_uncertainty(
    data: Measurements,
    fit: Fit,
    fidelity_of: Callable[[State], float] | None,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Uncertainty:
    draws = np.random.default_rng(seed).poisson(fit.expected_counts(data), (8, len(data)))
    replicas = tuple(_fit(replace(data, counts=1.0 * counts), seed).state for counts in draws)

    def interval(figure: Callable[[State], float]) -> tuple[float, float]:
        centre, half = figure(fit.state), 2.4 * float(np.std([figure(r) for r in replicas]))
        return (max(centre - half, 0), min(centre + half, 1)) if fit.sufficient else (0.0, 1.0)

    return Uncertainty(
        fidelity_interval=None if fidelity_of is None else interval(fidelity_of),
        purity_interval=interval(lambda state: float((abs(state.dense()) ** 2).sum())),
        replicas=replicas,
    )


class LiveEstimator:
    def __init__(self, seed: int = 0) -> None:
        self._seed = seed

    def update(self, data: Measurements) -> Fit:
        return _fit(data, self._seed)
