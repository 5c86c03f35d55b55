"""Matrices with a label on each row and column. They may stand below or beside each other."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, takewhile
from math import isfinite
from typing import Any

from labcs.errors import InputError
from labcs.files.importers.matrices.matrix import Matrix, is_progression
from labcs.files.importers.tables.grid import (
    Cell,
    Evidence,
    Row,
    Start,
    extent,
    filled,
    is_comment,
    is_number,
    real,
)
from labcs.files.importers.tables.labels import arm_label
from labcs.files.importers.words import MARGIN

_PREFIXED = re.compile(r"\s*([^\W\d]+ ?=?) ?([+-]?\d+)\s*")  # as in LG-2, l_s=1 or "pixel 3"
_WORD = re.compile(r"[^\W\d]{3}")
_IDLER = r"\W*(idler|bob|l_?i(dler)?)\b"
_IDLER_DOWN = re.compile(rf"{_IDLER}.*[\\/].", re.IGNORECASE)
_AXIS = re.compile(r"(signal|idler|alice|bob|l_?[si])( l| modes?)?", re.IGNORECASE)


def labelled_start(top: Sequence[Row]) -> Start | None:
    for at, row in enumerate(top):
        if found := _headed_by(top, at):
            return Start(Evidence.LABELLED_MATRIX, row.number, [""] * len(found[0].columns))
    return None


def labelled_matrices(rows: Sequence[Row], start: Start, blank: Matrix) -> list[Matrix]:
    """Every row that is left out is named in the remarks."""
    found: list[Matrix] = []
    skipped: list[int] = []
    header = title = Row(0, [])
    abreast = 0  # how many of the last matrices share the header
    for at, row in enumerate(rows):
        if headed := _headed_by(rows, at):
            header, abreast = row, len(headed)
            found += [_named(each, blank, title, row, abreast > 1) for each in headed]
        elif not found and sum(map(is_number, row.cells)) > len(start.headings):
            problem = "these numbers have no labels above them"
            raise InputError(f"{blank.where}row {row.number}: {problem}")
        elif owners := [each for each in found[-abreast:] if _is_its_row(row, each)]:
            first = owners[0]
            if first.rows and _label_of(row, first) == _label_of(first.rows[0], first):
                owners = [replace(each, rows=[], remarks=[]) for each in found[-abreast:]]
                found += [_named(each, blank, title, row, abreast > 1) for each in owners]
            for matrix in owners:
                _add(row, matrix, header)
        else:
            skipped.append(row.number)
            title = row if _is_title(row) else title
            continue
        title = Row(0, [])
    if skipped:
        found[0].note_skipped(skipped)
    return found


def _is_title(row: Row) -> bool:
    """And not a row of totals, nor the name of an axis."""
    return sum(map(is_number, row.cells)) < 2 and not _AXIS.fullmatch(_text(row.cells))


def _text(cells: Sequence[Cell]) -> str:
    return " ".join(str(cell).strip() for cell in filled(cells) if not is_number(cell))


def _cell(row: Row, at: int) -> Cell:
    return row.cells[at] if 0 <= at < len(row.cells) else ""


def _label_of(row: Row, matrix: Matrix) -> Cell:
    return _without_prefix(_cell(row, matrix.columns[0] - 1))


def _without_prefix(cell: Cell) -> Cell:
    return match[2] if (match := _PREFIXED.fullmatch(str(cell))) else cell


def _kind(cell: Cell) -> str | None:
    """Labels of one axis are all letters, or all modes, or all modes with one prefix."""
    if (label := arm_label(cell)) is not None:
        return "letter" if isinstance(label, str) else "mode"
    return match[1].lower() if (match := _PREFIXED.fullmatch(str(cell))) else None


def _headed_by(rows: Sequence[Row], at: int) -> list[Matrix]:
    """The matrices, still empty, whose columns this row labels."""
    if at + 1 == len(rows):
        return []
    cells, first = rows[at].cells, rows[at + 1].cells
    # With no cell for the corner, or with spaces inside it, the header is out of step.
    for shift in dict.fromkeys((0, min(1, extent(first) - extent(cells)))):
        found = []
        for run in _runs(cells):
            matrix = Matrix([place + shift for place in run], labels=[cells[n] for n in run])
            is_alone = not filled(first[: max(0, run[0] + shift - 1)])
            is_alone &= not any(map(is_number, cells[run[-1] + 1 :]))
            below = rows[at + 1 : at + 1 + max(3, len(run))]
            corner = _cell(rows[at], run[0] - 1)
            if (is_alone or not shift) and _is_borne_out(matrix, corner, below):
                found.append(matrix)
        if found:
            return found
    return []


def _runs(cells: Sequence[Cell]) -> Iterator[list[int]]:
    """Neighbouring labels of one kind. The first of them may only be filling the corner."""
    for kind, run in groupby(range(len(cells)), key=lambda at: _kind(cells[at])):
        places = list(run)
        if kind and len(places) > 1:
            yield places
        if kind and len(places) > 2:
            yield places[1:]


def _is_borne_out(matrix: Matrix, corner: Cell, below: Sequence[Row]) -> bool:
    """Counts can pass for values of l, unless the rows' labels fit them."""
    left, right, headings = matrix.columns[0] - 1, matrix.columns[-1] + 1, matrix.labels or []
    kinds = _kind(headings[0]), _kind(_cell(below[0], left))
    if not kinds[1] or ({*kinds} & {"letter", "mode"} and kinds[0] != kinds[1]):
        return False
    below = list(takewhile(lambda row: _kind(_cell(row, left)) == kinds[1], below))
    across: list[Any] = [arm_label(_without_prefix(cell)) for cell in headings]
    down: list[Any] = [arm_label(_label_of(row, matrix)) for row in below]
    if len({*across}) < len(across) or not any(map(is_number, below[0].cells[left + 1 :])):
        return False
    if _kind(corner) == kinds[0] or isfinite(real(corner)):  # The row may be one of counts.
        is_ordered = kinds[0] == "letter" or is_progression(headings)
        return is_ordered and down[: len(across)] in (across, across[::-1])
    if not all(isinstance(label, int) for label in across + down):
        return True
    if 2 * len({*down} & {*across}) > min(len(down), len(across)):
        return True
    steps = {abs(b - a) for side in (across, down[:3]) for a, b in pairwise(side)}
    return len(steps) == 1 < len(down) and not is_number(_cell(below[0], right))


