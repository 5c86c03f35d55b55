"""Measurements from a table."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from holograms.arrays import ComplexArray
from holograms.modes import parse_modes
from labcs.errors import InputError
from labcs.files.importers.assembly import assemble, kets_of
from labcs.files.importers.kwiat.configuration import refuse_configuration, with_configuration_file
from labcs.files.importers.kwiat.table import measurements_from_kwiat_table
from labcs.files.importers.matrices.unbiased import unbiased_kets
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.numbers import parse_number
from labcs.files.importers.options import ReadOptions
from labcs.files.importers.tables.columns import choose_columns, column_remarks
from labcs.files.importers.tables.grid import Table, is_blank
from labcs.files.importers.tables.headings import (
    ARMS,
    COUNTED_FIELDS,
    PLATES,
    Columns,
    Vocabulary,
    count_indices,
    indices_of,
)
from labcs.files.importers.tables.ket_columns import amplitude_numbers, are_numbered_by_l
from labcs.files.importers.tables.labels import (
    kets_from_arm_labels,
    kets_from_setting_labels,
    letters_of,
    polarisation_remark,
)
from labcs.files.importers.tables.layout import KWIAT_COLUMN
from labcs.files.importers.tables.plates import at_the_ports, kets_from_plates
from labcs.files.importers.tables.reshaping import made_plain, upright
from labcs.files.importers.tables.values import likely_thousands_mark, numeric_columns
from labcs.tomography.measurements import Measurements
from labcs.tomography.tally import UNTIMED_RATES_REMARK

_SCALARS = (*COUNTED_FIELDS, "seconds", "efficiency", "window_s")


def measurements_from_table(
    table: Table, vocabulary: Vocabulary, settings: Measurements | None
) -> Measurements:
    options = vocabulary.options
    if not table.has_header and not vocabulary.positions:
        _refuse_stray_cells(table)
        if KWIAT_COLUMN in table.headings:
            vocabulary.check_told_columns(table.headings)
            return _from_kwiat_columns(table, options)
        remark = "The table has no header; it was read as labels, then counts."
        table = replace(table, remarks=(*table.remarks, remark))
    table = upright(replace(table, thousands_mark=likely_thousands_mark(table, options.decimal)))
    columns = choose_columns(table, vocabulary)
    remarks = *_stored_remarks(table, columns), *table.remarks, *column_remarks(table, columns)
    plain = made_plain(replace(table, remarks=remarks), columns)
    return measurements_from_plain_table(*plain, options, settings)


def measurements_from_plain_table(
    table: Table, columns: Columns, options: ReadOptions, settings: Measurements | None
) -> Measurements:
    """Every layout ends here, as one count a row."""
    refuse_configuration(options)
    amplitudes = [index for index, meaning in columns.items() if meaning.amplitude is not None]
    in_small_units = [index for index in indices_of(columns, "seconds") if columns[index].scale < 1]
    numbers = numeric_columns(
        table,
        amplitudes + indices_of(columns, *_SCALARS, *PLATES),
        indices_of(columns, *COUNTED_FIELDS) + in_small_units,
        options.decimal,
    )
    fields = _scalar_fields(columns, numbers)
    net = fields.pop("net_counts", None)
    if is_net := net is not None and "counts" not in fields:
        fields["counts"] = net
    elif net is not None:
        fields["accidentals"] = fields["counts"] - net
    fields.setdefault("counts", np.zeros(len(table.rows)))
    if settings is not None:
        kets, remarks = kets_of(settings, len(table.rows))
    elif indices_of(columns, *PLATES):
        kets, remarks = kets_from_plates(table, columns, numbers, options)
    elif indices_of(columns, "mub"):
        kets, remarks = unbiased_kets(table, columns, fields["counts"].real)
    else:
        kets, remarks = _labelled_kets(table, columns, options.right_circular)
        kets |= _amplitude_fields(columns, numbers)
    fields |= kets
    for index in indices_of(columns, "port"):
        fields |= at_the_ports(fields, table.column(index))
    for field, values in _run_fields(table, columns).items():
        if not np.array_equal(fields.setdefault(field, values), values):
            raise InputError(
                f"column {field} differs from the values of l in the kets' columns; "
                f"to pass it over, give --columns {field}=ignore"
            )
    if rates := {meaning.field for meaning in columns.values() if meaning.is_rate}:
        if "seconds" in fields:
            remarks.append("Rates were turned into counts with each row's seconds.")
        elif rates & {"counts", "net_counts"}:
            remarks.append(UNTIMED_RATES_REMARK)
        else:
            remarks.append("The singles' rates were taken over 1 s, as no time is given.")

    def locate(row: int, field: str) -> str:
        first, *others = indices_of(columns, field) or count_indices(columns) or [0]
        return table.place(row, first) + (f" to {table.column_name(others[-1])}" if others else "")

    options = replace(options, counts="net") if is_net and not options.counts else options
    return assemble(fields, [*table.remarks, *remarks], locate, options)


def _refuse_stray_cells(table: Table) -> None:
    for column in (index for index, heading in enumerate(table.headings) if not heading):
        for row, cell in enumerate(table.column(column)):
            if not is_blank(cell):
                raise table.fault(row, column, f"{quoted(cell)} lies outside the table's columns")


def _from_kwiat_columns(table: Table, options: ReadOptions) -> Measurements:
    indices = [index for index, heading in enumerate(table.headings) if heading]
    numbers = numeric_columns(table, indices, indices[1:-4], options.decimal)
    return measurements_from_kwiat_table(
        np.column_stack(list(numbers.values())),
        with_configuration_file({}, options),
        remarks=table.remarks,
        place=lambda row, column: table.place(row, indices[column]),
    )


def _labelled_kets(
    table: Table, columns: Columns, right_circular: str | None
) -> tuple[dict[str, Any], list[str]]:
    labels = [i for i in indices_of(columns, "setting", *ARMS) if columns[i].amplitude is None]
    fields: dict[str, Any] = {}
    for index in labels:
        if columns[index].field == "setting":
            fields |= kets_from_setting_labels(table, index, right_circular)
        else:
            fields |= kets_from_arm_labels(table, index, columns[index].field, right_circular)
    remarks = [
        f"The {arm}'s labels were read as values of l: {listed(fields[f'modes_{arm}'])}."
        for arm in ARMS
        if f"modes_{arm}" in fields
    ]
    lettered = [index for index in labels if letters_of(table.rows[0].cells[index])]
    if all(i in lettered or columns[i].is_polarisation for i in indices_of(columns, *ARMS)):
        fields["basis"] = "polarisation"
    return fields, remarks + [polarisation_remark(right_circular)] * bool(lettered)


def _amplitude_fields(columns: Columns, numbers: dict[int, ComplexArray]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for arm in ARMS:
        indices = [index for index in indices_of(columns, arm) if index in numbers]
        if not indices:
            continue
        order = amplitude_numbers(columns, arm)
        kets = fields[arm] = np.zeros((len(numbers[indices[0]]), len(order)), dtype=complex)
        for index in indices:
            factor = 1j if columns[index].is_imaginary else 1
            kets[:, order.index(columns[index].amplitude or 0)] += factor * numbers[index]
        if are_numbered_by_l(columns):
            fields[f"modes_{arm}"] = order
    return fields


def _scalar_fields(columns: Columns, numbers: dict[int, ComplexArray]) -> dict[str, Any]:
    indices = indices_of(columns, *_SCALARS)
    fields = {columns[index].field: numbers[index] * columns[index].scale for index in indices}
    for meaning in columns.values():
        if meaning.is_rate:  # A bad time is then reported under seconds, not under the counts.
            seconds = np.abs(np.nan_to_num(fields.get("seconds", 1.0)))
            fields[meaning.field] = fields[meaning.field] * seconds
    return fields


def _distinct_cells(table: Table, column: int) -> dict[str, int]:
    """Each text in the column, with a row where it stands."""
    cells = enumerate(table.column(column))
    return {str(cell).strip(): row for row, cell in cells if not is_blank(cell)}


def _listed_numbers(text: str) -> list[complex | None]:
    """Where spaces part the numbers, a comma inside one is its decimal mark."""
    items = text.strip("[] ").replace(", ", " ").split()
    items = items[0].split(",") if len(items) == 1 else items
    return [parse_number(item.replace(",", ".")) for item in items]


def _run_fields(table: Table, columns: Columns) -> dict[str, Any]:
    """The lists in square brackets that an export writes once, in whichever row they now are."""
    fields: dict[str, Any] = {}
    for column in indices_of(columns, "modes_signal", "modes_idler", "target"):
        field = columns[column].field
        for text, row in _distinct_cells(table, column).items():
            is_paired = field != "target" and ":" in text
            values = [*parse_modes(text.strip("[] "))] if is_paired else _listed_numbers(text)
            if None in values or not text.endswith("]"):
                raise table.fault(
                    row,
                    column,
                    f"{quoted(text)} is not a list of numbers such as [-1 0 1]; "
                    f"to pass it over, give --columns {field}=ignore",
                )
            if field in fields:
                raise table.fault(row, column, f"the table gives more than one {field}")
            fields[field] = np.real_if_close(np.array(values, dtype=complex), tol=1e-300)
    for column in indices_of(columns, "mode_basis"):
        if names := _distinct_cells(table, column):
            fields["basis"] = " and ".join(names)
    return fields


def _stored_remarks(table: Table, columns: Columns) -> list[str]:
    """An export's JSON list. People's own remarks on single rows are left where they are."""
    remarks = []
    for column in indices_of(columns, "remarks"):
        for text in _distinct_cells(table, column):
            try:
                stored = json.loads(text) if text.startswith('["') else []
            except (ValueError, RecursionError):
                stored = [text]
            remarks += [str(remark) for remark in stored]
    return remarks
