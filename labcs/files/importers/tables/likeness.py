"""What a column's numbers say about it, whatever its heading."""

from collections.abc import Sequence

import numpy as np

from holograms.arrays import RealArray
from labcs.files.importers.tables.grid import Table, filled, is_number
from labcs.files.importers.tables.headings import Columns, Vocabulary

_ALIKE = 1.5  # the largest ratio between the sums of two repeats


def unread_numbers(table: Table, columns: Columns, vocabulary: Vocabulary) -> list[int]:
    """The columns of numbers that have no meaning yet."""
    return [
        index
        for index in vocabulary.unknown(table.headings, columns)
        if (cells := filled(table.column(index))[:50])
        and 2 * sum(map(is_number, cells)) > len(cells)
    ]


def whole_rows(table: Table, indices: Sequence[int]) -> RealArray:
    """One array for each column, without the rows in which any lacks a number."""
    values = np.array([table.reals(index) for index in indices])
    return values[:, np.isfinite(values).all(axis=0)]


def contrast(table: Table, index: int) -> float:
    """Coincidences vary far more than singles do. Row numbers and clocks only rise."""
    (values,) = whole_rows(table, [index])
    if not values.any() or np.all(np.diff(values) >= 0):
        return 0.0
    return float(values.std() / np.abs(values).mean()) * (1 if values.min() >= 0 else 0.1)


def outshines(table: Table, index: int, named: int) -> bool:
    """Whether the named counts are as flat as singles, beside far smaller ones that vary."""
    values, theirs = table.reals(index), table.reals(named)
    is_counted = not np.any(values % 1) and len({*values}) > 2 and values.sum() < theirs.sum() / 5
    return is_counted and 0 < 4 * contrast(table, named) < min(contrast(table, index), 0.6)


def agree(table: Table, first: int, second: int) -> bool:
    """Whether two columns rise and fall together, as repeats do."""
    ours, theirs = whole_rows(table, [first, second])
    ratio = ours.sum() / theirs.sum()
    if not 1 / _ALIKE <= ratio <= _ALIKE:
        return False
    noise = np.sqrt(np.abs(ours) + ratio**2 * np.abs(theirs)) * (not np.any(ours % 1))
    allowed = 0.5 * np.abs(ours - ours.mean()) + 1.5 * noise + 0.05 * np.abs(ours)
    return bool(np.abs(ours - ratio * theirs).sum() <= allowed.sum())


def scatter_freely(table: Table, first: int, second: int) -> bool:
    """As two sets of counts do, and a column that was worked out from the other does not."""
    ours, theirs = whole_rows(table, [first, second])
    gaps = ours - theirs
    is_offset = np.abs(gaps).sum() == abs(gaps.sum()) > 4 * np.sqrt(np.abs(ours).sum())
    is_filled = 2 * len(gaps) > len(table.rows)
    return bool(is_filled and gaps.any() and not np.any(gaps % 1) and not is_offset)


def are_proportional(table: Table, first: int, second: int) -> bool:
    ours, theirs = table.reals(first), table.reals(second)
    return len({*ours}) > 2 and np.allclose(
        ours / ours.sum(), theirs / theirs.sum(), 0, 0.002 / len(ours)
    )


def share_one_total(table: Table, indices: Sequence[int], seconds: Sequence[int]) -> bool:
    """As the outcomes of a basis do: each varies from row to row, but their sum hardly does."""
    values = whole_rows(table, [*indices, *seconds[:1]])
    rates = values[:-1] / values[-1] if seconds else values
    if rates.shape[1] < 3 or rates.min() < 0:
        return False
    spreads = rates.std(axis=1)
    return bool(rates.sum(axis=0).std() < spreads.mean() and spreads.max() < 5 * spreads.min())
