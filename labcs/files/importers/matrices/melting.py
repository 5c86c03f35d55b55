"""From count matrices to a plain table, with a row for each cell."""

import re
from collections.abc import Iterator, Sequence

from holograms.bases import named_basis
from holograms.modes import mode_text
from labcs.errors import InputError
from labcs.files.importers.limits import MAX_ROWS, check_count
from labcs.files.importers.matrices.bare import squares_of
from labcs.files.importers.matrices.matrix import Matrix
from labcs.files.importers.messages import listed
from labcs.files.importers.options import MUBS, SPIRAL, ReadOptions
from labcs.files.importers.tables.grid import Cell, Row, Table, is_blank
from labcs.files.importers.tables.headings import Certainty, Columns, Meaning
from labcs.files.importers.tables.labels import arm_label, letters_of
from labcs.files.importers.words import ACCIDENTALS, BASIS, DERIVED, NET, OF_PAIRS, stem

_COUNTS = re.compile(rf"{OF_PAIRS.pattern}|count|raw", re.IGNORECASE)
_FIELDS = "counts", "signal", "idler", "mub", "accidentals"
_SPIRAL_ADVICE = "--layout spiral if its rows are the signal's modes and its columns the idler's"


def melted(
    matrices: list[Matrix], background: list[Matrix], options: ReadOptions
) -> tuple[Table, Columns]:
    remarks = [remark for matrix in matrices for remark in matrix.remarks]
    matrices, named = _counts_and_accidentals(matrices, remarks)
    background = background or named
    check_count("counts", sum(len(m.rows) * len(m.columns) for m in matrices), MAX_ROWS)
    squares = [square for matrix in matrices for square in squares_of(matrix, remarks)]
    layout = options.layout or _evident_layout(squares)
    if layout == SPIRAL and any(square.labels is None for square in squares):
        remarks.append("The matrix has no labels, so its modes were taken in ascending order.")
    across = "rows are the idler's" if squares[0].is_idler_down else "rows are the signal's"
    names = list(dict.fromkeys(each.name for each in squares if each.name))
    which = f" ({listed(names)})" if len(names) > 1 else ""
    how_many = f"{len(squares)} matrices{which}" if len(squares) > 1 else "a matrix"
    remarks.append(f"Read as {how_many}, whose {across}.")
    chances = [square for matrix in background for square in squares_of(matrix, [])]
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


def _counts_and_accidentals(
    matrices: list[Matrix], remarks: list[str]
) -> tuple[list[Matrix], list[Matrix]]:
    """Told by their names, from each other and from singles, errors and the like."""

    def is_background(name: str) -> bool:
        return bool(ACCIDENTALS.search(name) and not NET.search(name))

    def rank(name: str) -> int:
        if is_background(name):
            return 0
        if DERIVED.search(name) or "single" in name.lower():
            return 1
        return 2 if NET.search(name) or not _COUNTS.search(name) else 3

    ranks = [rank(each.name) for each in matrices]
    least = max(ranks)
    if matrices[0].title and not all(each.title for each in matrices):  # It is the whole file's.
        least = min(least, 1)
    elif any(BASIS.search(each.name) or not each.name for each in matrices):
        least = min(least, 2)
    counts = [each for each, rank in zip(matrices, ranks, strict=True) if rank >= least]
    others = [each for each, rank in zip(matrices, ranks, strict=True) if rank < least]
    if unread := [each.name for each in others if not is_background(each.name)]:
        remarks.append(
            f"Matrices ignored, as their names are not those of counts: {listed(unread)}."
        )
    return counts, [each for each in others if is_background(each.name)]


def _evident_layout(squares: list[Matrix]) -> str:
    first, repeats = squares[0], "--layout spiral if they are repeats of one scan"
    size = f"{len(first.rows)} x {len(first.columns)}"
    advice = f"--layout mubs if each is in another unbiased basis (or else {repeats})"
    if all(each.labels for each in squares):
        are_letters = letters_of((first.labels or [""])[0])
        are_twins = any(_match(first, each) for each in squares[1:])
        names = {stem(each.name) for each in squares if each.name}
        if len(squares) == 1 or (are_letters and not (are_twins and len(names) > 1)):
            return SPIRAL
        if are_letters:
            advice = repeats
        elif all(BASIS.search(each.name) for each in squares):
            return MUBS
    if len(squares) == 1:
        raise InputError(
            f"this is a matrix of {size} numbers with no labels; give {_SPIRAL_ADVICE}"
        )
    advice += f', or --sheet "{first.sheet}" to read that one alone' * bool(first.sheet)
    raise InputError(f"the file holds {len(squares)} matrices of {size} numbers; give {advice}")


def _rows(squares: list[Matrix], chances: list[Matrix], basis: str | None) -> Iterator[Row]:
    if chances and not (len(chances) == len(squares) and all(map(_match, squares, chances))):
        raise InputError("the accidentals do not have the counts' shape, or have other labels")
    for number, (square, chance) in enumerate(zip(squares, chances or squares, strict=True)):
        down, across = _labels(square, basis)
        if len(set(down)) < len(down):
            again = next(at for at, label in enumerate(down) if label in down[:at])
            place = square.place(square.rows[again], square.columns[0] - 1)
            raise InputError(f"{place}: this label is used twice; each matrix needs its own header")
        for label, row, other in zip(down, square.rows, chance.rows, strict=True):
            for heading, at, its in zip(across, square.columns, chance.columns, strict=True):
                if square.labels is None or not is_blank(row.cells[at]):
                    arms = [label, heading][:: -1 if square.is_idler_down else 1]
                    places = dict.fromkeys(range(3), square.place(row, at))
                    places[1 + square.is_idler_down] = square.place(row, square.columns[0] - 1)
                    places[4] = f"the accidentals' {chance.place(other, its)}"
                    yield Row(row.number, [row.cells[at], *arms, number, other.cells[its]], places)


def _labels(square: Matrix, basis: str | None) -> tuple[Sequence[Cell], Sequence[Cell]]:
    if square.labels is not None:
        return [row.cells[square.columns[0] - 1] for row in square.rows], square.labels
    modes = [mode_text(mode) for mode in named_basis(basis).first_modes(len(square.rows))]
    return modes, modes


def _match(square: Matrix, chance: Matrix) -> bool:
    if square.labels is None or chance.labels is None:
        return (len(square.rows), len(square.columns)) == (len(chance.rows), len(chance.columns))
    ours, theirs = ([[*map(arm_label, a)] for a in _labels(m, None)] for m in (square, chance))
    return ours == theirs and square.is_idler_down == chance.is_idler_down
