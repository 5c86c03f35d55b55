"""A table's cells, with the row numbers that the user's editor shows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from labcs.errors import InputError
from labcs.files.importers.messages import listed

Cell = str | float  # a workbook's numbers arrive as numbers

_NOT_A_COMMENT = re.compile(r"#\d+|#{4,}|#N/?[ADV]|#[\w/]+[?!]", re.IGNORECASE)


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if not is_blank(cell)]


def is_comment(cells: Sequence[Cell]) -> bool:
    """Whether the row starts with # or %, other than in a row's number or an error value."""
    first = cells[0].strip() if cells and isinstance(cells[0], str) else ""
    is_cell = len(cells) > 1 and _NOT_A_COMMENT.fullmatch(first)
    return first.startswith(("#", "%")) and not is_cell


@dataclass(frozen=True)
class Table:
    """Rows of equal length. A table with no header has made-up headings and `has_header` False."""

    headings: Sequence[str]
    rows: Sequence[Row]
    has_header: bool
    delimiter: str | None  # None in a workbook
    remarks: tuple[str, ...]

    def column(self, index: int) -> list[Cell]:
        return [row.cells[index] for row in self.rows]

    def column_name(self, index: int) -> str:
        heading = self.headings[index].strip()
        return heading[:40] if heading and self.has_header else str(index + 1)

    def header(self) -> str:
        return listed(heading for heading in self.headings if heading.strip())

    def place(self, row: int, column: int) -> str:
        return f"row {self.rows[row].number}, column {self.column_name(column)}"

    def fault(self, row: int, column: int, problem: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {problem}")
