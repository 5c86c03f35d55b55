"""Kets from labels: a polarisation's letter, or a mode such as -2 or -2:1."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from holograms.modes import MAX_DIMENSION, Mode, Modes, ascending, indices, plainest
from labcs.files.importers.limits import MAX_ABS_L, check_shape
from labcs.files.importers.messages import quoted
from labcs.files.importers.numbers import plain
from labcs.files.importers.tables.grid import JUDGED_CELLS, Cell, Table, real

_LETTERS = re.compile(r"[|<\u27e8(]? ?([HVDARLPM])(?:[ ,;/_-]{0,2}([HVDARLPM]))? ?[|>\u27e9)]?")
_INTEGER = re.compile(r"\|?(?:L ?= ?)?([+-]?) ?(\d{1,18})(?:[.,]0+|:(\d{1,4}))?[>\u27e9]?")
_PLUS_AND_MINUS = str.maketrans("PM", "DA")


@lru_cache(maxsize=JUDGED_CELLS)
def letters_of(cell: Cell) -> str:
    """The one or two polarisation letters of a label such as "hv" or "|H,V>"; else ""."""
    match = _LETTERS.fullmatch(plain(str(cell)).upper())
    return "".join(match.groups("")).translate(_PLUS_AND_MINUS) if match else ""


def are_settings(cells: Sequence[Cell]) -> bool:
    """Whether a row lists settings such as HV, and more of them than a basis has outcomes."""
    return len({label for cell in cells if len(label := letters_of(cell)) == 2}) > 4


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
        "basis": "polarisation",
    }


def kets_from_arm_labels(
    table: Table, column: int, arm: str, right_circular: str | None
) -> dict[str, Any]:
    """One arm's kets. Numbers also give its modes, which are those that occur."""
    labels = arm_labels(table, column)
    if isinstance(labels[0], str):
        kets = _polarisations(right_circular)
        return {arm: [kets[letter] for letter in labels]}
    values = plainest(labels)
    places = {mode: at for at, mode in enumerate(_modes(table, column, values))}
    check_shape(arm, (len(values), len(places)))
    kets_by_place = np.eye(len(places), dtype=np.int8)
    return {arm: kets_by_place[[places[mode] for mode in values]], f"modes_{arm}": [*places]}


def arm_labels(table: Table, column: int) -> list[Any]:
    """All letters, or all modes."""
    cells = table.column(column)
    labels = {cell: arm_label(cell) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if labels[cell] is None:
            raise table.fault(row, column, _unknown(cell, "H, V, D, A, R, L or an integer l"))
        if isinstance(labels[cell], str) != isinstance(labels[cells[0]], str):
            raise table.fault(row, column, f"{quoted(cell)} mixes letters and values of l")
    return [labels[cell] for cell in cells]


@lru_cache(maxsize=JUDGED_CELLS)
def arm_label(cell: Cell) -> str | Mode | None:
    if len(letter := letters_of(cell)) == 1:
        return letter
    if not (match := _INTEGER.fullmatch(text := plain(str(cell)).upper())):
        value = real(cell) if "E" in text else np.nan  # as numpy.savetxt writes it
        return int(value) if value.is_integer() else None
    return (int(match[1] + match[2]), int(match[3])) if match[3] else int(match[1] + match[2])


def _modes(table: Table, column: int, values: Sequence[Mode]) -> Modes:
    seen: set[Mode] = set()
    for row, mode in enumerate(values):
        seen.add(mode)
        if abs(ell := indices(mode)[0]) > MAX_ABS_L:
            raise table.fault(row, column, f"l = {ell} is beyond the limit of |l| <= {MAX_ABS_L}")
        if len(seen) > MAX_DIMENSION:
            raise table.fault(
                row, column, f"too many values of l: the limit on the dimension is {MAX_DIMENSION}"
            )
    return ascending(seen)


def _unknown(cell: Cell, expected: str) -> str:
    if not str(cell).strip():
        return "the label is missing"
    return f"unknown label {quoted(cell)}; expected {expected}"


def _polarisations(right_circular: str | None) -> dict[str, tuple[complex, complex]]:
    phase = -1j if right_circular == "H-iV" else 1j
    return {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, phase), "L": (1, -phase)}
