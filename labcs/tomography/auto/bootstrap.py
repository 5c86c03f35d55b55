"""A parametric bootstrap of a model that is wider than the chosen one.

The chosen model may lack a faint part of the true state, and the truth may lie on the edge of the
physical states. So each refit is also given white noise and a part along the target, and both may
go negative. The fidelity is then free to follow the counts, whatever was chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.design import is_complete
from labcs.tomography.auto.likelihood import Template, maximise_with
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import OFFSET, squared
from labcs.tomography.auto.scatter import Scatter
from labcs.tomography.auto.threads import one_blas_thread
from labcs.tomography.state import State

_LEAST_SELECTION_ALLOWANCE = 1.2


@dataclass(frozen=True, eq=False)
class Refit:
    """Unbiased figures, which may be unphysical, and the physical state nearest to them."""

    overlap: float
    purity: float
    white: float
    state: State


class Bootstrap:
    def __init__(self, fit: Candidate, scatter: Scatter, target: ComplexArray | None) -> None:
        self._fit, self._target = fit, target
        self._step = _selection_allowance(fit) * scatter.variance / (fit.expected + OFFSET)
        # Weight that is added to the counts and the model alike, then taken off the result.
        self._loan = 3 * np.sqrt(fit.dispersion / len(fit.problem) * fit.model.trace)
        self._along_target: RealArray = np.zeros(len(fit.problem))
        if target is not None:
            support = np.flatnonzero(target)
            self._along_target = Block(support, target[None, support]).intensities(fit.problem)

    def resample(self, seed: np.random.SeedSequence) -> Refit:
        """Poisson counts in steps large enough to give the scatter that was measured."""
        steps = np.random.default_rng(seed).poisson(self._fit.expected / self._step)
        with one_blas_thread():
            return self.refit(self._step * steps)

    def refit(self, counts: RealArray) -> Refit:
        problem, model, loan = self._fit.problem, self._fit.model, self._loan
        lent = replace(problem, counts=counts + loan * problem.exposure * (1 + self._along_target))
        start = replace(model, white=model.white + loan)
        model, weight = maximise_with(lent, start, Template(self._along_target, loan))
        return self._figures(replace(model, white=model.white - loan), weight - loan)

    def fidelity(self, refit: Refit, fidelity_of: Callable[[State], float]) -> float:
        """The unbiased overlap, plus whatever a target with free phases gains by following."""
        if self._target is None:
            return fidelity_of(refit.state)
        fixed = squared(self._target.conj() @ refit.state.factor).sum() + refit.state.floor
        return float(refit.overlap + fidelity_of(refit.state) - fixed)

    def _figures(self, model: Model, target_weight: float) -> Refit:
        problem = self._fit.problem
        size = problem.joint_dimension
        target = np.zeros(size) if self._target is None else self._target
        basis, coordinates = np.linalg.qr(np.vstack([model.kets(size), target]).T)
        weights = np.r_[np.ones(coordinates.shape[1] - 1), target_weight]
        values, vectors = np.linalg.eigh((coordinates * weights) @ coordinates.conj().T)
        vectors = basis @ vectors
        trace = max(values.sum() + model.white, 1e-6 * self._fit.model.trace)
        values, white = values / trace, model.white / trace
        kept = values > 1e-12
        factor = vectors[:, kept] * np.sqrt(values[kept])
        return Refit(
            overlap=float(values @ squared(target.conj() @ vectors) + white / size),
            purity=float(values @ values + white * (2 - white) / size),
            white=white,
            state=State.normalised(factor, max(white / size, 1e-300), problem.dimensions),
        )


def _selection_allowance(fit: Candidate) -> float:
    """A factor on the variance: replicas keep one model, which was picked to suit these counts."""
    excess_share = 1 - fit.problem.shot_noise / fit.dispersion
    hidden = 0.0 if is_complete(fit.problem) else excess_share * (fit.overfit - 1)
    return _LEAST_SELECTION_ALLOWANCE * (1 + hidden)
