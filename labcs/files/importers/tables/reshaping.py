"""Making a table plain: one count in each row, with its own labels."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from labcs.errors import InputError
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.tables.grid import Cell, Row, Table, is_blank
from labcs.files.importers.tables.headings import ARMS, Columns, Meaning, indices_of, without
from labcs.files.importers.tables.labels import letters_of

_OPPOSITE = dict(zip("HVDARL", "VHADLR", strict=True))
_PAULI = str.maketrans("ZXYzxy", "HDRHDR")


def made_plain(table: Table, columns: Columns) -> tuple[Table, Columns]:
    labels = [i for i in indices_of(columns, *ARMS, "mub") if columns[i].amplitude is None]
    for index in labels:
        table = _filled_down(table, index, labels)
    counts = indices_of(columns, "counts", "net_counts")
    if any(columns[index].port for index in counts):
        return _by_port(table, columns, counts)
    if len(counts) < 2:
        return table, columns
    if len({(columns[index].scale, columns[index].is_rate) for index in counts}) > 1:
        raise InputError("the repeats of the counts are in different units")
    remark = f"Columns {listed(map(table.column_name, counts))} were read as repeats."
    return _stacked(table, columns, counts, remark, lambda row, index: [])


def _filled_down(table: Table, index: int, labels: list[int]) -> Table:
    """Only where each label is written once a block. Elsewhere, a gap is a slip."""
    cells = table.column(index)
    if sum(map(is_blank, cells)) < 2 or any(a == b and not is_blank(a) for a, b in pairwise(cells)):
        return table
    rows, last = [], cells[0]
    for row, cell in zip(table.rows, cells, strict=True):
        if not is_blank(cell) or all(is_blank(row.cells[other]) for other in labels):
            last = cell
        rows.append(Row(row.number, [*row.cells[:index], last, *row.cells[index + 1 :]]))
    remark = f"In column {table.column_name(index)}, an empty cell repeats the label above it."
    return replace(table, rows=rows, remarks=(*table.remarks, remark))


def _by_port(table: Table, columns: Columns, counts: list[int]) -> tuple[Table, Columns]:
    labels = indices_of(columns, "setting") or [i for a in ARMS for i in indices_of(columns, a)]
    if len({columns[index].port for index in counts} - {""}) < len(counts):
        raise InputError("each column of counts must name another pair of ports")
    if not labels:
        raise InputError("pairs of detectors need each row's basis as labels, such as HD")

    def setting(row: int, index: int) -> list[Cell]:
        cells = [table.rows[row].cells[at] for at in labels]
        letters = "".join(letters_of(str(cell).translate(_PAULI)) for cell in cells)
        if len(letters) != 2:
            problem = f"unknown basis {quoted(cells[0])}; expected labels such as HD or ZX"
            raise table.fault(row, labels[0], problem)
        ports = zip(letters, columns[index].port, strict=True)
        return ["".join(_OPPOSITE[letter] if port == "r" else letter for letter, port in ports)]

    remark = "Each pair of detectors was taken as equally efficient."
    # One such column cannot be right for all four pairs.
    if unused := indices_of(columns, "singles_signal", "singles_idler", "accidentals"):
        remark += (
            f" Not applied, as they do not say whose: {listed(map(table.column_name, unused))}."
        )
    table, kept = _stacked(table, without(columns, labels + unused), counts, remark, setting)
    return table, kept | {len(table.headings) - 1: Meaning("setting")}


def _stacked(
    table: Table,
    columns: Columns,
    counts: list[int],
    remark: str,
    more: Callable[[int, int], list[Cell]],
) -> tuple[Table, Columns]:
    """A row for each count, which goes in a new column. An empty cell was not measured."""
    width = len(table.headings)
    rows = [
        Row(row.number, [*row.cells, row.cells[at], *more(n, at)], {width: table.place(n, at)})
        for n, row in enumerate(table.rows)
        for at in [at for at in counts if not is_blank(row.cells[at])] or counts[:1]
    ]
    headings = [*table.headings, "counts", "setting"][: len(rows[0].cells)]
    stacked = replace(table, headings=headings, rows=rows, remarks=(*table.remarks, remark))
    return stacked, without(columns, counts) | {width: columns[counts[0]]}
