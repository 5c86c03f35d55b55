"""The package's `tomo_input` table, wherever it was saved."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import RealArray
from labcs.errors import InputError
from labcs.files.importers.kwiat.configuration import Configuration, real_array
from labcs.files.importers.kwiat.corrections import Corrections, corrected_measurements
from labcs.files.importers.limits import MAX_ROWS, check_count
from labcs.tomography.measurements import Measurements

TWO_QUBIT_WIDTHS = (8, 13)

_LARGEST_AMPLITUDE = 2
_ARMS = ("signal", "idler")


@dataclass(frozen=True)
class _Layout:
    """A row holds the time, each detector's singles, each outcome's count, then the kets."""

    qubits: int
    detectors: int  # for each qubit; the second sees the orthogonal ket

    @property
    def outcomes(self) -> list[tuple[int, ...]]:
        """For each count in a row, the detector of each qubit."""
        return list(product(range(self.detectors), repeat=self.qubits))

    def columns(self, outcome: int) -> dict[str, int]:
        """The column of each field; for a ket, that of its first amplitude."""
        first_count = 1 + self.qubits * self.detectors
        columns = {"seconds": 0, "counts": first_count + outcome}
        for qubit, detector in enumerate(self.outcomes[outcome]):
            columns[_ARMS[qubit]] = first_count + len(self.outcomes) + 2 * qubit
            if self.qubits == 2:
                columns[f"singles_{_ARMS[qubit]}"] = 1 + qubit * self.detectors + detector
        return columns


_LAYOUTS = {5: _Layout(1, 1), 7: _Layout(1, 2), 8: _Layout(2, 1), 13: _Layout(2, 2)}


def _row_and_column(row: int, column: int) -> str:
    return f"row {row + 1}, column {column + 1}"


def are_kets(amplitudes: Iterable[Iterable[complex]]) -> bool:
    """Whether rows' last four numbers are two kets, and not more counts of a matrix."""
    rows = [row for row in map(list, amplitudes) if len(row) == 4]
    kets = np.array(rows, complex).reshape(-1, 2)
    sizes = np.abs(kets)
    is_usual = np.isclose(np.linalg.norm(kets, axis=1), 1, atol=0.02) | (sizes.max(axis=1) == 1)
    is_small = not (sizes > _LARGEST_AMPLITUDE).any(axis=1).sum() > len(rows) // 10
    return bool(kets.imag.any() or (is_small and 2 * is_usual.sum() > len(kets)))


def measurements_from_kwiat_table(
    table: NDArray[Any],
    configuration: Configuration,
    *,
    intensity: Any = None,
    remarks: Iterable[str] = (),
    place: Callable[[int, int], str] = _row_and_column,
) -> Measurements:
    """One measurement for each count in the table. `place` names a cell for a message."""
    layout = _layout(table, configuration)
    outcomes = len(layout.outcomes)
    check_count("counts", len(table) * outcomes, MAX_ROWS)
    efficiency, efficiency_remarks = _efficiency(configuration, layout, len(table))
    corrections = Corrections(
        window_ns=_window_ns(configuration, layout, len(table)),
        intensity=None if intensity is None else _intensity(intensity, len(table)).repeat(outcomes),
        pair_efficiency=efficiency,
        crosstalk=configuration.numbers("Crosstalk"),
    )
    remark = (
        f"Read as Quantum-Tomography's {table.shape[1]} columns (time, singles, counts, "
        "then H and V amplitudes), with H as the first mode."
    )

    def locate(index: int, field: str) -> str:
        row, outcome = divmod(index, outcomes)
        return f"{place(row, layout.columns(outcome)[field])} ({field})"

    remarks = [*remarks, remark, *efficiency_remarks]
    return corrected_measurements(
        _fields(table, layout), corrections, configuration, remarks, locate
    )


def _layout(table: NDArray[Any], configuration: Configuration) -> _Layout:
    if table.ndim != 2 or not len(table) or table.dtype.kind not in "iufc":
        raise InputError("tomo_input must be a table of numbers, with one row a setting")
    width = table.shape[1]
    if width not in _LAYOUTS:
        raise InputError(
            f"tomo_input has {width} columns; labcs reads two qubits (8 or 13 columns) "
            "or one (5 or 7)"
        )
    layout = _LAYOUTS[width]
    for name, expected in (("NQubits", layout.qubits), ("NDetectors", layout.detectors)):
        stated = configuration.numbers(name)
        if stated is not None and np.any(stated != expected):
            raise InputError(
                f"the table's {width} columns need {name} = {expected}, "
                f"but the configuration has {stated.flat[0]:g}"
            )
    return layout


def _fields(table: NDArray[Any], layout: _Layout) -> dict[str, Any]:
    by_outcome = []
    for outcome, detectors in enumerate(layout.outcomes):
        columns = layout.columns(outcome)
        values = {name: table[:, column] for name, column in columns.items()}
        values["idler"] = np.ones((len(table), 1))
        for arm, detector in zip(_ARMS, detectors, strict=False):
            h, v = table[:, columns[arm] : columns[arm] + 2].astype(complex).T
            values[arm] = np.column_stack([v.conj(), -h.conj()] if detector else [h, v])
        by_outcome.append(values)
    return {name: _interleaved([values[name] for values in by_outcome]) for name in by_outcome[0]}


def _interleaved(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    return np.stack(arrays, axis=1).reshape(-1, *arrays[0].shape[1:])


def _for_each_count(name: str, values: RealArray, layout: _Layout, rows: int) -> RealArray:
    if values.size != len(layout.outcomes):
        raise InputError(
            f"{name} has {values.size} values, but a row has {len(layout.outcomes)} counts"
        )
    return np.tile(values.ravel(), rows)


def _window_ns(configuration: Configuration, layout: _Layout, rows: int) -> RealArray | None:
    window = configuration.numbers("Window")
    if window is None:
        return None
    if np.any(window < 0):
        raise InputError("Window must not be negative")
    if np.ptp(window) == 0:
        window = np.full(len(layout.outcomes), window.flat[0])
    return _for_each_count("Window", window, layout, rows)


def _efficiency(
    configuration: Configuration, layout: _Layout, rows: int
) -> tuple[RealArray | None, list[str]]:
    efficiency = configuration.numbers("Efficiency")
    if efficiency is None or np.ptp(efficiency) == 0:
        return None, []
    if layout.detectors == 1:
        return None, ["Efficiency correction not applied: there is only one detector a qubit."]
    if np.any(efficiency <= 0):
        raise InputError("every Efficiency must be above zero")
    return _for_each_count("Efficiency", efficiency, layout, rows), []


def _intensity(values: Any, rows: int) -> RealArray:
    intensity = real_array("intensity", values).ravel()
    if intensity.size <= 1:
        return np.ones(rows)
    if intensity.size != rows:
        raise InputError(f"intensity has {intensity.size} values, but there are {rows} rows")
    if np.any(intensity <= 0):
        row = int(np.argmax(intensity <= 0)) + 1
        raise InputError(f"row {row}, column intensity: the value must be above zero")
    return intensity
