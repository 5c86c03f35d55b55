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
from labcs.files.importers.arrays.measurements import measurements_from_arrays
from labcs.files.importers.formats import Format, detect_format, naming_the_file, open_arrays
from labcs.files.importers.kwiat.json_data import measurements_from_kwiat_json
from labcs.files.importers.kwiat.syntax import has_statements
from labcs.files.importers.kwiat.text_data import measurements_from_kwiat_text
from labcs.files.importers.limits import MAX_MARKUP_BYTES
from labcs.files.importers.options import ReadOptions
from labcs.files.importers.states import state_from_arrays, state_from_text
from labcs.files.importers.tables.delimited import read_delimited
from labcs.files.importers.tables.headings import Vocabulary
from labcs.files.importers.tables.labels import polarisation_remark
from labcs.files.importers.tables.measurements import measurements_from_table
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
) -> Measurements:
    """Read a table, an npz, HDF5 or MATLAB file, or a Quantum-Tomography data file.

    The result's `remarks` say how the file was understood. Raises `InputError`, with one line
    that starts with the file's name. `allow_dark` lets through a file whose counts are all zero.
    """
    path, options = Path(path), options or ReadOptions()
    # Values that are not finite are refused by row and column, so numpy need not warn of them.
    with naming_the_file(path), np.errstate(all="ignore"):
        if is_exported_result(path):
            raise InputError("this is an exported result, which has no counts; labcs gui shows it")
        data = _read(path, options, Vocabulary(options, needs_counts))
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


def _read(path: Path, options: ReadOptions, vocabulary: Vocabulary) -> Measurements:
    file_format = detect_format(path)
    if file_format is Format.TEXT:
        return _read_text(read_text(path, options.encoding), options, vocabulary)
    if file_format is Format.WORKBOOK:
        from labcs.files.importers.tables.workbook import read_workbook  # openpyxl is slow to load

        table = read_workbook(path, options.sheet, vocabulary)
        return _naming_idle_options(measurements_from_table(table, vocabulary, options), options)
    with open_arrays(path, file_format) as arrays:
        data = measurements_from_arrays(arrays, options, vocabulary.needs_counts)
    return _naming_idle_options(data, options, "sheet", "columns", "decimal")


def _read_text(text: str, options: ReadOptions, vocabulary: Vocabulary) -> Measurements:
    if _JSON_OBJECT.match(text):
        data = measurements_from_kwiat_json(text, options)
    elif has_statements(text):
        data = measurements_from_kwiat_text(text, options)
    else:
        data = measurements_from_table(read_delimited(text, vocabulary), vocabulary, options)
        return _naming_idle_options(data, options, "sheet")
    return _naming_idle_options(data, options, "sheet", "columns", "decimal")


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
