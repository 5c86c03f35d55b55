"""Kets from the angles of wave plates and polarisers."""

from typing import Any

import numpy as np

from holograms.arrays import ComplexArray, RealArray
from labcs.errors import InputError
from labcs.files.importers.options import ReadOptions
from labcs.files.importers.tables.grid import Table
from labcs.files.importers.tables.headings import ARMS, PLATES, Certainty, Columns, indices_of

_DELAY_RAD = {"hwp": np.pi, "qwp": np.pi / 2}
_ORDERS = {"quarter-first": ("qwp", "hwp"), "half-first": ("hwp", "qwp")}


def kets_from_plates(
    table: Table, columns: Columns, numbers: dict[int, ComplexArray], options: ReadOptions
) -> tuple[dict[str, Any], list[str]]:
    indices = indices_of(columns, *PLATES)
    for index in indices:
        if (bad := ~np.isfinite(numbers[index]) | (numbers[index].imag != 0)).any():
            raise table.fault(int(np.argmax(bad)), index, "the angle is not a real number")
    degrees = {columns[i].field: numbers[i].real * columns[i].scale for i in indices}
    is_small = 0 < max(np.abs(each).max() for each in degrees.values()) <= 2 * np.pi
    if is_small and all(columns[index].certainty is not Certainty.TOLD for index in indices):
        advice = table.advice({index: f"{columns[index].field}_rad" for index in indices})
        raise InputError(f"the angles are too small for degrees; give {advice} for radians")
    if not options.plates and any({f"hwp_{a}", f"qwp_{a}"} <= degrees.keys() for a in ARMS):
        raise InputError(
            "the kets depend on the order of the wave plates; give --plates quarter-first if the "
            "light meets the quarter-wave plate first (or else --plates half-first)"
        )
    fields: dict[str, Any] = {"basis": "polarisation", "idler": np.ones((len(table.rows), 1))}
    for arm in ARMS:
        if arm == "idler" and not any(name.endswith(arm) for name in degrees):
            break
        if not any(name.endswith(arm) for name in degrees):
            raise InputError("there are angles for the idler, but none for the signal")
        passed = np.radians(degrees.get(f"polariser_{arm}", np.zeros(len(table.rows))))
        kets = np.column_stack([np.cos(passed), np.sin(passed)]).astype(complex)
        for plate in reversed(_ORDERS[options.plates or "quarter-first"]):
            if (angles := degrees.get(f"{plate}_{arm}")) is not None:
                kets = _back_through(kets, np.radians(angles), _DELAY_RAD[plate])
        fields[arm] = kets
    return fields, [
        "The kets come from the angles, with H at 0 and a plate as R(t) diag(1, exp(i delta)) "
        "R(-t). The other sign of delta would give the complex conjugate of the state."
    ]


def _back_through(kets: ComplexArray, angles_rad: RealArray, delay_rad: float) -> ComplexArray:
    slow = np.column_stack([-np.sin(angles_rad), np.cos(angles_rad)])
    return kets + (np.exp(-1j * delay_rad) - 1) * slow * np.sum(slow * kets, axis=1, keepdims=True)
