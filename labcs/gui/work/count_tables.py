"""The counts of a spiral scan or a certification, arranged by basis state."""

from dataclasses import dataclass

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.modes import Modes
from labcs.files.records import Record
from labcs.tomography.certify import certification_kets
from labcs.tomography.measurements import Measurements

_SAME_KET = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class CountTable:
    """`shares[row, column]` belongs to `signal[row]` and `idler[column]`; NaN if not measured."""

    fourier: bool
    signal: Modes
    idler: Modes
    shares: RealArray  # of the pairs, after accidentals and efficiencies are allowed for


class CountTables:
    """Sums the settings that project on basis states, and ignores any other."""

    def __init__(self, signal: Modes, idler: Modes, *, fourier: bool) -> None:
        self._labels = [(signal, idler)]
        self._bases: list[tuple[ComplexArray, ComplexArray]] = [
            (np.eye(len(signal), dtype=complex), np.eye(len(idler), dtype=complex))
        ]
        if fourier:
            size, (signal_kets, idler_kets) = len(signal), certification_kets(signal, idler)
            self._bases.append((signal_kets[size**2 :: size].copy(), idler_kets[-size:].copy()))
            self._labels.append((tuple(range(size)),) * 2)
        self._pairs, self._exposure = np.zeros((2, len(self._bases), len(signal), len(idler)))

    @classmethod
    def of(cls, data: Measurements, *, fourier: bool) -> tuple[CountTable, ...]:
        tables = cls(data.modes_signal, data.modes_idler, fourier=fourier)
        tables._add(data.signal, data.idler, data.counts - data.accidentals, data.exposure)
        return tables.snapshot()

    def add_record(self, record: Record) -> None:
        if record.kind == "measurement":
            pairs = np.array([record.coincidences - record.accidentals])
            exposure = np.array([record.seconds * record.efficiency])
            self._add(record.signal[np.newaxis], record.idler[np.newaxis], pairs, exposure)

    def snapshot(self) -> tuple[CountTable, ...]:
        """Empty if no setting has been a pair of modes."""
        if not self._exposure[0].any():
            return ()
        rates = self._pairs / np.where(self._exposure > 0, self._exposure, np.nan)
        return tuple(
            CountTable(bool(place), *labels, table / (max(np.nansum(table), 0.0) or np.inf))
            for place, (labels, table) in enumerate(zip(self._labels, rates, strict=True))
        )

    def _add(
        self, signal: ComplexArray, idler: ComplexArray, pairs: RealArray, exposure: RealArray
    ) -> None:
        for place, (signal_basis, idler_basis) in enumerate(self._bases):
            rows, columns = _position(signal, signal_basis), _position(idler, idler_basis)
            kept = (rows >= 0) & (columns >= 0)
            np.add.at(self._pairs[place], (rows[kept], columns[kept]), pairs[kept])
            np.add.at(self._exposure[place], (rows[kept], columns[kept]), exposure[kept])


def _position(kets: ComplexArray, basis: ComplexArray) -> IntArray:
    """Which basis ket each ket is; -1 for none."""
    overlaps = np.abs(kets @ basis.conj().T) ** 2
    return np.where(overlaps.max(axis=1) > _SAME_KET, overlaps.argmax(axis=1), -1)
