"""Choosing among a workbook's sheets or a file's arrays, and finding what they hold."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

from labcs.errors import InputError
from labcs.files.importers.limits import MAX_ROWS, check_count
from labcs.files.importers.matrices.bare import bare_matrices
from labcs.files.importers.matrices.labelled import labelled_matrices
from labcs.files.importers.matrices.matrix import Matrix
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.tables.gathering import gather
from labcs.files.importers.tables.grid import Evidence, Row, Start, Table
from labcs.files.importers.tables.headings import Vocabulary
from labcs.files.importers.tables.layout import (
    SEARCHED_ROWS,
    find_start,
    no_table_found,
    strength,
)

Sheets = Mapping[str, Callable[[], Iterator[Row]]]


def read_sheets(sheets: Sheets, vocabulary: Vocabulary) -> Table | list[Matrix]:
    """One sheet's table, or else the matrices of every sheet."""
    names, options = list(sheets), vocabulary.options
    if (wanted := options.sheet) is not None:
        names = [name for name in sheets if name.strip().lower() == wanted.strip().lower()]
        if not names:
            raise InputError(f"--sheet {quoted(wanted)} is not among the sheets {listed(sheets)}")
    tops = {name: list(islice(sheets[name](), SEARCHED_ROWS)) for name in names}
    starts = {name: start for name in names if (start := find_start(tops[name], vocabulary))}
    if not starts:
        raise no_table_found(next(filter(None, tops.values()), []))
    matrices = {name: start for name, start in starts.items() if start.is_matrix}
    tables = _likeliest_tables(starts)
    if matrices and (options.layout or not tables):
        used = _of_one_size(matrices)
        blanks = {name: Matrix([], name * (len(sheets) > 1)) for name in used}
        found = [
            m for name in used for m in matrices_in(sheets[name](), starts[name], blanks[name])
        ]
        if len(used) < len(sheets):
            found[0].remarks.append(f"Read {listed(used)}, of {listed(sheets)}.")
        return found
    if len(tables) > 1:
        raise _choice_among(tables)
    name = tables[0] if tables else max(starts, key=lambda name: strength(starts[name]))
    table = gather(sheets[name](), starts[name], delimiter=None)
    remarks = [f"Read the sheet {quoted(name)}, of {listed(sheets)}."] * (len(sheets) > 1)
    return replace(table, remarks=(*remarks, *table.remarks))


def matrices_in(rows: Iterable[Row], start: Start, blank: Matrix) -> list[Matrix]:
    """`blank` says where the rows are from."""
    body = list(rows)
    check_count("rows", len(body), MAX_ROWS)
    is_labelled = start.evidence is Evidence.LABELLED_MATRIX
    return (labelled_matrices if is_labelled else bare_matrices)(body, start, blank)


def _likeliest_tables(starts: Mapping[str, Start]) -> list[str]:
    for kinds in {Evidence.FULL_HEADER, Evidence.HEADERLESS}, {Evidence.COUNTS_HEADED}:
        if names := [name for name, start in starts.items() if start.evidence in kinds]:
            return names
    return []


def _of_one_size(starts: Mapping[str, Start]) -> list[str]:
    """The labelled matrices, and the bare ones of their size. A few other numbers are notes."""
    sizes = {name: len(start.headings) for name, start in starts.items()}
    names = [name for name in starts if starts[name].evidence is Evidence.LABELLED_MATRIX]
    if not names:
        names = [name for name in starts if starts[name].fit[0] >= sizes[name] > 2] or [*starts]
        if len({sizes[name] for name in names}) > 1:
            raise _choice_among(sorted(names, key=lambda name: -sizes[name]))
    return [name for name in starts if sizes[name] in {sizes[each] for each in names}]


def _choice_among(names: list[str]) -> InputError:
    return InputError(
        f"the sheets {listed(names)} each hold measurements; choose one, as with "
        f'--sheet "{names[0]}"'
    )
