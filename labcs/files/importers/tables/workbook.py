"""A table from an Excel workbook. Formulas give their stored values and are never run."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook

from labcs.errors import InputError
from labcs.files.importers.limits import (
    MAX_COLUMNS,
    MAX_MARKUP_BYTES,
    MAX_VALUES,
    MAX_WORKBOOK_BYTES,
    check_archive,
    check_bytes,
    check_count,
)
from labcs.files.importers.messages import listed, quoted, reporting_damage
from labcs.files.importers.tables.grid import Cell, Row, Table, is_blank
from labcs.files.importers.tables.headings import Vocabulary
from labcs.files.importers.tables.layout import (
    SEARCHED_ROWS,
    Evidence,
    Start,
    find_start,
    gather,
    no_table_found,
    strength,
)

_ROWS_IN_A_SHEET = 1 << 20


def read_workbook(path: Path, sheet_name: str | None, vocabulary: Vocabulary) -> Table:
    # An open file, because openpyxl goes by the suffix of a name.
    with reporting_damage("the workbook"), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        _check_size(path)
        book = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            name, start = _choose_sheet(sheets, sheet_name, vocabulary)
            table = gather(_rows(sheets[name]), start, delimiter=None)
    if len(sheets) == 1:
        return table
    remark = f"Read the sheet {quoted(name)}, of {listed(sheets)}."
    return replace(table, remarks=(remark, *table.remarks))


def _check_size(path: Path) -> None:
    with ZipFile(path) as archive:
        check_archive(archive, MAX_WORKBOOK_BYTES)
        for member in archive.infolist():
            is_streamed = "/worksheets/" in member.filename or "sharedStrings" in member.filename
            if member.filename.endswith((".xml", ".rels")) and not is_streamed:
                check_bytes(quoted(member.filename), member.file_size, MAX_MARKUP_BYTES)


def _choose_sheet(
    sheets: dict[str, Any], wanted: str | None, vocabulary: Vocabulary
) -> tuple[str, Start]:
    names = list(sheets)
    if wanted is not None:
        names = [name for name in sheets if name.strip().lower() == wanted.strip().lower()]
        if not names:
            raise InputError(f"--sheet {quoted(wanted)} is not among the sheets {listed(sheets)}")
    tops = {name: list(islice(_rows(sheets[name]), SEARCHED_ROWS)) for name in names}
    starts = {name: start for name in names if (start := find_start(tops[name], vocabulary))}
    if not starts:
        raise no_table_found(next(filter(None, tops.values()), []))
    whole = [name for name, start in starts.items() if start.evidence >= Evidence.HEADERLESS]
    if len(whole) > 1:
        raise InputError(f"the sheets {listed(whole)} each hold measurements; choose with --sheet")
    return max(starts.items(), key=lambda item: strength(item[1]))


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # the declared size is often wrong, and would cut rows off
    widest = kept = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        check_count("rows", number, _ROWS_IN_A_SHEET)
        cells = [_cell(value) for value in values]
        while cells and is_blank(cells[-1]):
            cells.pop()
        if cells:
            widest, kept = max(widest, len(cells)), kept + 1
            check_count(f"columns in row {number}", len(cells), MAX_COLUMNS)
            check_count("cells", widest * kept, MAX_VALUES)
            yield Row(number, cells)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
