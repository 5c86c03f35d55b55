"""Kets from the angles of wave plates and polarisers, and from the ports of a beam splitter."""

import re
from typing import Any

import numpy as np

from holograms.arrays import ComplexArray, RealArray
from labcs.errors import InputError
from labcs.files.importers.options import ReadOptions
from labcs.files.importers.tables.grid import Cell, Table
from labcs.files.importers.tables.headings import ARMS, PLATES, Certainty, Columns, indices_of

_DELAY_RAD = {"hwp": np.pi, "qwp": np.pi / 2}
_ORDERS = {"quarter-first": ("qwp", "hwp"), "half-first": ("hwp", "qwp")}
_PARTS = {
    "hwp": re.compile(r"hwp|half|(\u03bb|l|lambda) ?/ ?2|lambda ?2|^h(?=[ _]?[12ab]$)"),
    "qwp": re.compile(r"qwp|quarter|(\u03bb|l|lambda) ?/ ?4|lambda ?4|^q(?=[ _]?[12ab]$)"),
    "polariser": re.compile(r"polari[sz]er|analy[sz]er|(?<![a-z])pol(?![a-z])"),
}
_ARM_MARKS = {
    "signal": re.compile(r"signal|alice|(?<![a-z])[as](?![a-z])|1"),
    "idler": re.compile(r"idler|bob|(?<![a-z])[bi](?![a-z])|2"),
}


def refuse_unread_angles(table: Table, columns: Columns, unread: list[int]) -> None:
    """With one plate left out, the kets would be other kets. Unmarked ones go by their order."""
    taken, guesses = {meaning.field for meaning in columns.values()}, {}
    for index in unread:
        heading = table.headings[index].strip().lower()
        part = next((part for part, words in _PARTS.items() if words.search(heading)), None)
        if part is None or "pump" in heading:
            continue
        rest = _PARTS[part].sub(" ", heading)
        arms = [arm for arm, marks in _ARM_MARKS.items() if marks.search(rest)] or ARMS
        if free := [name for arm in arms if (name := f"{part}_{arm}") not in taken]:
            guesses[index] = free[0]
            taken.add(free[0])
    if guesses:
        advice = table.advice(guesses)
        raise InputError(f"the kets may depend on angles; give {advice} if that is what they are")


def at_the_ports(fields: dict[str, Any], ports: list[Cell]) -> dict[str, Any]:
    """The reflected port passes the ket that is orthogonal to the transmitted one."""
    turned = {}
    for side, arm in enumerate(ARMS):
        kets = np.asarray(fields[arm], dtype=complex)
        if kets.shape[1] != 2:
            raise InputError("pairs of detectors need a basis of two kets in each arm, such as HD")
        is_reflected = np.array([[str(port)[side] == "r"] for port in ports])
        turned[arm] = np.where(is_reflected, kets[:, ::-1].conj() * [1, -1], kets)
    return turned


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
