"""Arrays that hold counts but no kets, as the rows of sheets."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from labcs.errors import InputError
from labcs.files.importers.arrays.stored import StoredArray, StoredArrays
from labcs.files.importers.limits import MAX_ROWS, check_count
from labcs.files.importers.messages import quoted
from labcs.files.importers.sheets import Sheets
from labcs.files.importers.tables.grid import Row
from labcs.files.importers.words import ACCIDENTALS


def as_sheets(arrays: StoredArrays) -> Sheets:
    """The matrices, or failing those the lists. Beside a matrix, a list is an axis or a note."""
    axes = {name: sum(size > 1 for size in array.shape) for name, array in arrays.items()}
    names = [n for n in arrays if axes[n] in (2, 3)] or [n for n in arrays if axes[n] == 1]
    sheets = {name: partial(_rows, arrays[name]) for name in names}
    for name in arrays:
        if names and axes[names[0]] > 1 and not axes[name] and ACCIDENTALS.search(name):
            sheets[name] = partial(_rows, _spread(arrays[name], arrays[names[0]].shape))
    return sheets


def _spread(number: StoredArray, shape: tuple[int, ...]) -> StoredArray:
    """One number of accidentals stands for every cell."""
    return replace(number, shape=shape, fetch=lambda: np.resize(number.load(), shape))


def _rows(stored: StoredArray) -> Iterator[Row]:
    what = f"the array {quoted(stored.name)}"
    check_count(f"counts in {what}", prod(stored.shape), MAX_ROWS)
    array = stored.load().squeeze()
    if array.dtype.kind not in "iufc" or array.imag.any():
        raise InputError(f"{what} holds no real numbers, so it cannot be counts")
    if array.ndim == 3 and array.shape[0] == array.shape[1]:
        array = array.transpose(2, 0, 1)
    if array.ndim == 3 and array.shape[1] != array.shape[2]:
        raise InputError(f"{what} has the shape {stored.shape}, but d x d x bases is needed")
    rows = array.real.astype(float).reshape(-1, array.shape[-1] if array.ndim > 1 else 1)
    return (Row(number, cells) for number, cells in enumerate(rows.tolist(), start=1))
