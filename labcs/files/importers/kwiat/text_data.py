"""The package's older text format, and the variant that its web page uses."""

import numpy as np

from labcs.errors import InputError
from labcs.files.importers.kwiat.configuration import with_configuration_file
from labcs.files.importers.kwiat.syntax import Bracketed, parse_statements
from labcs.files.importers.kwiat.table import measurements_from_kwiat_table
from labcs.files.importers.limits import MAX_MARKUP_BYTES, check_bytes
from labcs.files.importers.messages import numbered
from labcs.files.importers.options import ReadOptions
from labcs.tomography.measurements import Measurements


def measurements_from_kwiat_text(text: str, options: ReadOptions) -> Measurements:
    check_bytes("the file", len(text), MAX_MARKUP_BYTES)
    statements = parse_statements(text)
    if "tomo_input" not in statements.arrays:
        raise InputError(
            "this is a Quantum-Tomography configuration, with no tomo_input; "
            "read the data file, and give this one as --kwiat-conf"
        )
    rows = statements.arrays["tomo_input"]
    if not isinstance(rows, Bracketed) or not all(isinstance(row, Bracketed) for row in rows):
        raise InputError("tomo_input must be a list of rows, each in square brackets")

    def place(row: int, column: int) -> str:
        return f"line {rows[row].line}, tomo_input row {row + 1}, column {column + 1}"

    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{place(index, min(len(row), len(rows[0])))}: "
                f"the row has {len(row)} values but the first has {len(rows[0])}"
            )
        for column, value in enumerate(row):
            if isinstance(value, Bracketed):
                raise InputError(f"{place(index, column)}: a list is not a number")
    skipped = sorted(set(statements.skipped_lines))
    return measurements_from_kwiat_table(
        np.array(rows),
        with_configuration_file(statements.settings, options),
        intensity=statements.arrays.get("intensity"),
        remarks=[f"Skipped as text: {numbered('line', skipped)}."] if skipped else [],
        place=place,
    )
