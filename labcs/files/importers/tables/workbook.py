"""A table from an Excel workbook. Formulas give their stored values and are never run."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook

from labcs.files.importers.limits import (
    MAX_COLUMNS,
    MAX_MARKUP_BYTES,
    MAX_VALUES,
    MAX_WORKBOOK_BYTES,
    check_archive,
    check_bytes,
    check_count,
)
from labcs.files.importers.matrices.matrix import Matrix
from labcs.files.importers.messages import quoted, reporting_damage
from labcs.files.importers.sheets import read_sheets
from labcs.files.importers.tables.grid import Cell, Row, Table, is_blank, is_empty
from labcs.files.importers.tables.headings import Vocabulary

_ROWS_IN_A_SHEET = 1 << 20


def read_workbook(path: Path, vocabulary: Vocabulary) -> Table | list[Matrix]:
    # An open file, because openpyxl goes by the suffix of a name.
    with reporting_damage("the workbook"), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        _check_size(path)
        load = partial(load_workbook, read_only=True, data_only=True, keep_links=False)
        try:
            book = load(stream)
        except (TypeError, ValueError, IndexError):  # openpyxl is stricter on styles than Excel.
            book = load(_without_styles(path))
        with closing(book):
            sheets = {sheet.title: partial(_rows, sheet) for sheet in book.worksheets}
            return read_sheets(sheets, vocabulary)


def _without_styles(path: Path) -> BytesIO:
    with ZipFile(path) as source, ZipFile(copy := BytesIO(), "w") as archive:
        for name in {*source.namelist()} - {"xl/styles.xml"}:
            archive.writestr(name, source.read(name))
    return copy


def _check_size(path: Path) -> None:
    with ZipFile(path) as archive:
        check_archive(archive, MAX_WORKBOOK_BYTES)
        for member in archive.infolist():
            is_streamed = "/worksheets/" in member.filename or "sharedStrings" in member.filename
            if member.filename.endswith((".xml", ".rels")) and not is_streamed:
                check_bytes(quoted(member.filename), member.file_size, MAX_MARKUP_BYTES)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # the declared size is often wrong, and would cut rows off
    widest = kept = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        check_count("rows", number, _ROWS_IN_A_SHEET)
        cells = [_cell(value) for value in values]
        while cells and is_blank(cells[-1]):
            cells.pop()
        if not is_empty(cells):
            widest, kept = max(widest, len(cells)), kept + 1
            check_count(f"columns in row {number}", len(cells), MAX_COLUMNS)
            check_count("cells", widest * kept, MAX_VALUES)
            yield Row(number, cells)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
