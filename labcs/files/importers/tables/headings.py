"""What a column's heading means."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from labcs.errors import InputError
from labcs.files.importers.messages import quoted
from labcs.files.importers.options import ReadOptions
from labcs.files.importers.tables.grid import JUDGED_CELLS, heading_key

ARMS = ("signal", "idler")
COUNTED_FIELDS = ("counts", "net_counts", "accidentals", "singles_signal", "singles_idler")
PLATES = tuple(f"{part}_{arm}" for part in ("hwp", "qwp", "polariser") for arm in ARMS)
OF_EACH_COUNT = ("accidentals", "seconds")  # Each repeat may have its own column of these.
PORTS = ("tt", "tr", "rt", "rr")  # transmitted or reflected, for the signal and then the idler
_RUN_FIELDS = ("modes_signal", "modes_idler", "mode_basis", "target", "remarks", "notes")


class Certainty(IntEnum):
    """Of two columns with the same meaning, the more certain one is read."""

    SYNONYM = 0
    DOCUMENTED = 1
    TOLD = 2


@dataclass(frozen=True)
class Meaning:
    # A field of `Measurements`, "setting" for two-letter labels, "net_counts", one of `PLATES`,
    # "mub" for the name of an unbiased basis, or one of the ambiguous "time" (a duration or a
    # clock) and "window" (in no stated unit).
    field: str
    certainty: Certainty = Certainty.SYNONYM
    scale: float = 1.0  # to SI units, or to degrees
    is_rate: bool = False
    amplitude: int | None = None  # the number in signal_3
    is_imaginary: bool = False
    is_mode: bool = False  # whether that number is plainly an l, as in signal_-3 or signal_l3
    is_polarisation: bool = False  # as in signal_H
    port: str = ""  # one of `PORTS`


Columns = dict[int, Meaning]  # by the column's index


_SYNONYMS = {
    "counts": "count coincidence coinc coincs cc coincidencecount coincidencecounts coinccounts "
    "pairs rawcounts rawcoincidences",
    "net_counts": "net netcoincidences netcoinc truecoincidences",
    "accidentals": "accidental acc accidentalcounts accidentalcoincidences background "
    "accid expectedaccidentals acccounts acccoinc nacc randoms randomcoincidences",
    "mub": "",
    "seconds": "second sec secs integration integrationtime inttime exposure exposuretime "
    "duration acquisitiontime acqtime counttime countingtime measurementtime dwell dwelltime",
    "time": "t",
    "efficiency": "efficiencies eff relativeefficiency",
    "singles_signal": "signalsingles singles1 single1 singlesa singlea singless",
    "singles_idler": "idlersingles singles2 single2 singlesb singleb singlesi",
    "window": "coincidencewindow coincwindow",
    "signal": "alice photon1 photona qubit1 qubita arm1 pol1 basis1 state1 setting1 "
    "lsignal signall ls",
    "idler": "bob photon2 photonb qubit2 qubitb arm2 pol2 basis2 state2 setting2 lidler idlerl li",
    "setting": "settings state states basis bases label labels projection projector measurement "
    "polarisation polarization",
    **dict.fromkeys(_RUN_FIELDS, ""),
}
_NAMES = {
    name: Meaning(field) for field, synonyms in _SYNONYMS.items() for name in synonyms.split()
} | {field.replace("_", ""): Meaning(field, Certainty.DOCUMENTED) for field in _SYNONYMS}
_NAMES["coincidences"] = _NAMES["counts"]
_NAMES |= {f"counts{port}": Meaning("counts", Certainty.DOCUMENTED, port=port) for port in PORTS}
_NAMES |= {
    f"{name}rate": replace(_NAMES[name or "counts"], certainty=Certainty.SYNONYM, is_rate=True)
    for name in ("", "count", "coinc", "coincidence", "accidental", "net")
}
_PARTS = {
    "hwp": "hwp halfwave halfwaveplate \u03bb/2",
    "qwp": "qwp quarterwave quarterwaveplate \u03bb/4",
    "polariser": "polariser polarizer analyser analyzer",
}
_NAMES |= {
    name + angle: Meaning(f"{part}_{arm}")
    for part, words in _PARTS.items()
    for word in words.split()
    for arm, marks in zip(ARMS, ("1 a s signal alice", "2 b i idler bob"), strict=True)
    for mark in marks.split()
    for name in (word + mark, mark + word)
    for angle in ("", "angle")
}

_SECONDS = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0) | {"min": 60.0}
_SECONDS |= dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3)
_SECONDS |= {"us": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9, "nsec": 1e-9, "ps": 1e-12}
_HERTZ = dict.fromkeys(("hz", "cps", "1/s", "/s", "/sec", "c/s", "cts/s", "counts/s"), 1.0)
_HERTZ |= dict.fromkeys(("per s", "per sec", "per second", "s-1", "s^-1", "s-\u00b9"), 1.0)
_HERTZ |= {"khz": 1e3, "kcps": 1e3} | dict.fromkeys(("1/min", "/min", "per min", "cpm"), 1 / 60)
_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "\u00b0"), 1.0)
_DEGREES |= dict.fromkeys(("rad", "radians"), math.degrees(1))
_RATE = re.compile(r"(?<![a-z])(rate|hz|cps|per sec(ond)?)(?![a-z])|/ ?s(ec)?\b")
_NET = re.compile(r"\bnet\b|(?<!not )(?<!un)subtracted")
_RATE_OR_FACTOR = re.compile(r"/|\bper\b|hz|cps|[x*\u00d7] ?1|\^|1e|^k$|thousand")

_AMPLITUDE_NAME = (
    r"(?P<arm>signal|idler)[ _.-]?(?P<ell>l[ _=]?)?[\[(]?(?P<index>[+-]?\d{1,9}|[hv])[\])]?"
)
_AMPLITUDES = (
    re.compile(_AMPLITUDE_NAME + r"[ _.]?\(?(?P<part>r|re|real|i|im|imag|imaginary)?\)?"),
    re.compile(rf"(?P<part>re|real|im|imag)[ _.(]{{1,2}}{_AMPLITUDE_NAME}\)?"),
)
_AMPLITUDE_INSIDE = re.compile(r"(?:signal|idler)_[+-]?\d")
_KWIAT_AMPLITUDE = re.compile(r"([hv])[ _]?([12])")
_WITH_UNIT = (
    re.compile(r"(.+?) ?[(\[](.*)[)\]]"),
    re.compile(r"(.+?)(/s)"),
    re.compile(r"(.+?)(?: in |[ _/,]+)([^ _/,]+)"),
)
_LONGEST_HEADING = 80


class Vocabulary:
    """The known headings, with those that `--columns` adds."""

    def __init__(self, options: ReadOptions, needs_counts: bool = True) -> None:
        self.options = options
        self.needs_counts = needs_counts  # A list of settings to measure has none.
        self.needs_kets = options.settings is None
        self._told = {
            heading_key(heading): name for heading, name in options.renamed_columns().items()
        }
        self.positions = {int(key): key for key in self._told if re.fullmatch(r"\d{1,4}", key)}
        for name in self._told.values():
            _told_meaning(name, "")

    def meaning(self, heading: str) -> Meaning | None:
        """Of the heading alone, whatever `--columns` says."""
        return _meaning(heading) if len(heading) <= _LONGEST_HEADING else None

    def meanings(self, headings: Sequence[str]) -> Columns:
        told = self._names(headings)
        meanings = (
            _told_meaning(told[index], heading) if index in told else self.meaning(heading)
            for index, heading in enumerate(headings)
        )
        return {index: meaning for index, meaning in enumerate(meanings) if meaning}

    def is_told(self, headings: Sequence[str], index: int) -> bool:
        return index in self._names(headings)

    def unknown(self, headings: Sequence[str], columns: Columns) -> list[int]:
        """The columns that have no meaning, and that `--columns` does not name either."""
        told = self._names(headings)
        return [at for at in range(len(headings)) if at not in columns and at not in told]

    def check_told_columns(self, headings: Sequence[str]) -> None:
        present = {heading_key(heading) for heading in headings}
        present |= {
            key for position, key in self.positions.items() if 0 < position <= len(headings)
        }
        for heading in self._told:
            if heading not in present:
                raise InputError(f"--columns names {quoted(heading)}, which is not in the header")

    def _names(self, headings: Sequence[str]) -> dict[int, str]:
        """A number is a position, unless it is also a heading."""
        if not self._told:
            return {}
        tidied = [heading_key(heading[: 2 * _LONGEST_HEADING]) for heading in headings]
        told = {at - 1: self._told[key] for at, key in self.positions.items() if key not in tidied}
        return told | {at: self._told[key] for at, key in enumerate(tidied) if key in self._told}


def indices_of(columns: Columns, *fields: str) -> list[int]:
    return [index for index, meaning in columns.items() if meaning.field in fields]


def count_indices(columns: Columns) -> list[int]:
    """The raw counts, or failing those the net ones."""
    return indices_of(columns, "counts") or indices_of(columns, "net_counts")


def without(columns: Columns, indices: Collection[int]) -> Columns:
    return {index: meaning for index, meaning in columns.items() if index not in indices}


def mentions_amplitude(heading: str) -> bool:
    return bool(_AMPLITUDE_INSIDE.search(heading_key(heading)))


def _told_meaning(name: str, heading: str) -> Meaning | None:
    """A name with no unit keeps the heading's own, so that a rate stays a rate."""
    if name.lower() == "ignore":
        return None
    meaning = _meaning(name)
    if meaning is None:
        raise InputError(
            f"--columns: {quoted(name)} is not a column that labcs reads, such as counts, seconds, "
            "window_ns, signal_0 or ignore"
        )
    if _named(heading_key(name)):
        heading = heading_key(heading[: 2 * _LONGEST_HEADING])
        units = [match[2].strip() for each in _WITH_UNIT if (match := each.fullmatch(heading))]
        units += ["hz"] * bool(_RATE.search(heading))
        meaning = next(filter(None, (_in_unit(meaning, unit) for unit in units)), meaning)
    return replace(meaning, certainty=Certainty.TOLD)


