"""Finding count matrices among the rows of a text, a sheet or an array."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from labcs.errors import InputError
from labcs.files.importers.limits import MAX_COLUMNS, MAX_ROWS, check_count
from labcs.files.importers.messages import numbered, quoted
from labcs.files.importers.tables.grid import (
    Cell,
    Evidence,
    Row,
    Start,
    filled,
    is_blank,
    is_comment,
    is_number,
    real,
)
from labcs.files.importers.tables.labels import arm_label

_SAMPLE_ROWS = 30  # of numbers, that are enough to tell a delimiter by
_TOTAL = re.compile(r"\s*(sum|total|mean|average)s?\b", re.IGNORECASE)
_IDLER_DOWN = re.compile(r"\W*(idler|bob|l_?i(dler)?)\b.*[\\/].", re.IGNORECASE)


@dataclass
class Matrix:
    """Without labels, it may still be several matrices, or a list of counts."""

    name: str  # its title, or that of its sheet
    where: str  # its sheet, for messages
    delimiter: str | None
    columns: list[int]  # where the counts stand in a row
    labels: list[Cell] | None = None  # of those columns
    label_column: int = 0
    is_idler_down: bool = False
    rows: list[Row] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def place(self, row: Row, column: int) -> str:
        return f"{self.where}row {row.number}, column {column + 1}"


def matrix_start(top: Sequence[Row], *, is_expected: bool) -> Start | None:
    """Numbers below a header of their own width are a table, unless they make a square."""
    for at, (row, below) in enumerate(pairwise(top)):
        columns = _label_columns(row.cells, below.cells)
        if columns and _are_labels(row.cells, columns, top[at + 1 : at + 1 + len(columns)]):
            return Start(Evidence.LABELLED_MATRIX, row.number, [], (len(columns),))
    places = [at for at, row in enumerate(top) if all(map(is_number, filled(row.cells)))]
    widths = Counter(len(filled(top[at].cells)) for at in places[:_SAMPLE_ROWS])
    if not widths:
        return None
    width, rows = max(widths.items(), key=lambda item: item[::-1])
    first = next(at for at in places if len(filled(top[at].cells)) == width)
    above = filled(top[first - 1].cells) if first else []
    is_headed = len(above) == width > 1 and 2 * sum(map(is_number, above)) <= width
    if is_headed and not is_expected and len(places) != width:
        return None
    if rows == 1 and (width == 1 or first < len(top) - 1):
        return None
    return Start(Evidence.NUMBERS, top[first].number, [""] * width, (rows, width))


def matrices_in(
    rows: Iterable[Row], start: Start, delimiter: str | None, sheet: str = ""
) -> list[Matrix]:
    """Blank rows mean nothing. Every other row that is left out is named in the remarks."""
    body = [row for row in rows if filled(row.cells)]
    check_count("rows", len(body), MAX_ROWS)
    where = f"{quoted(sheet)}, " if sheet else ""
    is_labelled = start.evidence is Evidence.LABELLED_MATRIX
    found: list[Matrix] = []
    title, skipped, header = "", [], None
    for row, below in pairwise([*body, Row(0, [])]):
        may_head = is_labelled and row.number >= start.row
        columns = _label_columns(row.cells, below.cells) if may_head else []
        width = len(found[-1].columns) if found else len(start.headings) or start.fit[0]
        if columns and (header is None or _is_next_header(row, header, found[-1])):
            header = row
            found.append(
                _labelled(row, below, columns, Matrix(title or sheet, where, delimiter, []))
            )
        elif is_labelled and not found and sum(map(is_number, row.cells)) > width:
            raise InputError(f"{where}row {row.number}: these numbers have no labels above them")
        elif (is_labelled and not found) or not _is_data(row.cells, width, bool(found), below):
            title = " ".join(map(str, filled(row.cells)))
            skipped.append(row.number)
            continue
        else:
            if not is_labelled and (not found or (title and not len(found[-1].rows) % width)):
                model = next(each for each in body if each.number == start.row)
                columns = [at for at, cell in enumerate(model.cells) if not is_blank(cell)]
                found.append(Matrix(title or sheet, where, delimiter, columns))
            found[-1].rows.append(_checked(row, found[-1], header))
        title = ""
    if skipped:
        found[0].remarks.append(f"Skipped as titles or totals: {where}{numbered('row', skipped)}.")
    return found


def is_progression(cells: Sequence[Cell]) -> bool:
    values = [real(cell) for cell in cells]
    return len(values) > 2 and {b - a for a, b in pairwise(values)} in ({1}, {-1})


def _label_columns(cells: Sequence[Cell], below: Sequence[Cell]) -> list[int]:
    """Where a matrix's header has its labels, if this row is one."""
    places = [at for at, cell in enumerate(cells) if not is_blank(cell)]
    values = filled(below)
    if len(places) < 2 or len(values) < 2 or (down := arm_label(values[0])) is None:
        return []
    totals = bool(_TOTAL.match(str(cells[places[-1]])))
    columns: list[int] = []
    for at in reversed(places[: len(places) - totals]):
        if (label := arm_label(cells[at])) is None:
            break
        if isinstance(label, str) != isinstance(down, str) and at != places[0]:
            return []
        columns.insert(0, at)
    corner = next(at for at, cell in enumerate(below) if not is_blank(cell))
    is_shorter = len(cells) == len(below) - 1 and len(places) == len(values) - 1
    columns = [at for at in columns if at > corner or is_shorter]
    labels = {arm_label(cells[at]) for at in columns}
    fits = 1 < len(labels) == len(columns) >= len(values) - 1 - totals
    return columns if fits and any(map(is_number, values[1:])) else []


