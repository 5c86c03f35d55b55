"""A table's columns as numbers, with one decimal mark for the whole table."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from holograms.arrays import ComplexArray
from labcs.files.importers.messages import quoted
from labcs.files.importers.numbers import parse_number, plain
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
    doubtful = []
    for mark, other in _OTHER.items():
        for row, column, text in _cells_with(mark, table, columns):
            if not _GROUPED[mark].fullmatch(text):
                if parse_number(text.replace(mark, ".")) is not None:
                    return mark
            elif other in text or text.count(mark) > 1:
                return other
            elif mark == "," or _may_group_with_points(table, column in counted):
                doubtful.append((row, column, text))
    if doubtful:
        row, column, text = min(doubtful)
        raise table.fault(
            row,
            column,
            f"the mark in {quoted(text)} may be a decimal mark or part the thousands; "
            "give --decimal point or --decimal comma",
        )
    return "."


def _may_group_with_points(table: Table, is_counted: bool) -> bool:
    """Semicolons suggest a language that writes 1.234 for 1234, and commas rule it out."""
    return table.delimiter == ";" or (is_counted and table.delimiter != ",")


def _numbers(table: Table, column: int, mark: str) -> ComplexArray:
    cells = table.column(column)
    if mark == ".":
        try:
            return np.array(list(map(complex, cells)))
        except ValueError:
            pass  # not all in Python's own notation
    parsed = {cell: _number(cell, mark) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if parsed[cell] is None:
            raise table.fault(row, column, _problem(cell, mark))
    return np.array([parsed[cell] for cell in cells])


def _number(cell: Cell, mark: str) -> complex | None:
    if not isinstance(cell, str):
        return complex(cell)
    thousands = _OTHER[mark]
    if thousands in cell:
        if not _GROUPED[thousands].fullmatch(plain(cell)):
            return None
        cell = cell.replace(thousands, "")
    return parse_number(cell.replace(mark, "."))


def _problem(cell: Cell, mark: str) -> str:
    if is_blank(cell):
        return "the value is missing"
    if _number(cell, _OTHER[mark]) is not None:
        return f"{quoted(cell)} does not use the table's decimal mark {mark!r}; see --decimal"
    return f"{quoted(cell)} is not a number"
