"""Whole unbiased bases, each matched to the target: the fidelity, and bounds on the entanglement.

With v the diagonal share of each of m bases, F >= (sum v - 1) / (m - 1), with equality for all
d + 1 of them: each diagonal holds the target, and otherwise the diagonals are orthogonal. No v is
below F.
"""

from dataclasses import replace
from functools import partial
from math import log, log2

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from holograms.arrays import ComplexArray, IntArray
from labcs.analyses.base import Analysis, Request, UnsuitedError
from labcs.analyses.cells import Cells, Grid
from labcs.analyses.counting import (
    FAINT,
    UNFINISHED,
    Counting,
    Estimate,
    totals_hz,
    weighted_shares,
)
from labcs.analyses.finding import Finding
from labcs.analyses.matched import SAME, Pairing
from labcs.panels import Bars, Panel, Side
from labcs.tomography.figures import Figure
from labcs.tomography.fit import Doubt
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import squared
from labcs.tomography.targets import TargetChoice

_BIASED = 0.05  # the relative error in an overlap of 1 / d beyond which two bases are not unbiased


class MubsAnalysis(Analysis):
    name, title, precedence = "mubs", "Unbiased bases", 40

    def accepts(self, data: Measurements, target: TargetChoice) -> bool:
        whole = _whole(_grid(data, Pairing.of(target, data)).cells(data))
        return whole.sum() >= max(2, len(whole) - 1)

    def find(self, data: Measurements, request: Request) -> Finding:
        pairing, counting = Pairing.of(request.target, data), Counting(data)
        grid, size = _grid(data, pairing), data.dimensions[0]
        cells = grid.cells(data)
        whole = np.flatnonzero(_whole(cells))
        errors = [_error_of_one(counting, cells.of_tables(basis)) for basis in whole[:, None]]
        fidelity = _fidelity(counting, grid, whole)
        rate_hz = cells.rates_hz[whole].sum() / max(len(whole), 1)
        figures, cautions = pairing.quoted(fidelity, data, rate_hz)
        figures["entanglement_of_formation_bits"] = _formation(counting, grid, whole[:2])
        figures["error_rate"] = counting.figure(
            partial(_error, grid, whole), (0, 1), "Mean error rate"
        )
        panels: list[Panel] = [
            cells.numbered_matrix(k, f"Basis {k + 1}") for k in range(min(2, grid.shape[0]))
        ]
        side = Side("basis", tuple(str(k + 1) for k in whole))
        heights = np.array([each.value for each in errors], dtype=float)
        return Finding(
            figures=figures,
            panels=(
                *panels,
                Bars("Error rate in each basis", side, "share off the diagonal", {"": heights}),
            ),
            facts={
                "Target": pairing.target.name,
                "Bases": f"{len(whole)} whole, of at most {size + 1}",
            },
            shortfall="" if len(whole) > 1 else "The figures need two whole bases.",
            cautions=cautions,
            warnings=counting.warnings,
            values={
                "bases": len(whole),
                "error_rates": heights,
                "error_rate_intervals": [each.interval for each in errors],
                "fidelity_lower_bound": (figures["fidelity"].interval or [None])[0],
            },
        )


def _grid(data: Measurements, pairing: Pairing) -> Grid:
    """Finds the bases in the kets themselves, in the order in which they were first measured."""
    size, arms = data.dimensions[0], np.array([data.signal, pairing.herald(data.idler)])
    table, places = np.full(len(data), -1), np.zeros((2, len(data)), int)
    earlier = np.zeros((0, size), complex)
    while len(left := np.flatnonzero(table < 0)):
        overlaps = squared(arms[:, left] @ arms[0, left[0]].conj())
        rows = left[np.all(np.minimum(overlaps, 1 - overlaps) < SAME, axis=0)]
        basis, place = _basis_of(arms[:, rows].reshape(-1, size))
        is_biased = np.any(np.abs(size * squared(basis @ earlier.conj().T) - 1) > _BIASED)
        if left[0] not in rows or is_biased:
            raise UnsuitedError("these settings are not unbiased bases that match this target")
        table[rows], places[:, rows] = table.max() + 1, place.reshape(2, -1)
        earlier = np.vstack([earlier, basis])
    return Grid((table.max(initial=0) + 1, size, size), table, *places)


