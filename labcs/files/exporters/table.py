"""Measurements as a plain CSV table, of which a spreadsheet evaluates no cell."""

import csv
import io
import json
import re
from collections.abc import Iterable
from itertools import zip_longest
from typing import BinaryIO

from holograms.modes import checked_modes, mode_text
from labcs.files.exporters.arrays import NamedArrays
from labcs.tomography.measurements import PER_SETTING_FIELDS

_FORMULA_START = r"(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])"  # also in full width
_LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


def write_csv(arrays: NamedArrays, stream: BinaryIO) -> None:
    """One row a setting. What belongs to the whole run stands once, in the first row."""
    columns = _setting_columns(arrays) | {name: [cell] for name, cell in _run_cells(arrays).items()}
    # Excel needs a byte-order mark to show accents, but the mark trips simpler readers.
    needs_mark = "notes" in arrays and not arrays["notes"].item().isascii()
    text = io.TextIOWrapper(stream, encoding="utf-8-sig" if needs_mark else "utf-8", newline="")
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip_longest(*columns.values(), fillvalue=""))
    text.detach()


def _setting_columns(arrays: NamedArrays) -> dict[str, Iterable[str]]:
    rows = len(arrays["counts"])
    columns: dict[str, Iterable[str]] = {}
    for name in PER_SETTING_FIELDS:
        array = arrays.get(name)
        if array is None:
            continue
        if array.ndim == 2:
            for index, amplitudes in enumerate(array.T):
                columns[f"{name}_{index}"] = map(_complex_cell, amplitudes)
        else:
            columns[name] = map(_real_cell, array.tolist() if array.ndim else [array.item()] * rows)
    return columns


def _run_cells(arrays: NamedArrays) -> dict[str, str]:
    cells = {
        name: _list_cell(map(mode_text, checked_modes(arrays[name].tolist())))
        for name in ("modes_signal", "modes_idler")
    }
    if "mode_basis" in arrays:
        cells["mode_basis"] = arrays["mode_basis"].item()
    if "target" in arrays:
        cells["target"] = _list_cell(_complex_cell(z) if z else "0" for z in arrays["target"])
    if "remarks" in arrays:
        # Where the list separator is a semicolon, a spreadsheet starts a new cell after each.
        cells["remarks"] = re.sub(
            f";{_FORMULA_START}", r"\\u003b", json.dumps(arrays["remarks"].tolist())
        )
    if "notes" in arrays:
        cells["notes"] = _text_cell(arrays["notes"].item())
    return cells


def _real_cell(value: float) -> str:
    text = repr(abs(value)).removesuffix(".0")  # no column is negative, but -0.0 can occur
    return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text


def _complex_cell(value: complex) -> str:
    """In brackets, because a spreadsheet takes -0.3+0.1j for a formula."""
    return f"({float(value.real)}{float(value.imag):+}j)"


def _list_cell(items: Iterable[str]) -> str:
    return f"[{' '.join(items)}]"


def _text_cell(text: str) -> str:
    """On one line, with an apostrophe wherever a spreadsheet could see a formula begin."""
    return re.sub(f"(^|;){_FORMULA_START}", r"\1'", " ".join(text.split()))
