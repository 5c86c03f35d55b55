"""Making a table plain: one count in each row, with its own labels."""

from dataclasses import replace
from itertools import pairwise

from labcs.errors import InputError
from labcs.files.importers.messages import listed
from labcs.files.importers.tables.grid import Cell, Row, Table, filled, is_blank, is_number
from labcs.files.importers.tables.headings import (
    ARMS,
    OF_EACH_COUNT,
    Columns,
    Meaning,
    count_indices,
    indices_of,
    without,
)
from labcs.files.importers.tables.labels import are_settings, letters_of

_PAULI = str.maketrans("ZXYzxy", "HDRHDR")
_BASES = "HV", "DA", "RL", "VH", "AD", "LR"


def upright(table: Table) -> Table:
    """If the settings run across the top, each of them gets a row, and each row a column."""
    if not are_settings(table.headings):
        return table
    across = [at for at, heading in enumerate(table.headings) if len(letters_of(heading)) == 2]
    names = [
        " ".join(str(cell) for cell in filled(row.cells[: across[0]]) if not is_number(cell))
        for row in table.rows
    ]
    rows = [
        Row(
            table.rows[0].number,
            [table.headings[at], *table.column(at)],
            {n + 1: table.place(n, at) for n in range(len(table.rows))},
        )
        for at in across
    ]
    headings = ["setting", *(name or "counts" for name in names)]
    remark = "The settings run across the top, so each row was read as a column."
    return replace(table, headings=headings, rows=rows, remarks=(*table.remarks, remark))


def made_plain(table: Table, columns: Columns) -> tuple[Table, Columns]:
    labels = [i for i in indices_of(columns, *ARMS, "mub") if columns[i].amplitude is None]
    for index in labels:
        table = _filled_down(table, index, labels)
    counts = count_indices(columns)
    if any(columns[index].port for index in counts):
        return _by_port(table, columns, counts)
    if len(counts) < 2:
        return table, columns
    remark = f"Columns {listed(map(table.column_name, counts))} were read as repeats."
    return _stacked(table, columns, counts, remark)


def _filled_down(table: Table, index: int, labels: list[int]) -> Table:
    """Only where each label is written once a block. Elsewhere, a gap is a slip."""
    cells = table.column(index)
    if sum(map(is_blank, cells)) < 2 or any(a == b and not is_blank(a) for a, b in pairwise(cells)):
        return table
    for at, row in enumerate(table.rows):
        if at and is_blank(cells[at]) and filled([row.cells[other] for other in labels]):
            cells[at] = cells[at - 1]
    remark = f"In column {table.column_name(index)}, an empty cell repeats the label above it."
    return replace(_with_column(table, index, cells), remarks=(*table.remarks, remark))


def _with_column(table: Table, index: int, cells: list[Cell]) -> Table:
    rows = [
        row._replace(cells=[*row.cells[:index], cell, *row.cells[index + 1 :]])
        for row, cell in zip(table.rows, cells, strict=True)
    ]
    return replace(table, rows=rows)


def _by_port(table: Table, columns: Columns, counts: list[int]) -> tuple[Table, Columns]:
    if len({columns[index].port for index in counts} - {""}) < len(counts):
        raise InputError("each column of counts must name another pair of ports")
    for index in indices_of(columns, "setting", *ARMS):
        cells = [str(cell).translate(_PAULI) for cell in table.column(index)]
        if columns[index].field in ARMS:  # An arm's basis may be written whole, as H/V.
            cells = [letters_of(c)[0] if letters_of(c) in _BASES else c for c in cells]
        table = _with_column(table, index, list(cells))
    remark = "Each pair of detectors was taken as equally efficient."
    # One such column cannot be right for all four pairs.
    chance = indices_of(columns, "accidentals")
    unused = indices_of(columns, "singles_signal", "singles_idler")
    if unused := unused + chance * (len(chance) < len(counts)):
        remark += (
            f" Not applied, as they do not say whose: {listed(map(table.column_name, unused))}."
        )
    table, kept = _stacked(table, without(columns, unused), counts, remark)
    return table, kept | {len(table.headings) - 1: Meaning("port")}


def _stacked(
    table: Table, columns: Columns, counts: list[int], remark: str
) -> tuple[Table, Columns]:
    """A row for each count, with its port in a new last column. An empty cell was not measured."""
    groups = [counts, *(own for f in OF_EACH_COUNT if len(own := indices_of(columns, f)) > 1)]
    if any(len({(columns[i].scale, columns[i].is_rate) for i in own}) > 1 for own in groups):
        raise InputError("the repeats of the counts are in different units")
    rows = []
    for number, row in enumerate(table.rows):
        for turn in [n for n, at in enumerate(counts) if not is_blank(row.cells[at])] or [0]:
            cells = [*row.cells, columns[counts[turn]].port]
            for own in groups:
                cells[own[0]] = row.cells[own[turn]]
            places = {own[0]: table.place(number, own[turn]) for own in groups}
            rows.append(Row(row.number, cells, {**(row.places or {}), **places}))
    headings, remarks = [*table.headings, "port"], (*table.remarks, remark)
    later = [index for own in groups for index in own[1:]]
    return replace(table, headings=headings, rows=rows, remarks=remarks), without(columns, later)
