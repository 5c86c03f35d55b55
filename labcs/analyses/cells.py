"""Counts arranged in tables, one cell for each pair of basis kets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.modes import ascending, ascending_places
from labcs.panels import Matrix, Side
from labcs.tomography.certify import identify
from labcs.tomography.measurements import Measurements


@dataclass(frozen=True, eq=False)
class Cells:
    """Each array is indexed by [table, signal's ket, idler's ket]."""

    counts: RealArray
    exposure: RealArray  # infinite where a cell was not measured
    accidentals: RealArray

    @property
    def measured(self) -> NDArray[np.bool_]:
        return np.isfinite(self.exposure)

    @property
    def rates_hz(self) -> RealArray:
        """Net of accidentals, as if the holograms lost no light. Zero where not measured."""
        return (self.counts - self.accidentals) / self.exposure

    def of_tables(self, tables: IntArray) -> "Cells":
        return Cells(self.counts[tables], self.exposure[tables], self.accidentals[tables])

    def matrix(self, table: int, title: str, rows: Side, columns: Side) -> Matrix:
        rates_hz = self.rates_hz[table]
        shares = rates_hz / (max(rates_hz.sum(), 0.0) or np.inf)
        return Matrix(title, np.where(self.measured[table], shares, np.nan), rows, columns)

    def numbered_matrix(self, table: int, title: str) -> Matrix:
        labels = tuple(map(str, range(self.counts.shape[1])))
        return self.matrix(table, title, Side("signal's ket", labels), Side("idler's ket", labels))


@dataclass(frozen=True, eq=False)
class Grid:
    """The cell that each row of the measurements belongs to. Repeats are pooled."""

    shape: tuple[int, int, int]
    table: IntArray  # -1 for a row that belongs to none
    signal: IntArray
    idler: IntArray

    @property
    def rows(self) -> NDArray[np.bool_]:
        return self.table >= 0

    def cells(self, data: Measurements) -> Cells:
        places = tuple(index[self.rows] for index in (self.table, self.signal, self.idler))
        sums = np.zeros((3, *self.shape))
        for total, column in zip(sums, (data.counts, data.exposure, data.accidentals), strict=True):
            np.add.at(total, places, column[self.rows])
        return Cells(sums[0], np.where(sums[1] > 0, sums[1], np.inf), sums[2])


def grid_of(
    data: Measurements, signal_bases: ComplexArray, idler_bases: ComplexArray, tables: IntArray
) -> Grid:
    """The bases are [basis, ket, mode], and `tables[a, b]` numbers their pairs, or is -1."""
    (a, signal), (b, idler) = identify(data.signal, signal_bases), identify(data.idler, idler_bases)
    table = np.where((a >= 0) & (b >= 0), tables[a, b], -1)
    return Grid(
        (tables.max() + 1, signal_bases.shape[1], idler_bases.shape[1]), table, signal, idler
    )


def mode_grid(data: Measurements) -> Grid:
    """Of the settings that are pairs of modes, each arm's in ascending order."""
    signal, idler = (
        np.eye(len(modes), dtype=complex)[np.newaxis, ascending_places(modes)]
        for modes in (data.modes_signal, data.modes_idler)
    )
    return grid_of(data, signal, idler, np.zeros((1, 1), int))


def mode_matrix(data: Measurements, cells: Cells) -> Matrix:
    rows, columns = (
        Side(f"{arm} {data.basis.symbol(modes)}", tuple(map(data.basis.label, ascending(modes))))
        for arm, modes in (("signal", data.modes_signal), ("idler", data.modes_idler))
    )
    return cells.matrix(0, "Pairs of modes", rows, columns)
