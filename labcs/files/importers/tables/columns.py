"""Deciding which of a table's columns supplies each field."""

from collections import defaultdict
from dataclasses import replace

from holograms.modes import MAX_DIMENSION
from labcs.errors import InputError
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.numbers import parse_number
from labcs.files.importers.tables.grid import Table, is_blank
from labcs.files.importers.tables.headings import ARMS, Certainty, Meaning, Vocabulary
from labcs.files.importers.tables.labels import letters_of

_OPTIONAL = ("seconds", "time", "efficiency", "singles_signal", "singles_idler", "window_s")

Columns = dict[int, Meaning]  # by the column's index


def choose_columns(table: Table, vocabulary: Vocabulary) -> Columns:
    """The columns to read. No two of them supply the same value."""
    columns = {
        index: meaning
        for index, heading in enumerate(table.headings)
        if (meaning := vocabulary.meaning(heading)) and not _is_unfilled(table, index, meaning)
    }
    if not indices_of(columns, "counts"):
        raise InputError(
            f"no column is headed counts or coincidences; the header has {_header(table)}; "
            "name it with --columns HEADING=counts"
        )
    columns = _with_one_kind_of_ket(table, columns)
    columns = _with_time_settled(table, columns)
    columns = _without_unitless_window(table, columns)
    return _most_certain(table, columns)


def indices_of(columns: Columns, *fields: str) -> list[int]:
    return [index for index, meaning in columns.items() if meaning.field in fields]


def amplitude_numbers(columns: Columns, arm: str) -> list[int]:
    """The numbers in an arm's headings, ascending: positions from 0 or 1, or values of l."""
    numbered = [meaning for meaning in columns.values() if meaning.amplitude is not None]
    own = [meaning for meaning in numbered if meaning.field == arm]
    numbers = sorted({meaning.amplitude or 0 for meaning in own})
    if len(numbers) > MAX_DIMENSION:
        raise InputError(f"{arm} has dimension {len(numbers)}; the limit is 1 to {MAX_DIMENSION}")
    real = {meaning.amplitude for meaning in own if not meaning.is_imaginary}
    lowest = min(meaning.amplitude or 0 for meaning in numbered)
    first = 1 if lowest == 1 else 0
    for number in numbers if lowest < 0 else range(first, first + len(numbers)):
        if number not in real:
            raise InputError(f"column {arm}_{number} is missing from the header")
    return numbers


def column_remarks(table: Table, columns: Columns) -> list[str]:
    remarks = [
        f"Column {quoted(table.headings[index])} was read as {meaning.field}."
        for index, meaning in columns.items()
        if meaning.certainty is not Certainty.DOCUMENTED
        and meaning.amplitude is None
        and meaning.field != "setting"
    ]
    numbers = [meaning.amplitude for meaning in columns.values() if meaning.amplitude is not None]
    if numbers and min(numbers) < 0:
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


def _header(table: Table) -> str:
    return listed(heading for heading in table.headings if heading.strip())


def _is_unfilled(table: Table, index: int, meaning: Meaning) -> bool:
    is_optional = meaning.field in (*_OPTIONAL, "window")
    return is_optional and all(is_blank(row.cells[index]) for row in table.rows)


def _holds_letters(table: Table, index: int) -> bool:
    return any(letters_of(row.cells[index]) for row in table.rows[:3])


def _without(columns: Columns, indices: list[int]) -> Columns:
    return {index: meaning for index, meaning in columns.items() if index not in indices}


def _with_one_kind_of_ket(table: Table, columns: Columns) -> Columns:
    """Amplitudes come before labels. A column called "setting" may just number the rows."""
    for arm in ARMS:
        labels = [index for index in indices_of(columns, arm) if columns[index].amplitude is None]
        if labels != indices_of(columns, arm):
            columns = _without(columns, labels)
    arms, settings = indices_of(columns, *ARMS), indices_of(columns, "setting")
    # Beside labels such as HV, numbers under "signal" and "idler" are singles, not values of l.
    arms_are_singles = any(_holds_letters(table, index) for index in settings) and not any(
        columns[index].amplitude is not None
        or columns[index].certainty is Certainty.TOLD
        or _holds_letters(table, index)
        for index in arms
    )
    if not arms or arms_are_singles:
        return _without(columns, arms + settings) | _setting_columns(table, columns)
    for arm in ARMS:
        if not indices_of(columns, arm):
            raise InputError(
                f"no column holds the {arm}'s kets; the header has {_header(table)}; name it "
                f"with --columns HEADING={arm}, or add a column {arm}_0 of ones"
            )
    return _without(columns, settings)


def _setting_columns(table: Table, columns: Columns) -> Columns:
    """The columns that may hold labels such as HV, told by their contents if not by name."""
    named = indices_of(columns, "setting")
    unnamed = [index for index in range(len(table.headings)) if index not in columns]
    for candidates in (named, unnamed):
        if lettered := [index for index in candidates if _holds_letters(table, index)]:
            return {index: columns.get(index, Meaning("setting")) for index in lettered}
    if not named:
        raise InputError(
            "no column holds the kets (signal_0, ...; signal and idler; or labels such as HV); "
            f"the header has {_header(table)}; name them with --columns"
        )
    return {index: columns[index] for index in named}


def _with_time_settled(table: Table, columns: Columns) -> Columns:
    """A column called "time" is a duration if it is constant, and a clock if it keeps rising."""
    settled = _without(columns, indices_of(columns, "time"))
    for index in [] if indices_of(columns, "seconds") else indices_of(columns, "time"):
        parsed = [parse_number(str(cell).replace(",", ".")) for cell in table.column(index)]
        times = [time.real for time in parsed if time is not None]
        is_rising = times == sorted(times) and 2 * len(set(times)) > len(parsed) > 2
        if is_rising or not any(times):
            continue
        if len(set(times)) > 1:
            heading = table.column_name(index)
            raise InputError(
                f"column {heading} may be the counting time or a clock; "
                f'give --columns "{heading}=seconds" or "{heading}=ignore"'
            )
        settled[index] = replace(columns[index], field="seconds", certainty=Certainty.SYNONYM)
    return settled


def _without_unitless_window(table: Table, columns: Columns) -> Columns:
    """Without singles a window changes nothing, so its unit does not matter."""
    unitless = indices_of(columns, "window")
    has_singles = all(indices_of(columns, f"singles_{arm}") for arm in ARMS)
    if unitless and has_singles and not indices_of(columns, "window_s"):
        heading = table.column_name(unitless[0])
        raise InputError(
            f'column {heading} has no unit; give --columns "{heading}=window_ns" or =window_s'
        )
    return _without(columns, unitless)


def _most_certain(table: Table, columns: Columns) -> Columns:
    rivals = defaultdict(list)
    for index, meaning in columns.items():
        rivals[meaning.field, meaning.amplitude, meaning.is_imaginary].append(index)
    chosen = {}
    for (field, _, _), indices in rivals.items():
        highest = max(columns[index].certainty for index in indices)
        best = [index for index in indices if columns[index].certainty == highest]
        if len(best) > 1 and field not in ("remarks", "notes"):
            names = " and ".join(f"{i + 1} ({table.column_name(i)})" for i in best[:2])
            advice = f"rename one, or choose with --columns HEADING={field}"
            if field == "setting":
                advice += " (for one arm each: FIRST=signal,SECOND=idler)"
            raise InputError(f"columns {names} could each be the {field}; {advice}")
        chosen |= {index: columns[index] for index in best}
    return chosen
