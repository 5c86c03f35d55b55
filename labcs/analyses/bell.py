"""The Bell test of Collins, Gisin, Linden, Massar and Popescu, which is CHSH at d = 2."""

from dataclasses import replace
from functools import partial

import numpy as np

from holograms.arrays import ComplexArray, RealArray
from holograms.modes import ascending_places
from labcs.analyses.base import Analysis, Request, UnsuitedError
from labcs.analyses.cells import Cells, Grid, grid_of
from labcs.analyses.counting import UNFINISHED, Counting, Estimate, totals_hz, weighted_shares
from labcs.analyses.finding import Finding
from labcs.analyses.matched import Pairing
from labcs.panels import Bars, Side
from labcs.tomography.fit import Doubt
from labcs.tomography.measurements import Measurements
from labcs.tomography.targets import TargetChoice

CLASSICAL_LIMIT = 2

_SIGNAL_OFFSETS, _IDLER_OFFSETS = (0, 1 / 2), (1 / 4, -1 / 4)
_TABLES = "A1, B1", "A1, B2", "A2, B1", "A2, B2"
_FAIR_SAMPLING = "fair sampling, as each arm has one detector"
_SIGNALLING = (
    "One arm's shares depend on the other arm's basis, which no state allows. Look for drift or "
    "uneven efficiencies. The intervals allow for this as if it were random."
)


class BellAnalysis(Analysis):
    name, title, precedence = "bell", "Bell test", 30

    def accepts(self, data: Measurements, target: TargetChoice) -> bool:
        return bool(_grid(data, Pairing.of(target, data)).cells(data).measured.all())

    def find(self, data: Measurements, request: Request) -> Finding:
        pairing, size = Pairing.of(request.target, data), data.dimensions[0]
        grid = _grid(data, pairing)
        estimate, cells = partial(_parameter, grid), grid.cells(data)
        counting = Counting(data)
        is_signalling = counting.allow_for(*_signalling(cells))
        net = counting.figure(estimate, (-4, 4), "Bell parameter")
        raw = counting.figure(
            lambda data: estimate(replace(data, window_s=None)), (-4, 4), "Raw Bell parameter"
        )
        figures = {"bell_parameter": net, "raw_bell_parameter": raw}
        violated = [
            bool(each.interval and each.interval[0] > CLASSICAL_LIMIT) for each in (net, raw)
        ]
        verdict = (
            "yes" if all(violated) else "only net of accidentals" if violated[0] else "not shown"
        )
        inequality = "CHSH" if size == 2 else "CGLMP"
        totals = cells.rates_hz.sum(axis=(1, 2))
        terms = np.sum(_weights(size) * cells.rates_hz, axis=(1, 2)) / np.where(
            totals > 0, totals, np.inf
        )
        return Finding(
            figures={name: replace(f, rests_on=_FAIR_SAMPLING) for name, f in figures.items()},
            panels=(
                *(cells.numbered_matrix(k, f"Bases {name}") for k, name in enumerate(_TABLES)),
                Bars("The parameter's four terms", Side("bases", _TABLES), "term", {"": terms}),
            ),
            facts={
                "Inequality": f"{inequality}, classical limit {CLASSICAL_LIMIT}",
                "Settings made for": pairing.target.name,
            },
            checks={"Violation": verdict},
            claim="beyond the classical limit" * all(violated),
            shortfall="" if cells.measured.all() else "The test needs all of its settings.",
            cautions=(
                *counting.cautions(estimate, "Bell parameter"),
                *[_SIGNALLING] * is_signalling,
            ),
            warnings=counting.warnings,
            values={
                "bell_interval": net.interval,
                "raw_bell_interval": raw.interval,
                "classical_limit": CLASSICAL_LIMIT,
            },
        )


def bell_bases(pairing: Pairing, data: Measurements) -> tuple[ComplexArray, ComplexArray]:
    """Each arm's two bases, as [basis, outcome, mode]."""
    size, rank = data.dimensions[0], np.argsort(ascending_places(data.modes_signal))
    outcomes = np.arange(size)[:, np.newaxis]
    signal = np.array([rank * (outcomes + offset) for offset in _SIGNAL_OFFSETS])
    idler = np.array([rank * (offset - outcomes) for offset in _IDLER_OFFSETS])
    kets = np.exp(2j * np.pi * np.array([signal, idler]) / size) / np.sqrt(size)
    return kets[0], kets[1] @ pairing.unitary


def _grid(data: Measurements, pairing: Pairing) -> Grid:
    grid = grid_of(data, *bell_bases(pairing, data), np.arange(4).reshape(2, 2))
    if not grid.rows.all():
        raise UnsuitedError("these are not the settings of a Bell test for this target")
    return grid


def _weights(size: int) -> RealArray:
    """Each of their probabilities counts 1 - 2 k / (d - 1), with k a difference modulo d."""
    a_less_b = np.subtract.outer(range(size), range(size))
    steps = np.array([a_less_b, -a_less_b, -a_less_b - 1, a_less_b]) % size
    return 1 - 2 * steps / (size - 1)


def _parameter(grid: Grid, data: Measurements) -> Estimate | Doubt:
    cells = grid.cells(data)
    return weighted_shares(cells, _weights(grid.shape[1])) if cells.measured.all() else UNFINISHED


def _signalling(cells: Cells) -> tuple[float, float]:
    """How much each arm's shares differ with the other's basis: variance over Poisson, freedom."""
    if not cells.measured.all() or (totals := totals_hz(cells)) is None:
        return 0.0, 0.0
    size = cells.counts.shape[1]
    shares = (cells.rates_hz / totals).reshape(2, 2, size, size)
    variances = ((cells.counts + 1 / size) / (cells.exposure * totals) ** 2).reshape(shares.shape)
    misfit = sum(
        np.sum(np.diff(shares.sum(outcomes, keepdims=True), axis=bases) ** 2
        / variances.sum((outcomes, bases), keepdims=True))
        for bases, outcomes in ((1, 3), (0, 2))
    )  # fmt: skip
    return float(misfit) / (4 * (size - 1)), 4 * (size - 1)
