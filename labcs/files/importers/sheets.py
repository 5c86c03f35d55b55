"""Choosing among a workbook's sheets or a file's arrays, and finding what they hold."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

from labcs.errors import InputError
from labcs.files.importers.matrices.finding import Matrix, matrices_in
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.tables.grid import Evidence, Row, Table
from labcs.files.importers.tables.headings import Vocabulary
from labcs.files.importers.tables.layout import (
    SEARCHED_ROWS,
    find_start,
    gather,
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
    matrices = [name for name, start in starts.items() if start.is_matrix]
    tables = [n for n in starts if n not in matrices and starts[n].evidence >= Evidence.HEADERLESS]
    if matrices and (options.layout or not tables):
        best = max(starts[name].evidence for name in matrices)
        used = [name for name in matrices if starts[name].evidence is best or options.layout]
        found = [
            matrix
            for name in used
            for matrix in matrices_in(sheets[name](), starts[name], None, name * (len(sheets) > 1))
        ]
        if len(used) < len(sheets):
            found[0].remarks.append(f"Read {listed(used)}, of {listed(sheets)}.")
        return found
    if len(tables) > 1:
        raise InputError(
            f"the sheets {listed(tables)} each hold measurements; choose one, as with "
            f'--sheet "{tables[0]}"'
        )
    name = tables[0] if tables else max(starts, key=lambda name: strength(starts[name]))
    table = gather(sheets[name](), starts[name], delimiter=None)
    remarks = [f"Read the sheet {quoted(name)}, of {listed(sheets)}."] * (len(sheets) > 1)
    return replace(table, remarks=(*remarks, *table.remarks))
