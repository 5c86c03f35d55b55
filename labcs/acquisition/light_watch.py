"""Telling from the power references when the light has gone."""

from collections import deque
from collections.abc import Iterable
from statistics import median

from labcs.files.records import LEAST_REFERENCE_COUNTS, Record

# Two thresholds, so that a flickering beam does not start and stop the run over and over.
_LOST_BELOW, _BACK_ABOVE = 0.25, 0.5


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
