"""Deciding which of a table's columns hold the kets."""

from holograms.modes import MAX_DIMENSION
from labcs.errors import InputError
from labcs.files.importers.options import MUBS
from labcs.files.importers.tables.grid import Table, filled, is_blank, is_number, rough_number
from labcs.files.importers.tables.headings import (
    ARMS,
    PLATES,
    Certainty,
    Columns,
    Meaning,
    Vocabulary,
    indices_of,
    mentions_amplitude,
    without,
)
from labcs.files.importers.tables.labels import arm_label, letters_of
from labcs.files.importers.tables.likeness import unread_numbers
from labcs.files.importers.tables.plates import refuse_unread_angles
from labcs.files.importers.words import BASIS

_LARGEST_GUESSED_AMPLITUDE = 2


def with_one_kind_of_ket(table: Table, columns: Columns, vocabulary: Vocabulary) -> Columns:
    """Amplitudes come before labels, and labels before angles."""
    plates = indices_of(columns, *PLATES)
    if not vocabulary.needs_kets:
        return without(columns, [*indices_of(columns, *ARMS, "setting", "mub"), *plates])
    for index in [index for index in plates if _letters(table, index) == 1]:
        columns = columns | {index: Meaning(columns[index].field.partition("_")[2])}
        plates.remove(index)
    unread = unread_numbers(table, columns, vocabulary)
    for arm in ARMS:
        false = _false_amplitudes(table, columns, arm)
        columns, unread = without(columns, false), sorted(unread + false)
    has_kets = indices_of(columns, *ARMS) or any(
        _letters(table, index)
        for index in indices_of(columns, "setting") + vocabulary.unknown(table.headings, columns)
    )
    if not has_kets or any(columns[index].certainty is Certainty.TOLD for index in plates):
        refuse_unread_angles(table, columns, unread)
        if plates:
            return without(columns, indices_of(columns, *ARMS, "setting", "mub"))
    found = _with_kets(table, without(columns, plates), vocabulary)
    return _with_numbers_settled(table, found, vocabulary)


def _with_numbers_settled(table: Table, columns: Columns, vocabulary: Vocabulary) -> Columns:
    """Whole numbers under the arms may also be angles, or may number the kets of several bases."""
    arms = [index for index in indices_of(columns, *ARMS) if columns[index].amplitude is None]
    numbered = [index for index in arms if not _letters(table, index)]
    bases = indices_of(columns, "mub")
    if len(numbered) != len(ARMS):
        return without(columns, bases)
    values = {value for index in numbered for value in table.reals(index)}
    is_told = any(columns[index].certainty is Certainty.TOLD for index in numbered)
    if not is_told and {45, 90} <= values and not {44, 46} & values:
        advice = table.advice({i: f"polariser_{columns[i].field}" for i in numbered})
        raise InputError(f"these labels look like angles; give {advice} for polarisers' degrees")
    named = [
        index
        for index, heading in enumerate(table.headings)
        if BASIS.match(heading.strip())
        and not vocabulary.is_told(table.headings, index)
        and len({*filled(table.column(index))}) > 1
    ]
    if named and not bases:
        if vocabulary.options.layout is None:
            raise InputError(
                f"column {table.column_name(named[0])} names several bases; give --layout mubs if "
                "they are unbiased"
            )
        if vocabulary.options.layout == MUBS:
            return columns | {named[0]: Meaning("mub")}
    return columns


def _with_kets(table: Table, columns: Columns, vocabulary: Vocabulary) -> Columns:
    """A column called "setting" may just number the rows."""
    unknown = vocabulary.unknown(table.headings, columns)
    for arm in ARMS:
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
            partners = [i for i in unknown if not has_amplitudes and _could_label(table, i)]
            advice = f"add a column {arm}_0 of ones, if there is one photon"
            raise InputError(
                f"no column holds the {arm}'s kets; the header has {table.header()}; "
                + (f"give {table.advice({partners[0]: arm})} if that is it" if partners else advice)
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
    cells = filled([row.cells[index] for row in table.rows[:3]])
    if {str(cell).strip().upper() for cell in cells} <= {"AM", "PM"}:  # a clock's
        cells = [cell for cell in table.column(index) if str(cell).upper() not in ("AM", "PM")][:3]
    return max((len(letters_of(cell)) for cell in cells), default=0)


def _could_label(table: Table, index: int) -> bool:
    labels = [arm_label(cell) for cell in filled(table.column(index))]
    return None not in labels and 1 < len(set(labels)) <= len(table.rows) / 2


def _false_amplitudes(table: Table, columns: Columns, arm: str) -> list[int]:
    """H1 and V1 may be amplitudes, but also a wave plate's angle or a detector's singles."""
    guessed = [
        index
        for index in indices_of(columns, arm)
        if columns[index].amplitude is not None and columns[index].certainty is Certainty.SYNONYM
    ]
    cells = {str(cell) for index in guessed for cell in table.column(index)}
    largest = max((abs(rough_number(cell) or 0) for cell in cells), default=0)
    return guessed if len(guessed) < 2 or largest > _LARGEST_GUESSED_AMPLITUDE else []


def _refuse_unread_parts(table: Table, unknown: list[int]) -> None:
    """Without a column such as signal_0_phase, the kets would be other kets."""
    for index in unknown:
        if mentions_amplitude(table.headings[index]):
            heading = table.column_name(index)
            raise InputError(
                f"column {heading} may be part of a ket, but amplitudes are read only as complex "
                f"numbers or as _re and _im; give {table.advice({index: 'ignore'})} if it is not"
            )


def _setting_columns(table: Table, columns: Columns, unknown: list[int]) -> Columns:
    """The columns that may hold labels such as HV, told by their contents if not by name."""
    named = indices_of(columns, "setting")
    lettered = [index for index in named if _letters(table, index)]
    if any(_letters(table, i) == 2 or columns[i].certainty is Certainty.TOLD for i in lettered):
        return {index: columns[index] for index in lettered}
    # A single letter may have its partner under any heading.
    if lettered := sorted(lettered + [index for index in unknown if _letters(table, index)]):
        if len(lettered) == 2 and all(_letters(table, index) == 1 for index in lettered):
            arms = dict(zip(lettered, ARMS, strict=True))
            if all(is_blank(table.headings[index]) for index in lettered):
                return {index: Meaning(arm) for index, arm in arms.items()}
            names = " and ".join(f"{i + 1} ({table.column_name(i)})" for i in lettered)
            raise InputError(
                f"columns {names} could each be the signal; give {table.advice(arms)} if the "
                "first is"
            )
        return dict.fromkeys(lettered, Meaning("setting"))
    is_numbering = all(is_number(cell) for index in named for cell in table.column(index))
    if is_numbering:
        labels = [index for index in unknown if _could_label(table, index)]
        advice = "give them with --settings FILE"
        if len(labels) >= len(ARMS) and not any(45 in table.reals(index) for index in labels):
            advice = f"give {table.advice(dict(zip(labels, ARMS, strict=False)))} if those are l"
        raise InputError(
            "no column holds the kets (signal_0, ...; signal and idler; or labels such as HV); "
            f"the header has {table.header()}; {advice}"
        )
    return {index: columns[index] for index in named}
