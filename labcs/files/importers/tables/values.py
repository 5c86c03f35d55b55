"""A table's columns as numbers, with one decimal mark for the whole table."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from holograms.arrays import ComplexArray
from labcs.files.importers.messages import quoted
from labcs.files.importers.numbers import BRACKETED_REAL, GROUPED, OTHER_MARK, parse_number, plain
from labcs.files.importers.tables.grid import Cell, Table, is_blank, is_number

_MARKS = {"point": ".", "comma": ","}
_SAMPLED_ROWS = 200


def numeric_columns(
    table: Table, columns: Sequence[int], large: Collection[int], decimal: str | None
) -> dict[int, ComplexArray]:
    """The `columns` by index. In the `large` ones, such as counts, 1.234 may well mean 1234."""
    mark = _MARKS[decimal] if decimal else _decimal_mark(table, columns, large)
    return {column: _numbers(table, column, mark) for column in columns}


def likely_thousands_mark(table: Table, decimal: str | None) -> str:
    """Columns are judged by their numbers before the decimal mark is settled. "" if none fits."""
    if decimal:
        return OTHER_MARK[_MARKS[decimal]]
    sample, columns = replace(table, rows=table.rows[:_SAMPLED_ROWS]), range(len(table.headings))
    for mark in {None: "", ",": ","}.get(table.delimiter, ",."):
        marked = [text for _, _, text in _cells_with(mark, sample, columns) if is_number(text)]
        if marked and all(map(GROUPED[mark].fullmatch, marked)):
            return mark
    return ""


def _cells_with(mark: str, table: Table, columns: Sequence[int]) -> Iterator[tuple[int, int, str]]:
    for column in columns:
        for row, cell in enumerate(table.column(column)):
            if isinstance(cell, str) and mark in cell:
                yield row, column, plain(cell)


def _decimal_mark(table: Table, columns: Sequence[int], large: Collection[int]) -> str:
    """Told from a cell such as 0,5. Cells such as 1,234 may leave it open."""
    doubtful: dict[tuple[int, str], int] = {}  # the first such row, by column and mark
    own_marks = set()
    for mark, other in OTHER_MARK.items():
        for row, column, text in _cells_with(mark, table, columns):
            if _has_own_mark(text):
                own_marks.add(mark)
            elif not GROUPED[mark].fullmatch(text):
                if parse_number(text.replace(mark, ".")) is not None:
                    return mark
            elif other in text or text.count(mark) > 1:
                return other
            else:
                doubtful.setdefault((column, mark), row)
    marks = [mark for _, mark in doubtful]
    for (column, mark), row in doubtful.items():
        # A spreadsheet leaves text cells as they came, so only a comma there shows its language.
        is_settled = mark == "," and mark in own_marks
        if mark != marks[0] or (not is_settled and _may_group(mark, table, column, large)):
            raise table.fault(
                row,
                column,
                f"the mark in {quoted(table.rows[row].cells[column])} may be a decimal mark or "
                "part the thousands; give --decimal point or --decimal comma",
            )
    return marks[0] if marks else "."


def _may_group(mark: str, table: Table, column: int, large: Collection[int]) -> bool:
    if table.delimiter != ",":
        return column in large
    if mark == ",":
        return True
    # A language that groups with points seldom parts cells with commas, but 1.234 above 567 would
    # be an odd way to write decimals.
    return column in large and any(mark not in str(cell) for cell in table.column(column))


def _has_own_mark(text: str) -> bool:
    """A spreadsheet may keep 0.5j or 2.5e-8 as text, with another mark than the other cells'."""
    return text.rstrip(") ").endswith(("i", "j", "I", "J")) or "e" in text.lower()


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
    thousands = OTHER_MARK[mark]
    if thousands in cell and not _has_own_mark(plain(cell)):
        if not GROUPED[thousands].fullmatch(plain(cell)):
            return None
        cell = cell.replace(thousands, "")
    return parse_number(cell.replace(",", "."))


def _problem(cell: Cell, mark: str) -> str:
    if is_blank(cell):
        return "the value is missing"
    if _number(cell, OTHER_MARK[mark]) is not None:
        return f"{quoted(cell)} does not use the table's decimal mark {mark!r}; see --decimal"
    return f"{quoted(cell)} is not a number"
