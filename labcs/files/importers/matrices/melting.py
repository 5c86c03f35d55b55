"""From count matrices to a plain table, with a row for each cell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from holograms.bases import named_basis
from holograms.modes import MAX_DIMENSION, mode_text
from labcs.errors import InputError
from labcs.files.importers.limits import MAX_ROWS, check_count
from labcs.files.importers.matrices.finding import Matrix, is_progression
from labcs.files.importers.messages import listed
from labcs.files.importers.options import MUBS, SPIRAL, ReadOptions
from labcs.files.importers.tables.grid import Cell, Row, Table, is_blank, real
from labcs.files.importers.tables.headings import Certainty, Columns, Meaning
from labcs.files.importers.tables.labels import arm_label, letters_of

_ACCIDENTALS = re.compile(r"\W*(acc(\b|_|identals?\b(?!.*subtr))|background\b)", re.IGNORECASE)
_BASIS = re.compile(r"bas[ie]s|mub", re.IGNORECASE)
_FIELDS = "counts", "signal", "idler", "mub", "accidentals"
_SPIRAL_ADVICE = "--layout spiral if its rows are the signal's modes and its columns the idler's"


def melted(
    matrices: list[Matrix], background: list[Matrix], options: ReadOptions
) -> tuple[Table, Columns]:
    remarks = [remark for matrix in matrices for remark in matrix.remarks]
    named = [each for each in matrices if _ACCIDENTALS.match(each.name)]
    if len(named) < len(matrices):
        matrices = [each for each in matrices if not _ACCIDENTALS.match(each.name)]
        background = background or named
    check_count("counts", sum(len(m.rows) * len(m.columns) for m in matrices), MAX_ROWS)
    squares = [square for matrix in matrices for square in _squares(matrix, remarks)]
    layout = options.layout or _evident_layout(squares)
    if layout == SPIRAL and any(square.labels is None for square in squares):
        remarks.append("The matrix has no labels, so its modes were taken in ascending order.")
    across = "rows are the idler's" if squares[0].is_idler_down else "rows are the signal's"
    names = list(dict.fromkeys(each.name for each in squares if each.name))
    which = f" ({listed(names)})" if len(names) > 1 else ""
    how_many = f"{len(squares)} matrices{which}" if len(squares) > 1 else "a matrix"
    remarks.append(f"Read as {how_many}, whose {across}.")
    chances = [square for matrix in background for square in _squares(matrix, [])]
    rows = list(_rows(squares, chances, options.basis))
    if (cells := sum(len(each.rows) * len(each.columns) for each in squares)) > len(rows):
        remarks.append(f"{cells - len(rows)} empty cells were taken as not measured.")
    if not rows:
        raise InputError("there are no measurements in the file")
    is_used = {"mub": layout == MUBS, "accidentals": bool(chances)}
    columns = {
        at: Meaning(name, Certainty.DOCUMENTED)
        for at, name in enumerate(_FIELDS)
        if is_used.get(name, True)
    }
    return Table(_FIELDS, rows, True, matrices[0].delimiter, tuple(remarks)), columns


def as_list(matrices: list[Matrix], settings: int) -> tuple[Table, Columns]:
    """Bare counts, row by row, for as many settings."""
    first, remarks = matrices[0], [remark for each in matrices for remark in each.remarks]
    if len(first.rows) == settings and len(first.columns) > 1:
        column = first.columns[-1] + 1
        raise InputError(
            f'each row has {len(first.columns)} numbers; give --columns "{column}=counts" if the '
            "counts are the last" + ", or --decimal comma if the row is one number" * (column == 2)
        )
    rows = [
        Row(row.number, [row.cells[at]], {0: matrix.place(row, at)})
        for matrix in matrices
        for row in matrix.rows
        for at in matrix.columns
    ]
    table = Table(["counts"], rows, True, first.delimiter, tuple(remarks))
    return table, {0: Meaning("counts", Certainty.DOCUMENTED)}


def _evident_layout(squares: list[Matrix]) -> str:
    first = squares[0]
    if all(each.labels for each in squares):
        if len(squares) == 1 or letters_of((first.labels or [""])[0]):
            return SPIRAL
        if all(_BASIS.search(each.name) for each in squares):
            return MUBS
    size = f"{len(first.rows)} x {len(first.columns)}"
    if len(squares) == 1:
        raise InputError(
            f"this is a matrix of {size} numbers with no labels; give {_SPIRAL_ADVICE}"
        )
    raise InputError(
        f"the file holds {len(squares)} matrices of {size} numbers; give --layout mubs if each "
        "is in another unbiased basis (or else --layout spiral, if they are repeats of one scan)"
    )


def _squares(matrix: Matrix, remarks: list[str]) -> list[Matrix]:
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
    if is_progression([row.cells[columns[0]] for row in rows[: len(columns) - 1]]):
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


def _are_triples(matrix: Matrix) -> bool:
    if len(matrix.columns) != 3 or len(matrix.rows) < 4:
        return False
    pairs = [tuple(real(row.cells[at]) for at in matrix.columns[:2]) for row in matrix.rows]
    signal, idler = map(set, zip(*pairs, strict=True))
    return len(set(pairs)) == len(pairs) == len(signal) * len(idler)


def _rows(squares: list[Matrix], chances: list[Matrix], basis: str | None) -> Iterator[Row]:
    if chances and not (len(chances) == len(squares) and all(map(_match, squares, chances))):
        raise InputError("the accidentals do not have the counts' shape, or have other labels")
    for number, (square, chance) in enumerate(zip(squares, chances or squares, strict=True)):
        down, across = _labels(square, basis)
        if len(set(down)) < len(down):
            again = next(at for at, label in enumerate(down) if label in down[:at])
            place = square.place(square.rows[again], square.label_column)
            raise InputError(f"{place}: this label is used twice; each matrix needs its own header")
        for label, row, other in zip(down, square.rows, chance.rows, strict=True):
            for heading, at, its in zip(across, square.columns, chance.columns, strict=True):
                if square.labels is None or not is_blank(row.cells[at]):
                    arms = [label, heading][:: -1 if square.is_idler_down else 1]
                    places = dict.fromkeys(range(3), square.place(row, at))
                    places[1 + square.is_idler_down] = square.place(row, square.label_column)
                    places[4] = f"the accidentals' {chance.place(other, its)}"
                    yield Row(row.number, [row.cells[at], *arms, number, other.cells[its]], places)


def _labels(square: Matrix, basis: str | None) -> tuple[Sequence[Cell], Sequence[Cell]]:
    if square.labels is not None:
        return [row.cells[square.label_column] for row in square.rows], square.labels
    modes = [mode_text(mode) for mode in named_basis(basis).first_modes(len(square.rows))]
    return modes, modes


def _match(square: Matrix, chance: Matrix) -> bool:
    if square.labels is None or chance.labels is None:
        return (len(square.rows), len(square.columns)) == (len(chance.rows), len(chance.columns))
    ours, theirs = ([[*map(arm_label, a)] for a in _labels(m, None)] for m in (square, chance))
    return ours == theirs and square.is_idler_down == chance.is_idler_down
