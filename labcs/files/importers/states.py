"""A ket or a density matrix from a file. Whether it suits the bench is the caller's to check."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import ComplexArray
from labcs.errors import InputError
from labcs.files.importers.arrays.stored import StoredArrays
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.numbers import parse_number

_STATE_NAMES = ("rho", "target", "state", "psi", "ket")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[?!]).*")  # but not a spreadsheet's error value
_SPACED_SIGN = re.compile(r" ([+-]) ")


def state_from_arrays(arrays: StoredArrays) -> ComplexArray:
    named = [name for wanted in _STATE_NAMES for name in arrays if name.lower() == wanted]
    if not named and len(arrays) != 1:
        raise InputError(
            f"no array is named rho or target; the file holds {listed(arrays) or 'nothing'}"
        )
    return _checked(arrays[named[0] if named else next(iter(arrays))].load())


def state_from_text(text: str) -> ComplexArray:
    """Amplitudes in one row or one column, or a matrix with one row a line."""
    rows: list[list[complex]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        cells = _cells(line)
        if rows and cells and len(cells) != len(rows[0]):
            raise InputError(
                f"row {number}: the row has {len(cells)} values but the first has {len(rows[0])}"
            )
        if cells:
            rows.append([_amplitude(cell, number, index + 1) for index, cell in enumerate(cells)])
    return _checked(np.array(rows))


def _cells(line: str) -> list[str]:
    line = re.sub(r"[\[\]]", " ", _COMMENT.sub("", line)).strip().rstrip(",;")
    if ";" in line or "\t" in line:
        return re.split(r";|\t+", line.replace(",", "."))
    return line.split(",") if "," in line else _SPACED_SIGN.sub(r"\1", line).split()


def _amplitude(cell: str, row: int, column: int) -> complex:
    number = parse_number(cell)
    if number is None:
        raise InputError(f"row {row}, column {column}: {quoted(cell)} is not a number")
    return number


def _checked(array: NDArray[Any]) -> ComplexArray:
    if array.dtype.kind not in "iufc":
        raise InputError("a state must hold numbers only")
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"a state is a ket or a matrix, not an array of shape {array.shape}")
    if not np.isfinite(array).all() or not array.any():
        raise InputError("a state must be finite and not zero")
    return (array.ravel() if 1 in array.shape else array).astype(complex)
