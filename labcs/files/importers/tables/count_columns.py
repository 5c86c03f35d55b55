"""Deciding which of a table's columns hold the coincidences. Where two could, it asks."""

import re
from dataclasses import replace

import numpy as np

from labcs.errors import InputError
from labcs.files.importers.tables.grid import Table, filled, is_number
from labcs.files.importers.tables.headings import (
    PORTS,
    Certainty,
    Columns,
    Meaning,
    Vocabulary,
    indices_of,
    without,
)

_OF_PAIRS = re.compile(r"coinc|\bpairs?\b|^cc\b|^c_?(12|ab)\b", re.IGNORECASE)
_NOT_COUNTS = re.compile(
    r"window|acc|err|std|sigma|dev|uncert|delay|eff|ratio|fit|expect|theor|predict|norm|net|corr"
    r"|angle|deg|wp|pol|time|index|row|mode|setting",
    re.IGNORECASE,
)
_ACCIDENTAL = re.compile(r"accidental|(?<![a-z])(acc|bkg|background)(?![a-z])", re.IGNORECASE)
_NET = re.compile(r"(?<![a-z])net|corr|subtr|minus|without", re.IGNORECASE)
_DERIVED = re.compile(
    rf"{_NET.pattern}|err|std|sigma|ratio|share|fraction|%|coinc.*/", re.IGNORECASE
)
_NUMBERED = re.compile(r"(.*?)[ _.#(-]*\d{1,3}\)?")
_REPEAT = re.compile(r"trial|run|rep(eat|etition)?|sample|try|meas(urement)?", re.IGNORECASE)
_PORT_NAMES = " ".join(PORTS), "++ +- -+ --", "00 01 10 11", "hh hv vh vv", "ab ab' a'b a'b'"
_ALIKE = 1.5  # the largest ratio between the sums of two repeats


def with_counts_settled(table: Table, columns: Columns, vocabulary: Vocabulary) -> Columns:
    """Several columns of counts are left only if they are repeats, or pairs of detectors."""
    counts, nets = indices_of(columns, "counts"), indices_of(columns, "net_counts")
    told = [index for index in counts + nets if columns[index].certainty is Certainty.TOLD]
    ports = [index for index in counts if columns[index].port]
    unknown = [
        index
        for index in vocabulary.unknown(table.headings, columns)
        if (cells := filled(table.column(index))[:50])
        and 2 * sum(map(is_number, cells)) > len(cells)
    ]
    _refuse_unread_accidentals(table, columns, unknown)
    if told or ports:
        chosen = told or ports
    elif counts or nets:
        chosen = [_only_one(table, columns, counts or nets, unknown)]
    else:
        return columns | _repeats(table, columns, unknown, vocabulary)
    if len({columns[index].field for index in chosen}) > 1:
        raise InputError("--columns names both raw and net counts; the raw ones are enough")
    return without(columns, {*counts, *nets} - {*chosen})


def _refuse_unread_accidentals(table: Table, columns: Columns, unknown: list[int]) -> None:
    if indices_of(columns, "accidentals", "window_s"):
        return
    for index in unknown:
        if _ACCIDENTAL.search(heading := table.headings[index]) and not _DERIVED.search(heading):
            raise InputError(
                f"column {table.column_name(index)} may be the expected background; give "
                f"{table.advice({index: 'accidentals'})} or else {table.advice({index: 'ignore'})}"
            )


def _only_one(table: Table, columns: Columns, named: list[int], unknown: list[int]) -> int:
    """A column headed just "counts" may be singles, if another one speaks of coincidences."""

    def is_of_pairs(index: int) -> bool:
        return bool(_OF_PAIRS.search(table.headings[index]))

    named = sorted(named, key=lambda index: (columns[index].is_rate, -columns[index].certainty))
    best, *rivals = named
    rivals = [
        index
        for index in rivals
        if is_of_pairs(index) > is_of_pairs(best)
        or (
            columns[index].is_rate == columns[best].is_rate
            and (
                columns[index].certainty == columns[best].certainty
                or is_of_pairs(index) == is_of_pairs(best)
            )
        )
    ]
    if not is_of_pairs(best):
        rivals += [
            index
            for index in _plausible(table, unknown)
            if is_of_pairs(index) or _outshines(table, index, best)
        ]
    rivals = [index for index in rivals if not _are_proportional(table, index, best)]
    if not rivals:
        return best
    everyone = sorted([best, *rivals])
    if len({table.headings[index] for index in everyone}) == 1 and _are_alike(table, everyone):
        advice = f"{table.advice(dict.fromkeys(everyone, 'counts'))} if they are repeats"
    else:
        likely = max(everyone, key=lambda index: (is_of_pairs(index), _contrast(table, index)))
        advice = f"{table.advice({likely: 'counts'})} if it is {table.column_name(likely)}"
    names = " and ".join(f"{index + 1} ({table.column_name(index)})" for index in everyone[:4])
    raise InputError(f"columns {names} could each be the counts; give {advice}")


