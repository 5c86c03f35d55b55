"""A table's cells, with the row numbers that the user's editor shows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from holograms.arrays import RealArray
from labcs.errors import InputError
from labcs.files.importers.messages import listed
from labcs.files.importers.numbers import GROUPED, parse_number, plain

Cell = str | float  # a workbook's numbers arrive as numbers
JUDGED_CELLS = 2048  # are remembered, as the search for a table's start meets each many times

_TYPABLE = re.compile(r"\w[\w ()/.+-]{0,39}", re.ASCII)
_NOT_A_COMMENT = re.compile(r"#\d+|#{4,}|#N/?[ADV]|#[\w/]+[?!]", re.IGNORECASE)

_RULE = re.compile(r"[-=_:|\s]*|(?=.*[-=]{3})[-=:+|\s]*")  # "+-" alone may name two ports


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]
    places: Mapping[int, str] | None = None  # where cells stood before they were rearranged


class Evidence(IntEnum):
    UNCLEAR = auto()  # a header, which is enough to ask about
    UNCLEAR_HEADERLESS = auto()
    FULL_HEADER_WITHOUT_DATA = auto()
    NUMBERS = auto()
    COUNTS_HEADED = auto()
    HEADERLESS = auto()
    LABELLED_MATRIX = auto()
    FULL_HEADER = auto()


@dataclass(frozen=True)
class Start:
    evidence: Evidence
    row: int  # the number of the header, or else of the first row of data
    headings: Sequence[str]
    fit: tuple[int, ...] = ()  # It decides between two starts with the same evidence.
    last_row: int = 0  # of a header that may take two rows

    @property
    def is_matrix(self) -> bool:
        return self.evidence in (Evidence.NUMBERS, Evidence.LABELLED_MATRIX)

    @property
    def has_header(self) -> bool:
        return self.evidence not in (Evidence.HEADERLESS, Evidence.UNCLEAR_HEADERLESS)


def heading_key(heading: str) -> str:
    """What is left of a heading when two are compared."""
    return " ".join(plain(plain(heading).lstrip("#%")).lower().split())


@lru_cache(maxsize=JUDGED_CELLS)
def rough_number(cell: Cell) -> complex | None:
    """With either decimal mark. It serves to judge a cell, before the table's own mark is known."""
    text = str(cell)
    if (number := parse_number(text.replace(",", "."))) is not None:
        return number
    for mark, grouped in GROUPED.items():
        if grouped.fullmatch(text):
            return rough_number(text.replace(mark, ""))
    return None


def is_number(cell: Cell) -> bool:
    return rough_number(cell) is not None


def real(cell: Cell, thousands_mark: str = "") -> float:
    """NaN if it is not a number."""
    if thousands_mark and isinstance(cell, str) and GROUPED[thousands_mark].fullmatch(plain(cell)):
        cell = cell.replace(thousands_mark, "")
    return np.nan if (number := rough_number(cell)) is None else number.real


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if not is_blank(cell)]


def is_empty(cells: Sequence[Cell]) -> bool:
    """A row that is blank, or only rules off its neighbours with dashes."""
    return all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells)


def extent(cells: Sequence[Cell]) -> int:
    """The width up to the last cell that is filled."""
    return next((at for at in range(len(cells), 0, -1) if not is_blank(cells[at - 1])), 0)


def is_numbering(cells: Sequence[Cell]) -> bool:
    """The header that pandas (0, 1, ...) or MATLAB (Var1, Var2, ...) gives a bare matrix."""
    numbers = [re.sub(r"^[a-z_ ]*|\.0$", "", str(cell).strip().lower()) for cell in cells]
    counting = [str(number) for number in range(len(cells) + 1)]
    return len(cells) > 2 and numbers in (counting[:-1], counting[1:])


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
    thousands_mark: str = ""  # a guess, which serves only `reals`

    def column(self, index: int) -> list[Cell]:
        return [row.cells[index] for row in self.rows]

    def column_name(self, index: int) -> str:
        heading = self.headings[index].strip()
        return heading[:40] if heading and self.has_header else str(index + 1)

    def reals(self, index: int) -> RealArray:
        if index not in self._reals:
            cells = self.column(index)
            self._reals[index] = np.array([real(cell, self.thousands_mark) for cell in cells])
        return self._reals[index]

    @cached_property
    def _reals(self) -> dict[int, RealArray]:
        return {}

    def advice(self, meanings: Mapping[int, str]) -> str:
        """The option that gives these columns these meanings, ready to be typed."""

        def handle(index: int) -> str:
            heading = self.headings[index].strip().lstrip("#% ")
            is_unique = [*map(heading_key, self.headings)].count(heading_key(heading)) == 1
            is_typable = self.has_header and is_unique and _TYPABLE.fullmatch(heading)
            return heading if is_typable else str(index + 1)

        pairs = ",".join(f"{handle(index)}={name}" for index, name in meanings.items())
        return f'--columns "{pairs}"'

    def question(self, index: int, doubt: str, name: str) -> InputError:
        """For a column that may have the meaning `name`, or none."""
        return InputError(
            f"column {self.column_name(index)} may be {doubt}; give {self.advice({index: name})} "
            f"or else {self.advice({index: 'ignore'})}"
        )

    def header(self) -> str:
        return listed(heading for heading in self.headings if heading.strip())

    def place(self, row: int, column: int) -> str:
        number, _, places = self.rows[row]
        return (places or {}).get(column) or f"row {number}, column {self.column_name(column)}"

    def fault(self, row: int, column: int, problem: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {problem}")