@lru_cache(maxsize=JUDGED_CELLS)
def _meaning(heading: str) -> Meaning | None:
    heading = heading_key(heading)
    if match := _KWIAT_AMPLITUDE.fullmatch(heading):
        return Meaning(
            ARMS[int(match[2]) - 1], amplitude="hv".index(match[1]), is_polarisation=True
        )
    for pattern in _AMPLITUDES:
        if match := pattern.fullmatch(heading):
            index = match["index"]
            return Meaning(
                match["arm"],
                Certainty.DOCUMENTED,
                amplitude="hv".index(index) if index in "hv" else int(index),
                is_imaginary=(match["part"] or "").startswith("i"),
                is_mode=bool(match["ell"]) or index[0] in "+-",
                is_polarisation=index in "hv",
            )
    for pattern in _WITH_UNIT:
        match = pattern.fullmatch(heading)
        base = _named(match[1]) if match else None
        if match and base and (meaning := _in_unit(base, match[2].strip())):
            return meaning
    if match := _WITH_UNIT[0].fullmatch(heading):  # a word in brackets, as in "counts (raw)"
        base = _named(match[1])
        if base and base.field in COUNTED_FIELDS and not _RATE_OR_FACTOR.search(match[2]):
            field, word = base.field, _named(match[2])
            if field == "counts" and _NET.search(match[2]):
                field = "net_counts"
            elif field == "counts" and word and word.field == "accidentals":
                field = word.field
            return replace(base, field=field, certainty=Certainty.SYNONYM)
        return None
    return _named(heading)


def _named(heading: str) -> Meaning | None:
    return _NAMES.get(re.sub(r"[ _.:-]", "", heading))


def _in_unit(base: Meaning, unit: str) -> Meaning | None:
    if base.field in ("seconds", "time", "window") and unit in _SECONDS:
        field = "window_s" if base.field == "window" else base.field
        return replace(base, field=field, scale=_SECONDS[unit])
    if base.field in COUNTED_FIELDS and unit in _HERTZ:
        return replace(base, certainty=Certainty.SYNONYM, scale=_HERTZ[unit], is_rate=True)
    if base.field in PLATES and unit in _DEGREES:
        return replace(base, scale=_DEGREES[unit])
    if base.field == "efficiency" and unit == "%":
        return Meaning(base.field, scale=0.01)
    return None