def _repeats(table: Table, columns: Columns, unknown: list[int], vocabulary: Vocabulary) -> Columns:
    """Such as "counts 1" and "counts 2". Whatever else could be the counts is asked about."""
    headings = {index: table.headings[index].strip().lower() for index in unknown}
    for names in _PORT_NAMES:
        ports = {
            index: f"counts_{port}"
            for name, port in zip(names.split(), PORTS, strict=True)
            for index, heading in headings.items()
            if re.sub(r"^(n|c|cc|counts?|coinc\w*?)?[ _]?", "", heading) == name
        }
        if len(ports) == len(PORTS):
            raise InputError(
                "these look like four pairs of detectors, and labs differ on their order; give "
                f"{table.advice(ports)} if each name has the signal's port first, and the "
                "transmitted port t is the row's own ket"
            )
    stems = {i: found[1] for i in unknown if (found := _NUMBERED.fullmatch(headings[i]))}
    repeats = {
        index: replace(meaning, certainty=Certainty.SYNONYM)
        for index, stem in stems.items()
        if (meaning := Meaning("counts") if _REPEAT.fullmatch(stem) else vocabulary.meaning(stem))
        and meaning.field == "counts"
    }
    likely = max(
        _plausible(table, unknown) or unknown,
        key=lambda index: _contrast(table, index),
        default=None,
    )
    if len(repeats) > 1 and likely in repeats and _are_alike(table, [*repeats]):
        return repeats
    problem = f"no column is headed counts or coincidences; the header has {table.header()}"
    if likely is None:
        raise InputError(problem)
    alike = [i for i in stems if stems[i] == stems.get(likely) and _are_alike(table, [i, likely])]
    is_net = _NET.search(headings[likely]) and (
        indices_of(columns, "accidentals") or "corr" not in headings[likely]
    )
    advice = table.advice(dict.fromkeys(alike or [likely], "net_counts" if is_net else "counts"))
    raise InputError(
        f"{problem if table.has_header else 'the table has no header'}; give {advice} if "
        + ("those are repeats of the counts" if len(alike) > 1 else "that column holds them")
    )


def _plausible(table: Table, indices: list[int]) -> list[int]:
    return [index for index in indices if not _NOT_COUNTS.search(table.headings[index])]


def _outshines(table: Table, index: int, named: int) -> bool:
    """Whether the named counts are as flat as singles, beside far smaller ones that vary."""
    values, theirs = table.reals(index), table.reals(named)
    is_counted = not np.any(values % 1) and len({*values}) > 2 and values.sum() < theirs.sum() / 5
    return is_counted and 0 < 4 * _contrast(table, named) < min(_contrast(table, index), 0.6)


def _contrast(table: Table, index: int) -> float:
    """Coincidences vary far more than singles do. Row numbers and clocks only rise."""
    values = table.reals(index)
    values = values[np.isfinite(values)]
    if not values.any() or np.all(np.diff(values) >= 0):
        return 0.0
    return float(values.std() / np.abs(values).mean()) * (1 if values.min() >= 0 else 0.1)


def _are_alike(table: Table, indices: list[int]) -> bool:
    values = np.array([table.reals(index) for index in indices])
    sums = values[:, np.isfinite(values).all(axis=0)].sum(axis=1)
    return bool(0 < sums.max() <= _ALIKE * sums.min())


def _are_proportional(table: Table, first: int, second: int) -> bool:
    ours, theirs = table.reals(first), table.reals(second)
    return len({*ours}) > 2 and np.allclose(
        ours / ours.sum(), theirs / theirs.sum(), 0, 0.002 / len(ours)
    )
