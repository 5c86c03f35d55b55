"""A table from text whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from statistics import mode

from labcs.errors import InputError
from labcs.files.importers.limits import MAX_COLUMNS, MAX_VALUES, check_count
from labcs.files.importers.matrices.matrix import Matrix
from labcs.files.importers.sheets import matrices_in
from labcs.files.importers.tables.gathering import gather
from labcs.files.importers.tables.grid import (
    Evidence,
    Row,
    Start,
    Table,
    filled,
    is_blank,
    is_empty,
)
from labcs.files.importers.tables.headings import Vocabulary
from labcs.files.importers.tables.layout import (
    SEARCHED_ROWS,
    find_start,
    no_table_found,
    strength,
)

_DELIMITERS = ("\t", ";", ",", "|", " ")  # of two that fit equally well, the earlier is taken
_NO_LINE_BREAK = "Row {} ends without a line break; check that it was not cut short."
_PRINTED_ARRAY = re.compile(r"\s*(?:(?:np\.)?array\()?\[\s*\[")
_LONGEST_LINE = 2_000_000  # holds a target ket of the largest dimension


def read_delimited(text: str, vocabulary: Vocabulary) -> Table | list[Matrix]:
    if _PRINTED_ARRAY.match(text):  # It becomes one line a row, however its rows were wrapped.
        rows_as_text = re.findall(r"\[([^\[\]]*)\]", text)
        if text.count("[") != text.count("]"):
            raise InputError("a bracket is left open; the file is truncated")
        text = "".join(" ".join(row.replace(",", " ").split()) + "\n" for row in rows_as_text)
    lines = text.split("\n")
    check_count("characters in a row", max(map(len, lines)), _LONGEST_LINE)
    with _long_cells():
        delimiter, start = _find_delimiter(lines, vocabulary)
        check_count("cells", _count_cells(lines, delimiter), MAX_VALUES)
        if start.is_matrix:
            return _matrices(lines, start, delimiter)
        above = _separate_rows(lines[: start.row - 1], delimiter)
        rows = list(_rows(lines, start, delimiter))
        first = [str(cell) for cell in rows[0].cells]
        if start.has_header and "\n" in "".join(first):
            start = replace(start, headings=first)  # A wrapped heading may end in its unit.
        table = gather([*above, *rows], start, delimiter)
    if table.rows[-1].number == len(lines) and not is_blank(table.rows[-1].cells[-1]):
        table = replace(table, remarks=(*table.remarks, _NO_LINE_BREAK.format(len(lines))))
    return table


def _matrices(lines: Sequence[str], start: Start, delimiter: str) -> list[Matrix]:
    found = matrices_in(_separate_rows(lines, delimiter), start, Matrix([], delimiter=delimiter))
    if lines[-1].strip():
        found[0].remarks.append(_NO_LINE_BREAK.format(len(lines)))
    return found


@contextmanager
def _long_cells() -> Iterator[None]:
    previous = csv.field_size_limit(_LONGEST_LINE)
    try:
        yield
    finally:
        csv.field_size_limit(previous)


def _find_delimiter(lines: Sequence[str], vocabulary: Vocabulary) -> tuple[str, Start]:
    starts: dict[str, Start] = {}
    for delimiter in _DELIMITERS:
        top = list(islice(_separate_rows(lines, delimiter), SEARCHED_ROWS))
        if start := find_start(top, vocabulary):
            if start.is_matrix and delimiter == "," and vocabulary.options.decimal == "comma":
                continue
            if delimiter == " " and starts and not start.is_matrix:
                widths = [len(row.cells) for row in top if row.number > start.row]
                if mode(widths or [0]) != len(start.headings) or {*starts} & {*start.headings}:
                    continue  # This is a title, or the headings have spaces in them.
            starts[delimiter] = start
            if start.evidence is Evidence.FULL_HEADER:
                break
    if not starts:
        firsts = [row for mark in "\t;," for row in islice(_separate_rows(lines, mark), 1)]
        raise no_table_found(sorted(firsts, key=lambda row: -len(row.cells)))
    return max(starts.items(), key=lambda item: strength(item[1]))


def _count_cells(lines: Sequence[str], delimiter: str) -> int:
    if delimiter == " ":
        return sum(len(line.split()) for line in lines)
    return sum(line.count(delimiter) + 1 for line in lines)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _without_comment_mark(cells: list[str], delimiter: str) -> list[str]:
    """numpy.savetxt writes "# signal idler counts", whose mark is not a column."""
    if delimiter == " " and len(cells) > 1 and cells[0] in ("#", "%"):
        return [cells[0] + cells[1], *cells[2:]]
    return cells


def _separate_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Each line by itself, so that a stray quotation mark in a title reaches no further."""
    for number, line in enumerate(lines, start=1):
        cells = next(_split([line], delimiter))[: MAX_COLUMNS + 1] if line.strip() else []
        if not is_empty(cells):
            yield Row(number, _without_comment_mark(cells, delimiter))


def _rows(lines: Sequence[str], start: Start, delimiter: str) -> Iterator[Row]:
    number = start.row
    try:
        for cells in _split(islice(lines, start.row - 1, None), delimiter):
            check_count(f"columns in row {number}", len(cells), MAX_COLUMNS)
            yield Row(number, cells)
            breaks = "".join(cells).count("\n")
            if breaks:
                _refuse_swallowed_rows(Row(number, cells), delimiter, len(filled(start.headings)))
            number += 1 + breaks
    except csv.Error as error:
        raise InputError(f"row {number}: a quotation mark is never closed ({error})") from None


def _refuse_swallowed_rows(row: Row, delimiter: str, width: int) -> None:
    """A quoted cell may span lines, but a stray quotation mark must not hide measurements."""
    for column, cell in enumerate(row.cells, start=1):
        if any(line.count(delimiter) >= width - 1 for line in str(cell).split("\n")[1:]):
            raise InputError(
                f"row {row.number}, column {column}: a quotation mark opens here and takes in "
                "the next row"
            )
