"""Handing a file to its format's reader."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np

from holograms.arrays import ComplexArray
from labcs.errors import InputError
from labcs.files.importers.arrays.as_sheets import as_sheets
from labcs.files.importers.arrays.measurements import ignored_arrays, measurements_from_arrays
from labcs.files.importers.formats import Format, detect_format, naming_the_file, open_arrays
from labcs.files.importers.kwiat.json_data import measurements_from_kwiat_json
from labcs.files.importers.kwiat.syntax import has_statements
from labcs.files.importers.kwiat.text_data import measurements_from_kwiat_text
from labcs.files.importers.limits import MAX_MARKUP_BYTES
from labcs.files.importers.matrices.matrix import Matrix
from labcs.files.importers.matrices.melting import as_list, melted
from labcs.files.importers.options import SPIRAL, ReadOptions
from labcs.files.importers.sheets import read_sheets
from labcs.files.importers.states import state_from_arrays, state_from_text
from labcs.files.importers.tables.delimited import read_delimited
from labcs.files.importers.tables.grid import Table
from labcs.files.importers.tables.headings import Vocabulary
from labcs.files.importers.tables.labels import polarisation_remark
from labcs.files.importers.tables.measurements import (
    measurements_from_plain_table,
    measurements_from_table,
)
from labcs.files.importers.text import read_text
from labcs.tomography.measurements import Measurements

_JSON_OBJECT = re.compile(r"\s*(?://.*\n\s*){0,20}\{")
_EXPORTED_JSON = re.compile(rb'\{\s*"(analysis|method)": "')


def read_measurements(
    path: str | os.PathLike[str],
    options: ReadOptions | None = None,
    *,
    allow_dark: bool = False,
    needs_counts: bool = True,
    settings: Measurements | None = None,
) -> Measurements:
    """Read a table, an npz, HDF5 or MATLAB file, or a Quantum-Tomography data file.

    The result's `remarks` say how the file was understood. Raises `InputError`, with one line
    that starts with the file's name. `allow_dark` lets through a file whose counts are all zero.
    `settings` is what the file `options.settings` holds.
    """
    path, options = Path(path), options or ReadOptions()
    # Values that are not finite are refused by row and column, so numpy need not warn of them.
    with naming_the_file(path), np.errstate(all="ignore"):
        if is_exported_result(path):
            raise InputError("this is an exported result, which has no counts; labcs gui shows it")
        data = _read(path, Vocabulary(options, needs_counts), settings)
        if not (allow_dark or data.counts.any()):
            raise InputError("every row, column counts: all counts are zero")
    return data


def is_exported_result(path: Path) -> bool:
    with suppress(OSError, BadZipFile):
        if path.suffix.lower() == ".npz":
            with ZipFile(path) as archive:
                return "summary_json.npy" in archive.namelist()
        if path.suffix.lower() == ".json" and path.is_file():
            with path.open("rb") as file:
                return bool(_EXPORTED_JSON.match(file.read(40)))
    return False


def read_state(path: str | os.PathLike[str]) -> ComplexArray:
    """Read a ket (1-D) or a matrix (2-D), as stored, from an array file or a text of amplitudes.

    Of several arrays, `rho` is taken, or else `target`. Raises `InputError`.
    """
    path = Path(path)
    with naming_the_file(path):
        file_format = detect_format(path)
        if file_format is Format.WORKBOOK:
            raise InputError("a state is not read from a workbook; save it as CSV")
        if file_format is Format.TEXT:
            return state_from_text(read_text(path, limit=MAX_MARKUP_BYTES))
        with open_arrays(path, file_format) as arrays:
            return state_from_arrays(arrays)


def _contents(
    path: Path, vocabulary: Vocabulary, settings: Measurements | None = None
) -> Measurements | Table | list[Matrix]:
    file_format, options = detect_format(path), vocabulary.options
    if file_format is Format.WORKBOOK:
        from labcs.files.importers.tables.workbook import read_workbook  # openpyxl is slow to load

        return read_workbook(path, vocabulary)
    if file_format is not Format.TEXT:
        with open_arrays(path, file_format) as arrays:
            data = measurements_from_arrays(arrays, options, vocabulary.needs_counts, settings)
            if data is not None:
                return _naming_idle_options(data, options, "sheet", "columns", "decimal", "layout")
            found = read_sheets(sheets := as_sheets(arrays), vocabulary)
            if isinstance(found, list):
                found[0].remarks += ignored_arrays(arrays, {*sheets})
            return found
    text = read_text(path, options.encoding)
    if _JSON_OBJECT.match(text):
        data = measurements_from_kwiat_json(text, options)
    elif has_statements(text):
        data = measurements_from_kwiat_text(text, options)
    else:
        return read_delimited(text, vocabulary)
    idle = "sheet", "columns", "decimal", "layout", "settings", "counts", "basis"
    return _naming_idle_options(data, options, *idle)


def _read(path: Path, vocabulary: Vocabulary, settings: Measurements | None) -> Measurements:
    found, options = _contents(path, vocabulary, settings), vocabulary.options
    if options.accidentals and (settings or not isinstance(found, list)):
        raise InputError("--accidentals goes with a matrix; a table takes a column of that name")
    if isinstance(found, Measurements):
        return found
    if isinstance(found, Table):
        data = measurements_from_table(found, vocabulary, settings)
        return _naming_idle_options(data, options, *["sheet"] * (found.delimiter is not None))
    if settings is None:
        plain = melted(found, _accidentals(options), options)
    else:
        plain = as_list(found, len(settings))
    data = measurements_from_plain_table(*plain, options, settings)
    return _naming_idle_options(data, options, "columns")


def _accidentals(options: ReadOptions) -> list[Matrix]:
    if options.accidentals is None:
        return []
    with naming_the_file(path := Path(options.accidentals)):
        own = ReadOptions(layout=SPIRAL, decimal=options.decimal, encoding=options.encoding)
        if not isinstance(found := _contents(path, Vocabulary(own)), list):
            raise InputError("the accidentals must be a matrix, like the counts")
    return found


def _naming_idle_options(data: Measurements, options: ReadOptions, *idle: str) -> Measurements:
    remarks = [
        f"--{name} was not applied: it does not concern this format."
        for name in idle
        if getattr(options, name) is not None
    ]
    if options.right_circular and polarisation_remark(options.right_circular) not in data.remarks:
        remarks.append(
            "--right-circular was not applied: the kets are not given as polarisation labels."
        )
    return replace(data, remarks=tuple(dict.fromkeys([*data.remarks, *remarks])))
