"""Deciding whether a table gives its accidentals. A column that might do so is asked about."""

import numpy as np

from labcs.errors import InputError
from labcs.files.importers.tables.grid import Table
from labcs.files.importers.tables.headings import (
    Certainty,
    Columns,
    Vocabulary,
    count_indices,
    indices_of,
    without,
)
from labcs.files.importers.tables.likeness import are_proportional, unread_numbers, whole_rows
from labcs.files.importers.words import BACKGROUND, DERIVED, NET


def with_background_settled(table: Table, columns: Columns, vocabulary: Vocabulary) -> Columns:
    """Net counts stay beside raw ones only where their difference must give the accidentals."""
    counts = count_indices(columns)
    nets = [index for index in indices_of(columns, "net_counts") if index not in counts]
    if indices_of(columns, "accidentals", "window_s"):
        return without(columns, nets)
    if len(counts) == len(nets) == 1 and _is_less(table, nets[0], counts[0]):
        return columns
    if any(columns[index].certainty is Certainty.TOLD for index in nets):
        return without(columns, counts)
    columns = without(columns, nets)
    headings = {
        index: heading
        for index in unread_numbers(table, columns, vocabulary)
        if not DERIVED.search(heading := table.headings[index])
    }
    likely = [
        index
        for index, heading in headings.items()
        if BACKGROUND.search(heading)
        and not NET.search(heading)
        and ("acc" in heading.lower() or _fits_under(table, index, counts[0]))
    ]
    if len(likely) == len(counts) > 1:
        advice = table.advice(dict.fromkeys(likely, "accidentals"))
        raise InputError(
            f"each count may have its own expected background; give {advice} or else "
            f"{table.advice(dict.fromkeys(likely, 'ignore'))}"
        )
    if likely:
        raise table.question(likely[0], "the expected background", "accidentals")
    for index, heading in headings.items():
        if NET.search(heading) and len(counts) == 1 and _is_less(table, index, counts[0]):
            raise table.question(index, "the counts less their accidentals", "net_counts")
    return columns


def _is_less(table: Table, net: int, raw: int) -> bool:
    """By a background, which has not the shape of the counts, and is never negative."""
    lower, upper = whole_rows(table, [net, raw])
    is_scaled = are_proportional(table, net, raw) or lower.sum() < 0.05 * upper.sum()
    return bool(np.all(lower <= upper) and np.any(lower < upper) and not is_scaled)


def _fits_under(table: Table, background: int, raw: int) -> bool:
    lower, upper = whole_rows(table, [background, raw])
    return bool(lower.any() and np.all(lower - 6 * np.sqrt(np.abs(lower)) <= upper))
