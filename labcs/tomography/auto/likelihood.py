"""Maximises the Poisson likelihood over a model's numbers, and leaves its structure alone."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import OFFSET, Problem, Projection, squared

_STEPS_A_ROUND = 60


@dataclass(frozen=True, eq=False)
class Template:
    """One more part of the state, whose shape is fixed and whose weight is fitted."""

    intensities: RealArray  # at each setting, for a weight of 1
    weight: float


def maximise(
    problem: Problem,
    model: Model,
    *,
    tolerance: float = 0.05,
    rounds: int = 4,
    white: bool = True,
    ridge: RealArray | None = None,
) -> Model:
    """Stops when a step gains less than `tolerance` in chi-squared, or after `rounds`.

    `white=False` holds the white noise at zero. `ridge` penalises each joint mode's population.
    """
    return _maximise(problem, model, None, tolerance, rounds, white, ridge)[0]


def maximise_with(problem: Problem, model: Model, template: Template) -> tuple[Model, float]:
    """The model and the template's weight, fitted together."""
    model, fitted = _maximise(
        problem, model, template, min(0.005, 2e-5 * len(problem)), 4, True, None
    )
    return model, fitted.weight if fitted else 0.0


def _maximise(
    problem: Problem,
    model: Model,
    template: Template | None,
    tolerance: float,
    rounds: int,
    white: bool,
    ridge: RealArray | None,
) -> tuple[Model, Template | None]:
    # Each round rescales the variables, whose curvatures drift as the fit moves.
    for _ in range(rounds):
        if problem.heartbeat:
            problem.heartbeat()
        objective = _Objective(problem, model, template, ridge)
        result = minimize(
            objective,
            objective.start,
            jac=True,
            method="L-BFGS-B",
            bounds=objective.bounds(white),
            options={"maxiter": _STEPS_A_ROUND, "ftol": tolerance / len(problem), "gtol": 1e-4},
        )
        model, template = objective.unpack(result.x)
        if result.nit < _STEPS_A_ROUND and result.fun > 0.1 * objective.first_value:
            break
    return model, template


def curvature(
    problem: Problem, projection: Projection, intensities: RealArray, variance: RealArray
) -> RealArray:
    """Fisher information on the real part of each amplitude, given each ket's intensities."""
    information = projection.sensitivity(2 * problem.exposure**2 / variance * intensities)
    return information + 1e-6 * information.max() + 1e-12


class _Objective:
    """Half the deviance, in variables that are scaled to about one standard error each."""

    def __init__(
        self, problem: Problem, model: Model, template: Template | None, ridge: RealArray | None
    ) -> None:
        self._problem, self._model, self._template, self._ridge = problem, model, template, ridge
        self._blocks = [block.diagonalised() for block in model.blocks]
        self._projections = [Projection(problem, block.support) for block in self._blocks]
        shapes = [np.ones(len(problem)), problem.basis_intensities(model.populated)]
        weights = [model.white, *model.populations]
        if template:
            shapes.append(template.intensities)
            weights.append(template.weight)
        self._shapes = np.vstack(shapes, dtype=np.float32)
        self._counts = problem.counts + OFFSET
        self._background = problem.accidentals + OFFSET

        kets = [np.ascontiguousarray(block.kets, complex) for block in self._blocks]
        amplitudes, expected = self._forward(np.array(weights), kets)
        deviance = problem.deviance(np.maximum(expected - OFFSET, 0))
        self._dispersion = max(deviance / len(problem), problem.shot_noise)
        self.first_value = deviance / 2 / self._dispersion
        self._scale = self._standard_errors(amplitudes, expected)
        self.start = _flatten(np.array(weights), kets) / self._scale

    def __call__(self, variables: RealArray) -> tuple[float, RealArray]:
        weights, kets = self._split(variables)
        amplitudes, expected = self._forward(weights, kets)
        ratio = self._counts / expected
        value = self._counts @ np.log(ratio) + (expected - self._counts).sum()
        slope = (self._problem.exposure * (1 - ratio)).astype(np.float32)
        gradients = [
            2 * projection.adjoint(slope * amplitude)
            for projection, amplitude in zip(self._projections, amplitudes, strict=True)
        ]
        if self._ridge is not None:
            for block, ket, gradient in zip(self._blocks, kets, gradients, strict=True):
                value += (self._ridge[block.support] * squared(ket)).sum()
                gradient += 2 * self._ridge[block.support] * ket
        flat = _flatten(self._shapes @ slope, gradients)
        return value / self._dispersion, flat * self._scale / self._dispersion

    def bounds(self, white: bool) -> Bounds:
        lower, upper = np.full(len(self.start), -np.inf), np.full(len(self.start), np.inf)
        lower[: len(self._shapes)] = 0
        upper[0] = np.inf if white else 0
        return Bounds(lower, upper)

    def unpack(self, variables: RealArray) -> tuple[Model, Template | None]:
        weights, kets = self._split(variables)
        blocks = tuple(
            Block(block.support, ket).diagonalised()
            for block, ket in zip(self._blocks, kets, strict=True)
        )
        populated = self._model.populated
        model = Model(blocks, float(weights[0]), populated, weights[1 : 1 + len(populated)])
        return model, self._template and Template(self._template.intensities, float(weights[-1]))

    def _forward(
        self, weights: RealArray, kets: list[ComplexArray]
    ) -> tuple[list[ComplexArray], RealArray]:
        amplitudes = [p.amplitudes(ket) for p, ket in zip(self._projections, kets, strict=True)]
        intensities = weights.astype(np.float32) @ self._shapes
        for amplitude in amplitudes:
            intensities += squared(amplitude).sum(axis=0)
        return amplitudes, self._problem.exposure * np.maximum(intensities, 0) + self._background

    def _standard_errors(self, amplitudes: list[ComplexArray], expected: RealArray) -> RealArray:
        problem = self._problem
        variance = self._dispersion * (np.maximum(expected, self._counts / 2) + self._dispersion)
        information = [self._shapes**2 @ (problem.exposure**2 / variance) + 1e-6]
        # A faint ket feels the curvature of the residuals more than its own.
        faint = np.sqrt(self._dispersion / len(problem))
        for block, projection, amplitude in zip(
            self._blocks, self._projections, amplitudes, strict=True
        ):
            stiffness = curvature(problem, projection, squared(amplitude) + faint, variance)
            if self._ridge is not None:
                stiffness += 2 * self._ridge[block.support] / self._dispersion
            information.append(np.repeat(stiffness.ravel(), 2))
        return 1 / np.sqrt(np.concatenate(information))

    def _split(self, variables: RealArray) -> tuple[RealArray, list[ComplexArray]]:
        values = variables * self._scale
        kets, start = [], len(self._shapes)
        for block in self._blocks:
            end = start + 2 * block.kets.size
            kets.append(values[start:end].view(complex).reshape(block.kets.shape))
            start = end
        return np.maximum(values[: len(self._shapes)], 0), kets


def _flatten(weights: RealArray, kets: list[ComplexArray]) -> RealArray:
    return np.concatenate([weights, *(ket.ravel().view(float) for ket in kets)])
