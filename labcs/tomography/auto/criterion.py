"""How models are compared: the fit to the data against the freedom that was used to get it."""

from dataclasses import dataclass
from math import inf, log
from typing import Self

import numpy as np
from scipy.special import chdtri

from holograms.arrays import RealArray
from labcs.tomography.auto.model import Model
from labcs.tomography.auto.problem import Problem

# The best ket in pure noise gains 2 a parameter in chi-squared, so the price must be above that.
PRICE_OF_A_PARAMETER = 2.5
_PRICE_OF_A_PART = 4.0
OUTLIER_SIGMAS = 5.0
_FALSE_ALARM_PROBABILITY = 0.002  # of seeing excess scatter in Poisson counts


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted model and its score. The lowest score wins."""

    problem: Problem
    model: Model
    expected: RealArray
    deviance: float
    parameters: int
    support_cost: float

    @classmethod
    def of(cls, problem: Problem, model: Model) -> Self:
        if not model.populations.all():
            model = model.keeping_populations(model.populations.nonzero()[0])
        expected = model.expected(problem)
        parameters = model.parameters(problem.joint_dimension)
        cost = support_cost(problem, model)
        return cls(problem, model, expected, problem.deviance(expected), parameters, cost)

    @property
    def score(self) -> float:
        return score(self.problem, self.deviance, self.parameters, self.support_cost)

    @property
    def freedom(self) -> int:
        return len(self.problem) - self.parameters

    @property
    def dispersion(self) -> float:
        """Variance over mean about this model, and never less than counting gives."""
        return max(self.deviance / max(self.freedom, 1), self.problem.shot_noise)

    @property
    def fits_to_shot_noise(self) -> bool:
        # At a few counts a setting the deviance averages up to 1.15 a degree of freedom.
        dim = float(np.mean(self.expected < 5 * self.problem.shot_noise))
        freedom = max(self.freedom, 1)
        limit = 0.03 + 0.12 * dim + float(chdtri(freedom, _FALSE_ALARM_PROBABILITY)) / freedom
        return self.dispersion < limit * self.problem.shot_noise

    @property
    def overfit(self) -> float:
        """How much more a wrong model would scatter at fresh settings than at the fitted ones."""
        return (len(self.problem) / max(self.freedom, 1)) ** (PRICE_OF_A_PARAMETER - 1)


def score(problem: Problem, deviance: float, parameters: int, support_cost: float) -> float:
    """Generalised cross-validation on the scale of chi-squared, with the scatter fitted too."""
    settings = len(problem)
    if parameters >= settings:
        return inf
    scatter = deviance / problem.shot_noise / settings
    misfit = scatter if scatter < 1 else 1 + log(scatter)
    freedom_used = -settings * PRICE_OF_A_PARAMETER * log(1 - parameters / settings)
    left_out = problem.left_out * (OUTLIER_SIGMAS**2 + misfit)
    return settings * misfit + freedom_used + support_cost + left_out


def support_cost(problem: Problem, model: Model) -> float:
    supports = (model.populated, *(block.support for block in model.blocks))
    return sum(
        problem.supports.cost(support) + _PRICE_OF_A_PART for support in supports if len(support)
    )
