"""Kets from labels: a polarisation's letter, or an integer l."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from holograms.modes import MAX_DIMENSION
from labcs.files.importers.limits import MAX_ABS_L, check_shape
from labcs.files.importers.messages import quoted
from labcs.files.importers.numbers import plain
from labcs.files.importers.tables.grid import Cell, Table

_LETTERS = re.compile(r"[|<\u27e8(]? ?([HVDARL])(?:[ ,;/_-]{0,2}([HVDARL]))? ?[|>\u27e9)]?")
_INTEGER = re.compile(r"(?:L ?= ?)?([+-]?) ?(\d{1,18})(?:[.,]0{1,2})?")


def letters_of(cell: Cell) -> str:
    """The one or two polarisation letters of a label such as "hv" or "|H,V>"; else ""."""
    match = _LETTERS.fullmatch(plain(str(cell)).upper())
    return "".join(match.groups("")) if match else ""


def polarisation_remark(right_circular: str | None) -> str:
    used, other = ("-", "+") if right_circular == "H-iV" else ("+", "-")
    return (
        f"Polarisation labels were read with R = (H {used} iV)/sqrt(2), and H as the first "
        f"mode; --right-circular H{other}iV flips R and L."
    )


def kets_from_setting_labels(
    table: Table, column: int, right_circular: str | None
) -> dict[str, Any]:
    """Both arms from labels such as HV. With single letters, the idler has dimension 1."""
    cells = table.column(column)
    labels = [letters_of(cell) for cell in cells]
    photons = max(map(len, labels)) or 2
    for row, label in enumerate(labels):
        if len(label) != photons:
            expected = "two" if photons == 2 else "one"
            raise table.fault(row, column, _unknown(cells[row], f"{expected} of H, V, D, A, R, L"))
    kets = _polarisations(right_circular)
    return {
        "signal": [kets[label[0]] for label in labels],
        "idler": [kets[label[1]] if photons == 2 else (1,) for label in labels],
    }


def kets_from_arm_labels(
    table: Table, column: int, arm: str, right_circular: str | None
) -> dict[str, Any]:
    """One arm's kets. Integer labels also give its modes: the values of l that occur."""
    cells = table.column(column)
    labels = {cell: _arm_label(cell) for cell in set(cells)}
    first = labels[cells[0]]
    for row, cell in enumerate(cells):
        if labels[cell] is None:
            raise table.fault(row, column, _unknown(cell, "H, V, D, A, R, L or an integer l"))
        if type(labels[cell]) is not type(first):
            raise table.fault(row, column, f"{quoted(cell)} mixes letters and values of l")
    values: list[Any] = [labels[cell] for cell in cells]
    if isinstance(first, str):
        kets = _polarisations(right_circular)
        return {arm: [kets[letter] for letter in values]}
    modes = _modes(table, column, values)
    check_shape(arm, (len(values), len(modes)))
    return {arm: np.equal.outer(values, modes).astype(np.int8), f"modes_{arm}": modes}


def _arm_label(cell: Cell) -> str | int | None:
    if len(letter := letters_of(cell)) == 1:
        return letter
    match = _INTEGER.fullmatch(plain(str(cell)).upper())
    return int(match[1] + match[2]) if match else None


def _modes(table: Table, column: int, values: Sequence[int]) -> list[int]:
    seen: set[int] = set()
    for row, ell in enumerate(values):
        seen.add(ell)
        if abs(ell) > MAX_ABS_L:
            raise table.fault(row, column, f"l = {ell} is beyond the limit of |l| <= {MAX_ABS_L}")
        if len(seen) > MAX_DIMENSION:
            raise table.fault(
                row, column, f"too many values of l: the limit on the dimension is {MAX_DIMENSION}"
            )
    return sorted(seen)


def _unknown(cell: Cell, expected: str) -> str:
    if not str(cell).strip():
        return "the label is missing"
    return f"unknown label {quoted(cell)}; expected {expected}"


def _polarisations(right_circular: str | None) -> dict[str, tuple[complex, complex]]:
    phase = -1j if right_circular == "H-iV" else 1j
    return {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, phase), "L": (1, -phase)}
