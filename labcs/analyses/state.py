"""The whole density matrix, from any settings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from holograms.arrays import IntArray
from holograms.bases.base import strongest_line
from holograms.modes import ascending, ascending_places, indices, plainest
from labcs.analyses.base import Analysis, Request
from labcs.analyses.cells import mode_grid, mode_matrix
from labcs.analyses.finding import Finding
from labcs.panels import Bars, Curves, DensityMatrix, Panel, Series, Side, Submatrix
from labcs.tomography.auto import LiveEstimator
from labcs.tomography.engine import check_size, reconstruct, result_from_fit
from labcs.tomography.figures import shortfall
from labcs.tomography.measurements import Measurements
from labcs.tomography.result import Result
from labcs.tomography.targets import TargetChoice

_MOST_ROWS = 625
# A block holds the state when it has this share of Tr rho^2, to which white noise adds little.
_HELD_SHARE_OF_PURITY = 0.8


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
    yield DensityMatrix(_whole(result), _block(result), result.sufficient)
    if (grid := mode_grid(result.data)).rows.any():
        yield mode_matrix(result.data, grid.cells(result.data))
    if result.data.basis.spectrum_title:
        yield _spectrum(result)
    yield _counts(result)


def _whole(result: Result) -> Submatrix:
    populations = result.state.populations().ravel()
    shown = np.sort(np.argsort(-populations, kind="stable")[:_MOST_ROWS])
    if len(shown) == len(populations):
        return _submatrix(result, shown, "The whole density matrix")
    return _submatrix(result, shown, f"The {len(shown)} fullest rows")


def _block(result: Result) -> Submatrix | None:
    data, populations = result.data, result.state.populations().ravel()
    name, values = next(iter(data.basis.conserved(data.modes_signal, data.modes_idler).items()))
    # Among equally full bands, as in white noise, the longest is taken.
    line, is_on_line = strongest_line(name, values, populations + 1e-9)
    band, ranks = np.flatnonzero(is_on_line), np.argsort(ascending_places(data.modes_signal))
    band = band[np.argsort(ranks[band // data.dimensions[1]], kind="stable")]
    if not 2 <= len(band) <= _MOST_ROWS:
        return None
    block = _submatrix(result, band, f"The block {line}")
    purity = np.linalg.norm(block.values) ** 2
    return replace(block, is_fair=bool(purity >= _HELD_SHARE_OF_PURITY * result.purity))


def _submatrix(result: Result, rows: IntArray, caption: str) -> Submatrix:
    data, values = result.data, result.state.block(rows)
    arms = {"signal": data.modes_signal, "idler": data.modes_idler}
    places = dict(zip(arms, np.divmod(rows, data.dimensions[1]), strict=True))
    named = [arm for arm in arms if len(arms[arm]) > 1] or list(arms)
    labels = [[data.basis.label(arms[arm][at]) for at in places[arm]] for arm in named]
    side = Side(
        ", ".join(f"{arm} {data.basis.symbol(arms[arm])}" for arm in named),
        tuple(map(", ".join, zip(*labels, strict=True))),
    )
    if len(rows) < data.joint_dimension:
        caption += f"; {max(0.0, 100 - 100 * values.trace().real):.1f} % of the weight lies outside"
    return Submatrix(values, side, caption)


def _spectrum(result: Result) -> Bars:
    data, populations = result.data, result.state.populations()
    arms = {
        "signal": dict(zip(map(indices, data.modes_signal), populations.sum(axis=1), strict=True)),
        "idler": dict(zip(map(indices, data.modes_idler), populations.sum(axis=0), strict=True)),
    }
    # An arm with one mode has nothing to show, and would dwarf the other.
    arms = {arm: shares for arm, shares in arms.items() if len(shares) > 1} or arms
    pairs = ascending({mode for shares in arms.values() for mode in shares})
    heights = {arm: np.array([of.get(indices(m), 0.0) for m in pairs]) for arm, of in arms.items()}
    modes = plainest(pairs)
    side = Side(data.basis.symbol(modes), tuple(map(data.basis.label, modes)))
    return Bars(data.basis.spectrum_title, side, "probability", heights)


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
