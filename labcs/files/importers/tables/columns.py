"""Deciding which of a table's columns supplies each field."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby

import numpy as np

from labcs.errors import InputError
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.tables.background_columns import with_background_settled
from labcs.files.importers.tables.count_columns import with_counts_settled
from labcs.files.importers.tables.grid import Table, filled, is_blank, is_number, rough_number
from labcs.files.importers.tables.headings import (
    COUNTED_FIELDS,
    OF_EACH_COUNT,
    Certainty,
    Columns,
    Meaning,
    Vocabulary,
    count_indices,
    indices_of,
    without,
)
from labcs.files.importers.tables.ket_columns import are_numbered_by_l, with_one_kind_of_ket
from labcs.files.importers.tables.labels import letters_of

_SINGLES = ("singles_signal", "singles_idler")
_OPTIONAL = ("seconds", "time", "efficiency", *_SINGLES, "window_s", "window", "accidentals")
_SHARED = ("remarks", "notes", "counts", "net_counts")
_MOST_DURATIONS = 5  # more distinct times than this, all in rising order, are a clock's


def choose_columns(table: Table, vocabulary: Vocabulary) -> Columns:
    """The columns to read. Only counts, and what goes with each of them, can stand in several."""
    vocabulary.check_told_columns(table.headings)
    columns = {
        index: meaning
        for index, meaning in vocabulary.meanings(table.headings).items()
        if not _is_unfilled(table, index, meaning)
    }
    if vocabulary.needs_counts:
        columns = with_counts_settled(table, columns, vocabulary)
        columns = with_background_settled(table, columns, vocabulary)
    columns = with_one_kind_of_ket(table, columns, vocabulary)
    columns = _with_time_settled(table, columns)
    columns = _without_unitless_window(table, columns)
    return _most_certain(table, columns)


def column_remarks(table: Table, columns: Columns) -> list[str]:
    remarks = [
        f"Column {quoted(table.headings[index].strip() or index + 1)} was read as {meaning.field}."
        for index, meaning in columns.items()
        if meaning.certainty is not Certainty.DOCUMENTED
        and meaning.amplitude is None
        and meaning.field != "setting"
    ]
    numbers = [meaning.amplitude for meaning in columns.values() if meaning.amplitude is not None]
    if are_numbered_by_l(columns):
        remarks.append("The amplitude columns' numbers were read as values of l.")
    elif numbers and min(numbers) == 1:
        remarks.append("The amplitude columns were read as numbered from 1.")
    ignored = [
        heading.strip() or index + 1
        for index, heading in enumerate(table.headings)
        if index not in columns and (heading.strip() or not all(map(is_blank, table.column(index))))
    ]
    if ignored:
        remarks.append(f"Columns ignored, so not applied as corrections: {listed(ignored)}.")
    return remarks


def _is_unfilled(table: Table, index: int, meaning: Meaning) -> bool:
    """Whether a column lacks what its heading promises. Letters below "t" are no time."""
    is_numeric = meaning.field in (*_OPTIONAL, *COUNTED_FIELDS)
    if not is_numeric and meaning.field != "target":
        return False
    cells = table.column(index)
    if meaning.field == "accidentals" and meaning.certainty is Certainty.SYNONYM:
        return not any(map(is_number, cells))
    if is_numeric and meaning.certainty is not Certainty.TOLD and any(map(letters_of, cells[:1])):
        return not any(map(is_number, cells))
    if meaning.field == "target":  # A lab's own column of that name holds no ket.
        return not any("[" in str(cell) for cell in cells)
    return meaning.field in _OPTIONAL and all(map(is_blank, cells))


def _with_time_settled(table: Table, columns: Columns) -> Columns:
    """A column called "time" is a duration if it is constant, and a clock if it keeps rising."""
    settled = without(columns, indices_of(columns, "time"))
    for index in [] if indices_of(columns, "seconds") else indices_of(columns, "time"):
        cells = filled(table.column(index))
        parsed = [rough_number(cell) for cell in cells]
        times = [time.real for time in parsed if time is not None]
        if any(times):
            enough = max(_MOST_DURATIONS, len(cells) / 2)
            is_clock = times == sorted(times) and len(set(times)) > enough
        else:  # Texts such as 14:05 or "10 s". A clock never returns to a reading.
            is_clock = len(list(groupby(cells))) == len(set(cells))
        if is_clock:
            continue
        if len(set(times)) != 1:
            raise table.question(index, "the counting time or a clock", "seconds")
        settled[index] = replace(columns[index], field="seconds", certainty=Certainty.SYNONYM)
    return settled


def _without_unitless_window(table: Table, columns: Columns) -> Columns:
    """Without singles a window changes nothing, so its unit does not matter."""
    unitless = indices_of(columns, "window")
    has_singles = all(indices_of(columns, field) for field in _SINGLES)
    if unitless and has_singles and not indices_of(columns, "window_s"):
        index = unitless[0]
        unit = "ns" if np.nanmax(table.reals(index), initial=0) > 1e-3 else "s"
        advice = table.advice({index: f"window_{unit}"})
        raise InputError(f"column {table.column_name(index)} has no unit; give {advice} for {unit}")
    return without(columns, unitless)


def _most_certain(table: Table, columns: Columns) -> Columns:
    rivals = defaultdict(list)
    for index, meaning in columns.items():
        rivals[meaning.field, meaning.amplitude, meaning.is_imaginary].append(index)
    chosen: Columns = {}
    for (field, _, _), indices in rivals.items():
        highest = max(columns[index].certainty for index in indices)
        best = [index for index in indices if columns[index].certainty == highest]
        is_one_each = field in OF_EACH_COUNT and len(best) == len(count_indices(columns))
        if len(best) > 1 and field not in _SHARED and not is_one_each:
            names = " and ".join(f"{i + 1} ({table.column_name(i)})" for i in best[:2])
            advice = table.advice(dict.fromkeys(best[1:], "ignore"))
            raise InputError(
                f"columns {names} could each be the {field}; give {advice} to keep the first"
            )
        chosen |= {index: columns[index] for index in best}
    return chosen
