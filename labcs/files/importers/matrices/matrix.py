"""A count matrix, as it lies among the rows of a text, a sheet or an array."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from labcs.errors import InputError
from labcs.files.importers.limits import MAX_COLUMNS, check_count
from labcs.files.importers.messages import numbered, quoted
from labcs.files.importers.tables.grid import Cell, Row, real


@dataclass
class Matrix:
    """Without labels, it may still be several matrices, or a list of counts."""

    columns: list[int]  # where the counts stand in a row
    sheet: str = ""  # if the file has several
    delimiter: str | None = None
    title: str = ""
    labels: list[Cell] | None = None  # of those columns; the rows' stand just left of them
    is_idler_down: bool = False
    rows: list[Row] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{self.sheet} {self.title}".strip()

    @property
    def where(self) -> str:
        return f"{quoted(self.sheet)}, " if self.sheet else ""

    def place(self, row: Row, column: int) -> str:
        return f"{self.where}row {row.number}, column {column + 1}"

    def note_skipped(self, rows: list[int]) -> None:
        self.remarks.append(f"Skipped as titles or totals: {self.where}{numbered('row', rows)}.")

    def add(self, row: Row, strays: Sequence[int]) -> None:
        """`strays` are the row's cells that may belong to a matrix that was misunderstood."""
        size, last = len(row.cells), self.columns[-1]
        check_count(f"columns in row {row.number}", size, MAX_COLUMNS)
        if size <= last and self.delimiter is not None:
            problem = "the value is missing; the row is ragged or truncated"
            raise InputError(f"{self.place(row, size)}: {problem}")
        for at in strays:
            problem = f"{quoted(row.cells[at])} lies outside the matrix"
            raise InputError(f"{self.place(row, at)}: {problem}")
        self.rows.append(Row(row.number, [*row.cells, *[""] * (last + 1 - size)]))


def is_progression(cells: Sequence[Cell]) -> bool:
    values = [real(cell) for cell in cells]
    return len(values) > 2 and {b - a for a, b in pairwise(values)} in ({1}, {-1})
