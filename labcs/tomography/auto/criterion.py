"""How models are compared: the fit to the data against the freedom that was used to get it."""

from dataclasses import dataclass
from math import inf, log
from typing import Self

from holograms.arrays import RealArray
from labcs.tomography.auto.model import Model
from labcs.tomography.auto.problem import Problem
from labcs.tomography.scatter import is_counting_noise

# The best ket in pure noise gains 2 a parameter in chi-squared, so the price must be above that.
PRICE_OF_A_PARAMETER = 2.5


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
        problem = self.problem
        return is_counting_noise(problem.counts, self.expected, problem.shot_noise, self.freedom)


def score(problem: Problem, deviance: float, parameters: int, support_cost: float) -> float:
    """Generalised cross-validation on the scale of chi-squared, with the scatter fitted too."""
    settings = len(problem)
    if parameters >= settings:
        return inf
    scatter = deviance / problem.shot_noise / settings
    misfit = scatter if scatter < 1 else 1 + log(scatter)
    freedom_used = -settings * PRICE_OF_A_PARAMETER * log(1 - parameters / settings)
    return settings * misfit + freedom_used + support_cost


def support_cost(problem: Problem, model: Model) -> float:
    supports = (model.populated, *(block.support for block in model.blocks))
    return sum(
        problem.supports.cost(support) + PRICE_OF_A_PARAMETER
        for support in supports
        if len(support)
    )