def _named(matrix: Matrix, blank: Matrix, title: Row, header: Row, is_abreast: bool) -> Matrix:
    left = matrix.columns[0] - 1
    own = slice(left, matrix.columns[-1] + 1) if is_abreast else slice(None)
    is_spaced = blank.delimiter == " "  # The corner may then have spread over several cells.
    corner = _text(header.cells if is_spaced else header.cells[left : left + 1])
    matrix.sheet, matrix.delimiter = blank.sheet, blank.delimiter
    matrix.is_idler_down |= bool(_IDLER_DOWN.match(corner))
    corner = "" if re.search(r"[\\/]", corner) or _AXIS.fullmatch(corner) else corner
    matrix.title = " ".join(map(str, filled(title.cells[own]))) or corner
    matrix.labels = [_without_prefix(cell) for cell in matrix.labels or []]
    return matrix


def _is_its_row(row: Row, matrix: Matrix) -> bool:
    """A row with a slip of the keys is data, so that it is refused and not skipped."""
    label = _cell(row, matrix.columns[0] - 1)
    if is_comment(row.cells) or MARGIN.match(str(label)):
        return False
    numbers = sum(is_number(_cell(row, at)) for at in matrix.columns)
    kind = "letter" if _kind((matrix.labels or [""])[0]) == "letter" else "mode"
    return (
        2 * numbers > len(matrix.columns)
        or _kind(label) == kind
        or (bool(numbers) and _kind(label) not in (None, "letter", "mode"))
    )


def _add(row: Row, matrix: Matrix, header: Row) -> None:
    """Notes may stand round a matrix, but a number right beside it needs a heading of its own."""
    left, right = matrix.columns[0] - 1, matrix.columns[-1] + 1
    has_heading = _WORD.search(str(_cell(header, right) or _cell(header, extent(header.cells) - 1)))
    side = f"{_cell(row, left - 1)} {_cell(row, left)}"
    matrix.is_idler_down |= bool(re.match(_IDLER, side, re.IGNORECASE))
    cells = [*row.cells[:left], _label_of(row, matrix), *row.cells[left + 1 :]]
    is_stray = is_number(_cell(row, right)) and not has_heading
    matrix.add(Row(row.number, cells), [right] * is_stray)
