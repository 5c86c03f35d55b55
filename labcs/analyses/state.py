"""The whole density matrix, from any settings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from labcs.analyses.base import Analysis, Request
from labcs.analyses.cells import mode_grid, mode_matrix
from labcs.analyses.finding import Finding
from labcs.analyses.state_panels import density_panel, spectrum_panel
from labcs.panels import Curves, Panel, Series
from labcs.tomography.auto import LiveEstimator
from labcs.tomography.engine import check_size, reconstruct, result_from_fit
from labcs.tomography.figures import shortfall
from labcs.tomography.measurements import Measurements
from labcs.tomography.result import Result
from labcs.tomography.targets import TargetChoice


class StateAnalysis(Analysis):
    name, title, precedence = "state", "Density matrix", -100

    def accepts(self, data: Measurements, target: TargetChoice) -> bool:
        return True

    def find(self, data: Measurements, request: Request) -> Finding:
        options = dict(vars(request))
        del options["as_state"], options["heeds_plan"]
        finding = finding_of(reconstruct(data, **options))
        return replace(finding, is_provisional=not request.intervals)

    def live(self, request: Request) -> Callable[[Measurements], Finding]:
        return _LiveState(request.target)

    def check_size(self, request: Request, joint_dimension: int, settings: int) -> None:
        check_size(request.method, joint_dimension, settings)


@dataclass(frozen=True, eq=False)
class _LiveState:
    target: TargetChoice
    estimator: LiveEstimator = field(default_factory=LiveEstimator)

    def __call__(self, data: Measurements) -> Finding:
        result = result_from_fit(data, self.estimator.update(data), target=self.target)
        return replace(finding_of(result), is_provisional=True)


def finding_of(result: Result) -> Finding:
    goodness = result.goodness
    checks = {
        "Goodness of fit": f"variance {goodness.excess_scatter:.2f} x Poisson",
        "Deviance": f"{goodness.deviance:.0f} on {goodness.degrees_of_freedom:.0f} d.o.f.",
        "Outlying settings": str(len(goodness.outliers)),
    }
    finding = Finding(
        figures=result.figures,
        panels=tuple(_panels(result)),
        facts={"Target": result.target, "Method": f"{result.method}: {result.model}"},
        checks=checks if result.sufficient else {},
        shortfall="" if result.sufficient else shortfall(result.figures),
        cautions=result.cautions,
        warnings=result.warnings,
        result=result,
    )
    return StateAnalysis().completed(finding, result.data)


def _panels(result: Result) -> Iterator[Panel]:
    yield density_panel(result.state, result.data, result.sufficient)
    if (grid := mode_grid(result.data)).rows.any():
        yield mode_matrix(result.data, grid.cells(result.data))
    if result.data.basis.spectrum_title:
        yield spectrum_panel(result.state, result.data)
    yield _counts(result)


def _counts(result: Result) -> Curves:
    predicted, measured = result.expected_counts, result.data.counts
    line = np.append(np.linspace(0, max(predicted.max(), 1) ** 0.5, 40) ** 2, np.nan)
    band = np.concatenate([line - 2 * np.sqrt(line), line + 2 * np.sqrt(line)])
    series = [
        Series("", predicted, measured),
        Series("shot noise (95 %)", np.tile(line, 2), band, "guide"),
    ]
    if far := list(result.goodness.outliers):
        series.append(Series("outlier", predicted[far], measured[far], "flagged"))
    return Curves("Counts of each setting", "predicted", "measured", tuple(series))
