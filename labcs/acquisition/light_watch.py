"""Telling when the light has gone: from the power references, and from the singles."""

from collections import deque
from collections.abc import Iterable
from math import sqrt
from statistics import median

from labcs.files.records import LEAST_REFERENCE_COUNTS, Record

# Two thresholds, so that a flickering beam does not start and stop the run over and over.
_LOST_BELOW, _BACK_ABOVE = 0.25, 0.5
_SINGLES_LOST_BELOW, _SINGLES_BACK_ABOVE = 0.5, 0.7
_RECENT_RECORDS = 50
_SIGNIFICANCE = 5.0


class LightWatch:
    def __init__(self, earlier: Iterable[Record] = ()) -> None:
        self._references = deque((row for row in earlier if row.kind == "power"), maxlen=9)
        self.lost = False

    @property
    def last_good_setting(self) -> int:
        return self._references[-1].setting

    def accepts(self, reference: Record) -> bool:
        """Whether this power reference shows light. One that does joins the baseline."""
        net_counts = [row.coincidences - row.accidentals for row in self._references]
        if net_counts and median(net_counts) >= LEAST_REFERENCE_COUNTS:
            baseline_hz = median(row.net_rate_hz for row in self._references)
            least = _BACK_ABOVE if self.lost else _LOST_BELOW
            self.lost = reference.net_rate_hz < least * baseline_hz
        if not self.lost:
            self._references.append(reference)
        return not self.lost


class SinglesWatch:
    """Few singles may be a dim setting's own, so only a bright setting, counted again, can tell."""

    def __init__(self, earlier: Iterable[Record] = ()) -> None:
        self._recent = deque(earlier, maxlen=_RECENT_RECORDS)
        self.witness: Record | None = None  # set for as long as the light is lost

    def add(self, record: Record) -> None:
        self._recent.append(record)

    def doubts(self, record: Record) -> Record | None:
        """The record to count again, if an arm is far dimmer than at any recent setting."""
        for arm in "signal", "idler":
            seen = [row for row in self._recent if _singles(row, arm)]
            if not seen or _singles(record, arm) is None:
                continue
            dimmest = min(seen, key=lambda row: _singles(row, arm) / _exposure(row, arm))
            if _is_below(record, dimmest, arm, _SINGLES_LOST_BELOW):
                return max(seen, key=lambda row: _singles(row, arm))
        return None

    def finds_light(self, witness: Record, again: Record) -> bool:
        least = _SINGLES_BACK_ABOVE if self.witness else _SINGLES_LOST_BELOW
        lost = any(_is_below(again, witness, arm, least) for arm in ("signal", "idler"))
        self.witness = witness if lost else None
        return not lost


def _singles(record: Record, arm: str) -> int:
    return getattr(record, f"singles_{arm}")


def _exposure(record: Record, arm: str) -> float:
    return record.seconds * getattr(record, f"efficiency_{arm}")


def _is_below(record: Record, earlier: Record, arm: str, share: float) -> bool:
    expected = (_singles(earlier, arm) or 0) * _exposure(record, arm) / _exposure(earlier, arm)
    return (_singles(record, arm) or 0) < min(
        share * expected, expected - _SIGNIFICANCE * sqrt(expected)
    )
