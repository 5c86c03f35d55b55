"""Maximises the Poisson likelihood over a model's numbers, and leaves its structure alone."""

import numpy as np
from scipy.optimize import Bounds, minimize

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import OFFSET, TINY, Problem, Projection
from labcs.tomography.operator import squared

# The variables are rescaled after so many steps, since their curvatures drift as the fit moves.
_STEPS_A_ROUND = 60
ROUNDS = 4  # by when a fit that has not settled is of a wrong model


def maximise(
    problem: Problem,
    model: Model,
    *,
    tolerance: float = 0.05,  # far below the 1 that a standard error stands for
    rounds: int = ROUNDS,
    white: bool = True,
    ridge: RealArray | None = None,
) -> Model:
    """Stops when a step gains less than `tolerance` in chi-squared, or after `rounds`.

    `white=False` holds the white noise at zero. `ridge` penalises each joint mode's population.
    """
    for _ in range(rounds):
        if problem.heartbeat:
            problem.heartbeat()
        objective = _Objective(problem, model, ridge)
        result = minimize(
            objective,
            objective.start,
            jac=True,
            method="L-BFGS-B",
            bounds=objective.bounds(white),
            options={"maxiter": _STEPS_A_ROUND, "ftol": tolerance / len(problem)},
        )
        model = objective.unpack(result.x)
        # A round that changed the misfit much was scaled for the wrong noise.
        if result.nit < _STEPS_A_ROUND and result.fun > objective.first_value / 10:
            break
    return model


def curvature(
    problem: Problem, projection: Projection, intensities: RealArray, variance: RealArray
) -> RealArray:
    """Fisher information on the real part of each amplitude, given each ket's intensities."""
    information = projection.sensitivity(2 * problem.exposure**2 / variance * intensities)
    return information + OFFSET * information.max() + TINY


class _Objective:
    """Half the deviance, in variables that are scaled to about one standard error each."""

    def __init__(self, problem: Problem, model: Model, ridge: RealArray | None) -> None:
        self._problem, self._model, self._ridge = problem, model, ridge
        self._blocks = [block.diagonalised() for block in model.blocks]
        self._projections = [Projection(problem, block.support) for block in self._blocks]
        shapes = [np.ones(len(problem)), problem.basis_intensities(model.populated)]
        weights = [model.white, *model.populations]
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

    def unpack(self, variables: RealArray) -> Model:
        weights, kets = self._split(variables)
        blocks = tuple(
            Block(block.support, ket).diagonalised()
            for block, ket in zip(self._blocks, kets, strict=True)
        )
        return Model(blocks, float(weights[0]), self._model.populated, weights[1:])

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
        information = [self._shapes**2 @ (problem.exposure**2 / variance) + TINY]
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
