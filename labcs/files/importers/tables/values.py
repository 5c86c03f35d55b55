"""A table's columns as numbers, with one decimal mark for the whole table."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

import numpy as np

from holograms.arrays import ComplexArray
from labcs.files.importers.messages import quoted
from labcs.files.importers.numbers import BRACKETED_REAL, parse_number, plain
from labcs.files.importers.tables.grid import Cell, Table, is_blank

_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_GROUPED = {  # 12,345.6 and 12.345,6, by the mark between the thousands
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in _OTHER.items()
}


def numeric_columns(
    table: Table, columns: Sequence[int], counted: Collection[int], decimal: str | None
) -> dict[int, ComplexArray]:
    """The `columns` by index. Those `counted` hold counts, where 1.234 may well mean 1234."""
    mark = _MARKS[decimal] if decimal else _decimal_mark(table, columns, counted)
    return {column: _numbers(table, column, mark) for column in columns}


def _cells_with(mark: str, table: Table, columns: Sequence[int]) -> Iterator[tuple[int, int, str]]:
    for column in columns:
        for row, cell in enumerate(table.column(column)):
            if isinstance(cell, str) and mark in cell:
                yield row, column, plain(cell)


def _decimal_mark(table: Table, columns: Sequence[int], counted: Collection[int]) -> str:
    """Told from a cell such as 0,5. Cells such as 1,234 may leave it open."""
    doubtful: list[tuple[int, int, str]] = []
    in_complex_cells = set()
    for mark, other in _OTHER.items():
        for row, column, text in _cells_with(mark, table, columns):
            if _is_complex(text):
                in_complex_cells.add(mark)
            elif not _GROUPED[mark].fullmatch(text):
                if parse_number(text.replace(mark, ".")) is not None:
                    return mark
            elif other in text or text.count(mark) > 1:
                return other
            else:
                doubtful.append((row, column, mark))
    for row, column, mark in sorted(doubtful):
        is_settled = mark in in_complex_cells or not _may_group(mark, table, column in counted)
        if not is_settled or mark != doubtful[0][2]:
            raise table.fault(
                row,
                column,
                f"the mark in {quoted(table.rows[row].cells[column])} may be a decimal mark or "
                "part the thousands; give --decimal point or --decimal comma",
            )
    return doubtful[0][2] if doubtful else "."


def _may_group(mark: str, table: Table, is_counted: bool) -> bool:
    """Only counts run to thousands, and a language that groups with points parts cells with ;."""
    return mark == "," if table.delimiter == "," else is_counted


def _is_complex(text: str) -> bool:
    """A spreadsheet keeps such a cell as text, so its mark can differ from the other cells'."""
    return text.rstrip(") ").endswith(("i", "j", "I", "J"))


def _numbers(table: Table, column: int, mark: str) -> ComplexArray:
    cells = table.column(column)
    if mark == "." and not BRACKETED_REAL.search(" ".join(map(str, cells))):
        with suppress(ValueError):  # quick, if every cell is in Python's own notation
            return np.array(list(map(complex, cells)))
    parsed = {cell: _number(cell, mark) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if parsed[cell] is None:
            raise table.fault(row, column, _problem(cell, mark))
    return np.array([parsed[cell] for cell in cells])


def _number(cell: Cell, mark: str) -> complex | None:
    if not isinstance(cell, str):
        return complex(cell)
    thousands = _OTHER[mark]
    if thousands in cell and not _is_complex(plain(cell)):
        if not _GROUPED[thousands].fullmatch(plain(cell)):
            return None
        cell = cell.replace(thousands, "")
    return parse_number(cell.replace(",", "."))


def _problem(cell: Cell, mark: str) -> str:
    if is_blank(cell):
        return "the value is missing"
    if _number(cell, _OTHER[mark]) is not None:
        return f"{quoted(cell)} does not use the table's decimal mark {mark!r}; see --decimal"
    return f"{quoted(cell)} is not a number"