def _basis_of(kets: ComplexArray) -> tuple[ComplexArray, IntArray]:
    """The distinct kets, which must be orthogonal, and each ket's place among them."""
    basis: list[ComplexArray] = []
    place = np.full(len(kets), -1)
    while len(left := np.flatnonzero(place < 0)):
        overlaps = squared(kets @ kets[left[0]].conj())
        if np.any(np.minimum(overlaps, 1 - overlaps) > SAME):
            raise UnsuitedError("these settings are not whole bases")
        place[overlaps > 0.5] = len(basis)
        basis.append(kets[left[0]])
    return np.reshape(basis, (-1, kets.shape[1])), place


def _whole(cells: Cells) -> NDArray[np.bool_]:
    return np.asarray(cells.measured.all(axis=(1, 2)))


def _error(grid: Grid, bases: IntArray, data: Measurements) -> Estimate | Doubt:
    if not len(bases):
        return UNFINISHED
    return _mean_error(grid.cells(data).of_tables(bases))


def _error_of_one(counting: Counting, basis: Cells) -> Figure:
    return counting.figure(lambda _: _mean_error(basis), (0, 1), of_bench=False)


def _mean_error(cells: Cells) -> Estimate | Doubt:
    """The share off the diagonal, averaged over the tables."""
    tables, size, _ = cells.counts.shape
    return weighted_shares(cells, (1 - np.eye(size)) / tables)


def _fidelity(counting: Counting, grid: Grid, bases: IntArray) -> Figure:
    count, size = len(bases), grid.shape[1]
    if count < 2:
        return Figure.withheld(UNFINISHED)

    def estimate(data: Measurements) -> Estimate | Doubt:
        weights = (np.eye(size) - 1 / count) / (count - 1)
        return weighted_shares(grid.cells(data).of_tables(bases), weights)

    least = counting.figure(estimate, (0, 1), of_bench=False)
    if count == size + 1:
        return least
    error = counting.figure(partial(_error, grid, bases), (0, 1), of_bench=False)
    if not (least.interval and error.interval):
        return replace(least, value=None)  # With no interval, a bound is no bound.
    span = least.interval[0], max(1 - error.interval[0], least.interval[1])
    return replace(least, interval=span, is_bound=True)


def _formation(counting: Counting, grid: Grid, bases: IntArray) -> Figure:
    """log2 d - H(A|B) - H(A|B)', by the better of two upper limits on the entropies."""
    label, size = "Formation (bits)", grid.shape[1]
    if len(bases) < 2:
        return replace(Figure.withheld(UNFINISHED), label=label)
    direct = counting.figure(partial(_by_entropies, grid, bases), (0, log2(size)), label)
    error = counting.figure(partial(_error, grid, bases), (0, 1 - 1 / size))
    if not (direct.interval and error.interval):
        return replace(direct, value=None)
    wrong = error.interval[1]  # Fano's inequality is linear in the counts, so few do not bias it.
    by_fano = log2(size) - 2 * float(
        entr([wrong, 1 - wrong]).sum() / log(2) + wrong * log2(size - 1)
    )
    return Figure(
        max(direct.interval[0], by_fano), rests_on_model=False, label=label, is_bound=True
    )


def _by_entropies(grid: Grid, bases: IntArray, data: Measurements) -> Estimate | Doubt:
    cells = grid.cells(data).of_tables(bases)
    if (totals := totals_hz(cells)) is None:
        return FAINT
    one_count = 1 / (cells.exposure * totals)
    shares = np.maximum(cells.rates_hz, 0)
    shares /= shares.sum(axis=(1, 2), keepdims=True)
    entropy = entr(shares).sum() - entr(shares.sum(axis=1)).sum()
    # Noise lowers an entropy by less than the sum of variance / share.
    variance = (cells.counts + 1) * one_count**2
    entropy += np.sum(variance / np.maximum(shares, np.sqrt(variance)))
    softened = shares + one_count / 2
    surprise = -np.log(softened / softened.sum(axis=1, keepdims=True))
    slopes = (surprise - np.sum(surprise * shares, axis=(1, 2), keepdims=True)) / totals
    return Estimate.of(cells, log2(grid.shape[1]) - entropy / log(2), slopes / log(2))
