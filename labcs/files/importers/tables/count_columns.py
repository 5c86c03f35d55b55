"""Deciding which of a table's columns hold the coincidences. Where two could, it asks."""

import re
from dataclasses import replace

import numpy as np

from labcs.errors import InputError
from labcs.files.importers.tables.grid import Table, heading_key, is_blank
from labcs.files.importers.tables.headings import (
    OF_EACH_COUNT,
    PORTS,
    Certainty,
    Columns,
    Meaning,
    Vocabulary,
    indices_of,
    without,
)
from labcs.files.importers.tables.likeness import (
    agree,
    are_proportional,
    contrast,
    outshines,
    scatter_freely,
    share_one_total,
    unread_numbers,
)
from labcs.files.importers.words import BACKGROUND, DERIVED, NET, OF_PAIRS, REPEAT, stem

_OF_THE_SETTING = re.compile(r"window|delay|eff|angle|deg|wp|pol|time|^sec|index|row|mode|setting")
_PORT_MARKS = "tr", "+-", "01", "12", "hv", "pm"  # each with the transmitted port first


def with_counts_settled(table: Table, columns: Columns, vocabulary: Vocabulary) -> Columns:
    """Several columns of counts are left only if they are repeats, or pairs of detectors."""
    raw, nets = indices_of(columns, "counts"), indices_of(columns, "net_counts")
    unknown = unread_numbers(table, columns, vocabulary)
    told = [index for index in raw + nets if columns[index].certainty is Certainty.TOLD]
    if chosen := told or [index for index in raw if columns[index].port]:
        kept = chosen + (raw if len(raw) == 1 and {*chosen} <= {*nets} else [])
        columns = without(columns, {*raw, *nets} - {*kept})
    else:
        found = _counts(table, columns, raw or nets, unknown, vocabulary)
        columns = without(columns, raw + nets[len(found) == 1 :]) | found
        chosen = list(found)
    for field in OF_EACH_COUNT if len(chosen) > 1 else ():
        own = _by_stem(table, unknown, field, vocabulary)
        if len(own) + len(indices_of(columns, field)) == len(chosen):
            columns = {i: replace(m, certainty=Certainty.SYNONYM) for i, m in own.items()} | columns
    return dict(sorted(columns.items()))


def _counts(
    table: Table, columns: Columns, named: list[int], unknown: list[int], vocabulary: Vocabulary
) -> Columns:
    plausible = [index for index in unknown if _could_be_counts(table.headings[index])]
    numbered = _by_stem(table, plausible, "counts", vocabulary)
    named = [i for i in named if _could_be_counts(table.headings[i])] or named * (not numbered)
    pool = sorted(named + plausible) or unknown
    if not pool:
        raise InputError(_no_counts(table))
    nets = [index for index in unknown if NET.search(table.headings[index])]
    if nets and not named:
        of_nets, of_pool = (max(contrast(table, i) for i in each) for each in (nets, pool))
        if of_nets > 4 * of_pool:  # The others are row numbers, powers and the like.
            pool = nets
    _refuse_ports(table, pool, named, indices_of(columns, "seconds", "time"))
    named.sort(key=lambda index: (columns[index].is_rate, -columns[index].certainty))
    lead = named[0] if named else max(pool, key=lambda index: contrast(table, index))
    family = [i for i in pool if stem(table.headings[i]) == stem(table.headings[lead])]
    is_timed = len(_by_stem(table, unknown, "seconds", vocabulary)) == len(family)
    twins = [
        index
        for index in pool
        if index == lead
        or (index in family and (is_timed or agree(table, lead, index)))
        or (
            (not named or is_blank(table.headings[index]))
            and agree(table, lead, index)
            and scatter_freely(table, lead, index)
        )
    ]
    known = numbered | {index: columns[index] for index in named}
    is_numbered = len({heading_key(table.headings[index]) for index in family}) == len(family) > 1
    if is_numbered and {*family} <= {*twins} & {*known}:
        return {index: replace(known[index], certainty=Certainty.SYNONYM) for index in family}
    rivals = _rivals(table, columns, named, plausible) if named else []
    if len(twins) > 1 and (not named or {*rivals} <= {*twins}):
        advice = f"{table.advice(dict.fromkeys(twins, 'counts'))} if those are repeats"
        raise InputError(f"{_competing(table, twins)}; give {advice}")
    is_net = NET.search(heading := table.headings[lead]) and (
        indices_of(columns, "accidentals") or "corr" not in heading.lower()
    )
    if not named:
        advice = table.advice({lead: "net_counts" if is_net else "counts"})
        raise InputError(f"{_no_counts(table)}; give {advice} if that column holds them")
    if rivals:
        everyone = sorted([lead, *rivals])
        likely = max(everyone, key=lambda i: (_is_of_pairs(table, i), contrast(table, i)))
        advice = f"{table.advice({likely: 'counts'})} if it is {table.column_name(likely)}"
        raise InputError(f"{_competing(table, everyone)}; give {advice}")
    if is_net and columns[lead].field == "counts" and indices_of(columns, "accidentals"):
        raise InputError(
            f"column {table.column_name(lead)} may have its accidentals subtracted; give "
            f"{table.advice({lead: 'net_counts'})} or else {table.advice({lead: 'counts'})}"
        )
    return {lead: columns[lead]}


