"""Deciding which of a table's columns hold the kets."""

from holograms.modes import MAX_DIMENSION
from labcs.errors import InputError
from labcs.files.importers.numbers import parse_number
from labcs.files.importers.tables.grid import Table
from labcs.files.importers.tables.headings import (
    ARMS,
    Certainty,
    Columns,
    Meaning,
    Vocabulary,
    indices_of,
    mentions_amplitude,
    without,
)
from labcs.files.importers.tables.labels import letters_of

_LARGEST_GUESSED_AMPLITUDE = 2


def with_one_kind_of_ket(table: Table, columns: Columns, vocabulary: Vocabulary) -> Columns:
    """Amplitudes come before labels. A column called "setting" may just number the rows."""
    unknown = [
        index
        for index, heading in enumerate(table.headings)
        if index not in columns and not vocabulary.is_told(heading)
    ]
    for arm in ARMS:
        columns = without(columns, _false_amplitudes(table, columns, arm))
        labels = [index for index in indices_of(columns, arm) if columns[index].amplitude is None]
        if labels != indices_of(columns, arm):
            columns = without(columns, labels)
    arms, settings = indices_of(columns, *ARMS), indices_of(columns, "setting")
    has_amplitudes = any(columns[index].amplitude is not None for index in arms)
    if has_amplitudes:
        _refuse_unread_parts(table, unknown)
    # Beside labels such as HV, numbers under "signal" and "idler" are singles, not values of l.
    arms_are_singles = (
        not has_amplitudes
        and any(_letters(table, index) for index in settings)
        and not any(
            columns[index].certainty is Certainty.TOLD or _letters(table, index) for index in arms
        )
    )
    if not arms or arms_are_singles:
        return without(columns, arms + settings) | _setting_columns(table, columns, unknown)
    for arm in ARMS:
        if not indices_of(columns, arm):
            raise InputError(
                f"no column holds the {arm}'s kets; the header has {table.header()}; name it "
                f"with --columns HEADING={arm}, or add a column {arm}_0 of ones"
            )
    return without(columns, settings)


def are_numbered_by_l(columns: Columns) -> bool:
    return any(meaning.is_mode for meaning in columns.values())


def amplitude_numbers(columns: Columns, arm: str) -> list[int]:
    """The numbers in an arm's headings, ascending: positions from 0 or 1, or values of l."""
    numbered = [meaning for meaning in columns.values() if meaning.amplitude is not None]
    own = [meaning for meaning in numbered if meaning.field == arm]
    numbers = sorted({meaning.amplitude or 0 for meaning in own})
    if len(numbers) > MAX_DIMENSION:
        raise InputError(f"{arm} has dimension {len(numbers)}; the limit is 1 to {MAX_DIMENSION}")
    real = {meaning.amplitude for meaning in own if not meaning.is_imaginary}
    first = 1 if min(meaning.amplitude or 0 for meaning in numbered) == 1 else 0
    for number in numbers if are_numbered_by_l(columns) else range(first, first + len(numbers)):
        if number not in real:
            raise InputError(f"column {arm}_{number} is missing from the header")
    return numbers


def _letters(table: Table, index: int) -> int:
    """How many polarisation letters the column's labels have; 0 if it holds none."""
    return max(len(letters_of(row.cells[index])) for row in table.rows[:3])


def _false_amplitudes(table: Table, columns: Columns, arm: str) -> list[int]:
    """H1 and V1 may be amplitudes, but also a wave plate's angle or a detector's singles."""
    guessed = [
        index
        for index in indices_of(columns, arm)
        if columns[index].amplitude is not None and columns[index].certainty is Certainty.SYNONYM
    ]
    cells = {str(cell) for index in guessed for cell in table.column(index)}
    largest = max((abs(parse_number(cell.replace(",", ".")) or 0) for cell in cells), default=0)
    return guessed if len(guessed) < 2 or largest > _LARGEST_GUESSED_AMPLITUDE else []


def _refuse_unread_parts(table: Table, unknown: list[int]) -> None:
    """Without a column such as signal_0_phase, the kets would be other kets."""
    for index in unknown:
        if mentions_amplitude(table.headings[index]):
            heading = table.column_name(index)
            raise InputError(
                f"column {heading} may be part of a ket, but amplitudes are read only as complex "
                f'numbers or as _re and _im; to pass it over, give --columns "{heading}=ignore"'
            )


def _setting_columns(table: Table, columns: Columns, unknown: list[int]) -> Columns:
    """The columns that may hold labels such as HV, told by their contents if not by name."""
    named = indices_of(columns, "setting")
    lettered = [index for index in named if _letters(table, index)]
    if any(_letters(table, i) == 2 or columns[i].certainty is Certainty.TOLD for i in lettered):
        return {index: columns[index] for index in lettered}
    # A single letter may have its partner under any heading.
    if lettered := sorted(lettered + [index for index in unknown if _letters(table, index)]):
        return dict.fromkeys(lettered, Meaning("setting"))
    if not named:
        raise InputError(
            "no column holds the kets (signal_0, ...; signal and idler; or labels such as HV); "
            f"the header has {table.header()}; name them with --columns"
        )
    return {index: columns[index] for index in named}
