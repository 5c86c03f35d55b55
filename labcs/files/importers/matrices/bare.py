"""Numbers with no labels, and the square matrices that they make."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from holograms.modes import MAX_DIMENSION
from labcs.errors import InputError
from labcs.files.importers.limits import check_count
from labcs.files.importers.matrices.matrix import Matrix, is_progression
from labcs.files.importers.tables.grid import (
    Cell,
    Row,
    Start,
    filled,
    is_blank,
    is_comment,
    is_number,
    real,
)
from labcs.files.importers.words import MARGIN


def bare_matrices(rows: Sequence[Row], start: Start, blank: Matrix) -> list[Matrix]:
    """A title starts a new one. Every row that is left out is named in the remarks."""
    model = next(row for row in rows if row.number == start.row)
    columns = [at for at, cell in enumerate(model.cells) if not is_blank(cell)]
    found: list[Matrix] = []
    title, skipped, inside = "", [], {*columns}
    for row in rows:
        if not _is_data(row.cells, len(columns), bool(found), row is rows[-1]):
            title = " ".join(map(str, filled(row.cells)))
            skipped.append(row.number)
            continue
        if not found or (title and not len(found[-1].rows) % len(columns)):
            found.append(replace(blank, columns=columns, title=title, rows=[], remarks=[]))
        strays = [at for at, cell in enumerate(row.cells) if not (at in inside or is_blank(cell))]
        found[-1].add(row, strays)
        title = ""
    if skipped:
        found[0].note_skipped(skipped)
    return found


def squares_of(matrix: Matrix, remarks: list[str]) -> list[Matrix]:
    """Bare matrices may stand below or beside each other, with their rows or columns numbered."""
    if matrix.labels is not None:
        return [matrix]
    rows, columns = matrix.rows, matrix.columns
    if min(len(rows), len(columns)) == 1:
        raise InputError(
            f"the file holds only a list of {len(rows) * len(columns)} numbers; if they are "
            "counts, give their kets with --settings FILE"
        )
    if _are_triples(matrix):
        spec = "{}=signal,{}=idler,{}=counts".format(*(at + 1 for at in columns))
        raise InputError(f'the table has no header; give --columns "{spec}" if it is in that order')
    unnumbered = [row for row in rows if not is_progression([row.cells[at] for at in columns])]
    shapes = [(rows, columns), (unnumbered, columns)]
    margin, size = [row.cells[columns[0]] for row in rows], len(columns) - 1
    if is_progression(margin[:size]) or _numbers_blocks(margin, size):
        shapes.insert(0, (rows, columns[1:]))
    for rows, columns in shapes:
        size = min(len(rows), len(columns))
        if size > 1 and not len(rows) % size and not len(columns) % size:
            check_count("modes in a matrix", size, MAX_DIMENSION)
            if (rows, columns) != (matrix.rows, matrix.columns):
                remarks.append("A row or column that only counts upwards was skipped.")
            return [
                replace(matrix, rows=rows[down : down + size], columns=columns[at : at + size])
                for down in range(0, len(rows), size)
                for at in range(0, len(columns), size)
            ]
    raise InputError(
        f"no measurements found: {matrix.where}{len(matrix.rows)} rows of {len(matrix.columns)} "
        "numbers make no square matrix, and nothing says what they are; label the rows and "
        "columns, or add a header"
    )


def _is_data(cells: Sequence[Cell], width: int, has_begun: bool, is_last: bool) -> bool:
    """A row with a slip of the keys is data, so that it is refused and not skipped."""
    values = filled(cells)
    if is_comment(cells) or MARGIN.match(str(values[0])):
        return False
    numbers = sum(map(is_number, values))
    if width == 1:
        return has_begun or numbers == len(values) == 1
    is_cut_short = has_begun and (len(values) > 1 or is_last) and numbers == len(values)
    return 2 * numbers > width or is_cut_short


def _numbers_blocks(cells: Sequence[Cell], size: int) -> bool:
    """As 0, 0, 0, 1, 1, 1 does beside two matrices of three rows."""
    steps = [real(b) - real(a) for a, b in pairwise(cells)]
    return len(cells) > size > 1 and steps == [not at % size for at in range(1, len(cells))]


def _are_triples(matrix: Matrix) -> bool:
    if len(matrix.columns) != 3 or len(matrix.rows) < 4:
        return False
    pairs = [tuple(real(row.cells[at]) for at in matrix.columns[:2]) for row in matrix.rows]
    signal, idler = map(set, zip(*pairs, strict=True))
    return len(set(pairs)) == len(pairs) == len(signal) * len(idler)
