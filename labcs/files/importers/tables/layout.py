"""Finding where a table starts, below any title, and gathering its rows."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, takewhile

from labcs.errors import InputError
from labcs.files.importers.kwiat.table import TWO_QUBIT_WIDTHS, are_kets
from labcs.files.importers.limits import MAX_ROWS, check_count
from labcs.files.importers.matrices.finding import matrix_start
from labcs.files.importers.messages import listed, numbered, quoted
from labcs.files.importers.options import ReadOptions
from labcs.files.importers.tables.grid import (
    Cell,
    Evidence,
    Row,
    Start,
    Table,
    filled,
    is_blank,
    is_comment,
    is_number,
    rough_number,
)
from labcs.files.importers.tables.headings import ARMS, PLATES, Vocabulary
from labcs.files.importers.tables.labels import letters_of

SEARCHED_ROWS = 200
KWIAT_COLUMN = "kwiat"  # the made-up heading of each of the 8 or 13 columns

_UNKNOWN = "number"  # the made-up heading of columns that will be asked about
_KET_FIELDS = {*ARMS, *PLATES, "setting"}


def find_start(top: Sequence[Row], vocabulary: Vocabulary) -> Start | None:
    """Where the table or the matrix starts among the `top` rows that are not blank."""
    starts = [_header(top, index, vocabulary) for index in range(len(top))]
    options = vocabulary.options
    if vocabulary.positions:
        starts.append(_by_position(top, max(vocabulary.positions)))
    elif not any(start and start.evidence is Evidence.FULL_HEADER_WITHOUT_DATA for start in starts):
        starts.append(None if options.layout or options.settings else _headerless(top, options))
    if vocabulary.needs_counts and not vocabulary.positions:
        matrix = matrix_start(top, is_expected=bool(options.layout))
        starts = [matrix, *(s for s in starts if not (s and matrix and _is_title(s, matrix, top)))]
    return max(filter(None, starts), key=strength, default=None)


def _is_title(start: Start, matrix: Start, top: Sequence[Row]) -> bool:
    """Whether it stands right above a square of numbers that is too wide for it."""
    if matrix.evidence is not Evidence.NUMBERS or len(start.headings) >= len(matrix.headings):
        return False
    between = sum(start.row < row.number < matrix.row for row in top)
    return start.row < matrix.row and between < 3 and matrix.fit[0] >= matrix.fit[1] > 2


def strength(start: Start) -> tuple[Evidence, tuple[int, ...]]:
    return start.evidence, start.fit


def no_table_found(top: Sequence[Row]) -> InputError:
    if not top:
        return InputError("the file is empty")
    cells = filled(top[0].cells)
    return InputError(
        f"no measurements found: row {top[0].number} reads {listed(cells)} ({len(cells)} wide); a "
        "table needs a header with counts and the kets, or a matrix of numbers"
    )


def gather(rows: Iterable[Row], start: Start, delimiter: str | None) -> Table:
    """The table that begins at `start`. Every row left out is named in the remarks."""
    has_header = start.evidence is not Evidence.HEADERLESS
    header = filled(start.headings)
    body, titles, comments, repeats = [], [], [], []
    for row in rows:
        if all(map(is_blank, row.cells)) or (has_header and row.number == start.row):
            continue
        if row.number < start.row:
            titles.append(row)
        elif is_comment(row.cells):
            comments.append(row.number)
        elif has_header and header[0] in row.cells and filled(row.cells) == header:
            repeats.append(row.number)
        else:
            body.append(row)
    check_count("rows", len(body), MAX_ROWS)
    if not body:
        raise InputError(f"row {start.row}: there are no measurements below the header")
    if has_header:
        _refuse_data_above(titles, body[0], start)
    if delimiter == ",":
        _refuse_split_numbers(body, len(start.headings))
    skipped = {
        "above the table": [row.number for row in titles],
        "as comments": comments,
        "as repeated headers": repeats,
    }
    remarks = tuple(
        f"Skipped {why}: {numbered('row', numbers)}." for why, numbers in skipped.items() if numbers
    )
    headings = list(start.headings)
    if delimiter is None:  # a sheet's rows simply end at their last cell
        headings += [""] * (max(len(row.cells) for row in body) - len(headings))
    body = [_fitted(row, headings, has_header, delimiter) for row in body]
    return Table(headings, body, has_header, delimiter, remarks)


def _refuse_data_above(titles: Sequence[Row], first: Row, start: Start) -> None:
    """Sorting a sheet can move its header down among the measurements."""

    def kinds(row: Row) -> list[tuple[bool, bool]]:
        return [(is_number(cell), bool(letters_of(cell))) for cell in filled(row.cells)]

    above = titles[-2:]
    if above and all(kinds(row) == kinds(first) and not _is_numbering(row.cells) for row in above):
        raise InputError(
            f"row {above[-1].number}, column 1: this looks like a measurement, but the header is "
            f"below it, in row {start.row}; move the header up, or start the row with #"
        )


def _refuse_split_numbers(body: Sequence[Row], width: int) -> None:
    """An unquoted 1,234 pushes the cells along, which an empty last column would hide."""
    regular = [row for row in body if len(row.cells) == width]
    if regular and all(is_blank(row.cells[-1]) for row in regular):
        for row in body:
            if len(row.cells) > width and is_number(row.cells[width - 1]):
                raise InputError(
                    f"row {row.number}, column {width}: the row has {len(row.cells)} cells but "
                    f"the table has {width} columns; a comma may have split a number"
                )


def _fitted(row: Row, headings: Sequence[str], has_header: bool, delimiter: str | None) -> Row:
    size, width = len(row.cells), len(headings)
    if size == width:
        return row
    if surplus := filled(row.cells[width:]):
        raise InputError(
            f"row {row.number}, column {width + 1}: the row has {size} cells but the table has "
            f"{width} columns; {quoted(surplus[0])} belongs to none"
        )
    if delimiter is not None and (lacking := filled(headings[size:])):
        raise InputError(
            f"row {row.number}, column {str(lacking[0]).strip() if has_header else size + 1}: "
            f"the value is missing; the row has {size} of {width} cells, so it is ragged or "
            "truncated"
        )
    return Row(row.number, [*row.cells[:width], *[""] * (width - size)])


def _header(top: Sequence[Row], index: int, vocabulary: Vocabulary) -> Start | None:
    """A title can hold the same words as a header, but only a header has data right below it."""
    row = top[index]
    headings = [str(cell) for cell in row.cells]
    fewest = 2 if vocabulary.needs_counts and vocabulary.needs_kets else 1
    if len(filled(headings)) < fewest or len(headings) < max(vocabulary.positions, default=0):
        return None
    is_named = any(map(vocabulary.meaning, headings))
    numbered = row.cells if vocabulary.positions else row.cells[:1]
    if _looks_like_data(row.cells) and not is_named and any(map(is_number, numbered)):
        return None
    fields = {meaning.field for meaning in vocabulary.meanings(headings).values()}
    below = next((other.cells for other in top[index + 1 :] if not is_comment(other.cells)), ())
    has_data = len(filled(below)) >= fewest and any(map(_is_value, below))
    has_counts = bool(fields & {"counts", "net_counts"})
    is_as_wide = len(filled(below)) == len(filled(headings))
    is_above_data = len(below) == len(headings) and _looks_like_data(below)
    if vocabulary.positions and not (is_named or is_above_data):
        return None
    if (has_counts or not vocabulary.needs_counts) and (
        fields & _KET_FIELDS or (not vocabulary.needs_kets and is_as_wide)
    ):
        evidence = Evidence.FULL_HEADER if has_data else Evidence.FULL_HEADER_WITHOUT_DATA
    elif has_counts and len(below) == len(headings) and any(map(letters_of, below)):
        evidence = Evidence.COUNTS_ABOVE_LABELS
    elif (
        index
        and len(top[index - 1].cells) == len(headings)
        and not fields
        and (len(filled(top[index - 1].cells)) >= max(2, len(headings) - 1))
    ):
        return None  # It may be a row of units, below the real header.
    elif has_data and (
        (is_as_wide and fields) or (is_above_data and not _looks_like_data(row.cells))
    ):
        # A title may hold a heading's word, but the header has more columns.
        return Start(Evidence.PARTIAL_HEADER, row.number, headings, (len(filled(headings)),))
    else:
        return None
    return Start(evidence, row.number, headings, (is_named,) * bool(vocabulary.positions))


def _by_position(top: Sequence[Row], width: int) -> Start | None:
    for above, row in pairwise([Row(0, []), *top]):
        is_data = _looks_like_data(row.cells) and any(map(is_number, row.cells))
        if is_data and len(row.cells) >= width and not is_comment(row.cells):
            if len(above.cells) == len(row.cells) > 1 and len(filled(above.cells)) > 1:
                return None
            values = sum(map(_is_value, row.cells))
            return Start(Evidence.HEADERLESS, row.number, [""] * len(row.cells), (values,))
    return None


def _headerless(top: Sequence[Row], options: ReadOptions) -> Start | None:
    rows = [row for row in top if not is_comment(row.cells) and not _is_numbering(row.cells)]
    # Start at anything like data, so that a faulty first row is refused, not taken for a title.
    first = next((i for i, row in enumerate(rows) if _looks_like_data(row.cells)), len(rows))
    for row in rows[first : first + 3]:
        if headings := _made_up_headings(row.cells):
            above = filled(rows[first - 1].cells) if first else []
            if len(above) == len(filled(headings)):
                return None  # an unknown header, which may give the columns other meanings
            is_headed = any(len(filled(each.cells)) > 2 for each in rows[:first])
            if _UNKNOWN in headings and (is_headed or row is not rows[first]):
                return None
            ends = [
                filled(each.cells)[-4:]
                for each in rows[first:]
                if len(each.cells) == len(row.cells)
            ]
            amplitudes = [[rough_number(cell) or 0 for cell in end] for end in ends]
            if KWIAT_COLUMN in headings and not (options.kwiat_conf or are_kets(amplitudes)):
                return None
            return Start(Evidence.HEADERLESS, rows[first].number, headings)
    return None


def _made_up_headings(cells: Sequence[Cell]) -> list[str]:
    values = filled(cells)
    labels = len(list(takewhile(letters_of, values)))
    numbers = len(values) - labels if all(map(is_number, values[labels:])) else 0
    if not labels and numbers in TWO_QUBIT_WIDTHS:
        names = iter([KWIAT_COLUMN] * numbers)
    elif labels in (1, 2) and numbers:
        others = ["counts"] if numbers == 1 else [_UNKNOWN] * numbers
        names = iter([*(ARMS if labels == 2 else ["setting"]), *others])
    else:
        return []
    return ["" if is_blank(cell) else next(names) for cell in cells]


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or bool(letters_of(cell))


def _looks_like_data(cells: Sequence[Cell]) -> bool:
    values = filled(cells)
    return 2 * sum(map(_is_value, values)) >= len(values)


def _is_numbering(cells: Sequence[Cell]) -> bool:
    """The header that pandas (0, 1, ...) or MATLAB (Var1, Var2, ...) gives a bare matrix."""
    numbers = [re.sub(r"^[a-z_ ]*|\.0$", "", str(cell).strip().lower()) for cell in cells]
    counting = [str(number) for number in range(len(cells) + 1)]
    return len(cells) > 2 and numbers in (counting[:-1], counting[1:])