def _could_be_counts(heading: str) -> bool:
    patterns = _OF_THE_SETTING, BACKGROUND, DERIVED, NET
    return not any(pattern.search(heading.lower()) for pattern in patterns)


def _is_of_pairs(table: Table, index: int) -> bool:
    return bool(OF_PAIRS.search(table.headings[index]))


def _by_stem(table: Table, indices: list[int], field: str, vocabulary: Vocabulary) -> Columns:
    """Those with a heading such as "counts 2". A plain "trial 2" holds counts too."""
    meanings = {
        index: vocabulary.meaning(name) if (name := stem(heading)) else Meaning("counts")
        for index in indices
        if stem(heading := table.headings[index]) or REPEAT.search(heading)
    }
    return {i: meaning for i, meaning in meanings.items() if meaning and meaning.field == field}


def _rivals(table: Table, columns: Columns, named: list[int], unknown: list[int]) -> list[int]:
    """A column headed just "counts" may be singles, if another one speaks of coincidences."""
    best, *others = named
    is_sure = _is_of_pairs(table, best)
    rivals = [
        index
        for index in others
        if _is_of_pairs(table, index) > is_sure
        or (
            columns[index].is_rate == columns[best].is_rate
            and (
                columns[index].certainty == columns[best].certainty
                or _is_of_pairs(table, index) == is_sure
            )
        )
    ]
    if not is_sure:
        rivals += [i for i in unknown if _is_of_pairs(table, i) or outshines(table, i, best)]
    return [index for index in rivals if not are_proportional(table, index, best)]


def _refuse_ports(table: Table, pool: list[int], named: list[int], seconds: list[int]) -> None:
    """Four columns of singles can also share a total, but a larger one."""
    fours = [pool[at : at + len(PORTS)] for at in range(len(pool) - len(PORTS) + 1)]
    for four in sorted(fours, key=lambda four: np.nansum([table.reals(i) for i in four])):
        total = np.sum([table.reals(index) for index in four], axis=0)
        if named and not any(i in four or np.allclose(table.reals(i), total) for i in named):
            continue
        ports = _ports_by_name([table.headings[index].lower() for index in four])
        if ports or share_one_total(table, four, seconds):
            names = [f"counts_{port}" for port in ports or PORTS]
            raise InputError(
                "these look like four pairs of detectors, and labs differ on their order; give "
                f"{table.advice(dict(zip(four, names, strict=True)))} if each name has the "
                "signal's port first, and the transmitted port t is the row's own ket"
            )


def _ports_by_name(headings: list[str]) -> list[str]:
    for marks in _PORT_MARKS:
        ends = ["".join(c for c in heading if c in marks)[-2:] for heading in headings]
        ports = [end.translate(str.maketrans(marks, "tr")) for end in ends]
        if sorted(ports) == sorted(PORTS):
            return ports
    return []


def _no_counts(table: Table) -> str:
    if not table.has_header:
        return "the table has no header"
    return f"no column is headed counts or coincidences; the header has {table.header()}"


def _competing(table: Table, indices: list[int]) -> str:
    names = " and ".join(f"{index + 1} ({table.column_name(index)})" for index in indices[:4])
    return f"columns {names} could each be the counts"