def _are_labels(cells: Sequence[Cell], columns: list[int], rows: Sequence[Row]) -> bool:
    """Counts can pass for values of l, unless the rows' labels bear them out."""
    across = [arm_label(cells[at]) for at in columns]
    down = [arm_label(filled(row.cells)[0]) for row in rows]
    if any(map(is_number, cells[: columns[0]])):  # A number fills the corner.
        return is_progression([cells[at] for at in columns]) and down in (across, across[::-1])
    if not all(isinstance(label, int) for label in across):
        return True
    sides = [cells[at] for at in columns], [filled(row.cells)[0] for row in rows[:3]]
    is_shared = 2 * sum(label in across for label in {*down}) > len(down)
    return is_shared or all(len({real(b) - real(a) for a, b in pairwise(s)}) == 1 for s in sides)


def _is_next_header(row: Row, header: Row, matrix: Matrix) -> bool:
    corner = row.cells[matrix.label_column] if matrix.label_column < len(row.cells) else ""
    is_shifted = (
        matrix.delimiter is not None and len(row.cells) == len(header.cells) == (matrix.columns[-1])
    )
    is_title = arm_label(corner) is None and not is_number(corner)
    return list(row.cells) == list(header.cells) or is_title or is_shifted


def _labelled(header: Row, first: Row, columns: list[int], matrix: Matrix) -> Matrix:
    matrix.label_column = next(at for at, cell in enumerate(first.cells) if not is_blank(cell))
    # With no cell for the corner, or with spaces inside it, the header is out of step.
    is_adrift = matrix.delimiter == " " or columns[0] <= matrix.label_column
    shift = matrix.label_column + 1 - columns[0] if is_adrift else 0
    matrix.columns = [at + shift for at in columns]
    matrix.labels = [header.cells[at] for at in columns]
    corner = " ".join(map(str, header.cells[: columns[0]]))
    matrix.is_idler_down = bool(_IDLER_DOWN.match(corner))
    return matrix


def _is_data(cells: Sequence[Cell], width: int, has_begun: bool, below: Row) -> bool:
    """A row with a slip of the keys is data, so that it is refused and not skipped."""
    values = filled(cells)
    if is_comment(cells) or _TOTAL.match(str(values[0])):
        return False
    numbers = sum(map(is_number, values))
    if width == 1:
        return has_begun or numbers == len(values) == 1
    is_cut_short = has_begun and (len(values) > 1 or not below.cells)
    is_labelled = arm_label(values[0]) is not None and numbers >= len(values) - 1 > 0
    return 2 * numbers > width or (is_cut_short and (numbers == len(values) or is_labelled))


def _checked(row: Row, matrix: Matrix, header: Row | None) -> Row:
    size, last = len(row.cells), matrix.columns[-1]
    check_count(f"columns in row {row.number}", size, MAX_COLUMNS)
    if size <= last and matrix.delimiter is not None:
        problem = "the value is missing; the row is ragged or truncated"
        raise InputError(f"{matrix.place(row, size)}: {problem}")
    known = {*matrix.columns}
    if header is not None:
        has_total = _TOTAL.match(str(filled(header.cells)[-1]))
        known |= {matrix.label_column, last + bool(has_total)}
    for at, cell in enumerate(row.cells):
        if at not in known and not is_blank(cell):
            raise InputError(f"{matrix.place(row, at)}: {quoted(cell)} lies outside the matrix")
    return Row(row.number, [*row.cells, *[""] * (last + 1 - size)])
