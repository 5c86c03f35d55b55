"""Gathering a table's rows, once its start is known."""

from collections.abc import Iterable, Sequence

from labcs.errors import InputError
from labcs.files.importers.limits import MAX_ROWS, check_count
from labcs.files.importers.messages import numbered, quoted
from labcs.files.importers.tables.grid import (
    Row,
    Start,
    Table,
    filled,
    is_blank,
    is_comment,
    is_empty,
    is_number,
    is_numbering,
)
from labcs.files.importers.tables.labels import letters_of


def gather(rows: Iterable[Row], start: Start, delimiter: str | None) -> Table:
    """The table that begins at `start`. Every row left out is named in the remarks."""
    has_header = start.has_header
    header = filled(start.headings)
    body, titles, comments, repeats = [], [], [], []
    for row in rows:
        if is_empty(row.cells) or (has_header and row.number in (start.row, start.last_row)):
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
    if start.last_row > start.row:
        remarks += (f"Rows {start.row} and {start.last_row} were read as one header.",)
    headings = list(start.headings)
    if is_comment(headings):  # as numpy.savetxt writes a header
        headings[0] = headings[0].lstrip("#% ") or headings[0]
    if delimiter is None:  # a sheet's rows simply end at their last cell
        headings += [""] * (max(len(row.cells) for row in body) - len(headings))
    body = [_fitted(row, headings, has_header, delimiter) for row in body]
    return Table(headings, body, has_header, delimiter, remarks)


def _refuse_data_above(titles: Sequence[Row], first: Row, start: Start) -> None:
    """Sorting a sheet can move its header down among the measurements."""

    def kinds(row: Row) -> list[tuple[bool, bool]]:
        return [(is_number(cell), bool(letters_of(cell))) for cell in filled(row.cells)]

    above = titles[-2:]
    if above and all(kinds(row) == kinds(first) and not is_numbering(row.cells) for row in above):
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
