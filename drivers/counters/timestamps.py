"""Coincidences from the timestamps of an S-Fifteen TDC1. Nothing here touches a port."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.counters.instrument import BadReplyError

TICK_NS = 2
_WRAP_TICKS = 1 << 27
_DUMMY_BIT = 1 << 4  # Such a word only marks the time, though it has an input bit set too.
IMPOSSIBLE_GAP_EVENTS = 30  # steady light leaves such a gap less than once in 1e11 exposures

_Ticks = NDArray[np.int64]


@dataclass(frozen=True)
class Events:
    ticks: _Ticks  # ascending
    inputs: NDArray[np.uint32]  # bit n is set where input n + 1 fired; none is for a dummy

    def on_input(self, number: int) -> _Ticks:
        return self.ticks[self.inputs & (1 << number - 1) != 0]


def parse_stream(stream: bytes) -> Events:
    if len(stream) % 4:
        raise BadReplyError("its timestamp stream slipped or broke off within a word")
    words = np.frombuffer(stream, dtype="<u4")
    ticks = (words >> 5).astype(np.int64)
    ticks[1:] += _WRAP_TICKS * np.cumsum(np.diff(ticks) < 0)
    return Events(ticks, np.where(words & _DUMMY_BIT, 0, words & 0b1111))


def check_covers(events: Events, seconds: float) -> None:
    """The stream has no checksum and no end mark, so judge it by the time that it spans."""
    if not events.ticks.size:
        raise BadReplyError("sent no timestamps, not even dark counts; check the detectors")
    span_ticks = int(events.ticks[-1] - events.ticks[0])
    missing_ticks = seconds * 1e9 / TICK_NS - span_ticks
    slack_ticks = (0.005 * seconds + 0.001) * 1e9 / TICK_NS
    if missing_ticks < -slack_ticks:
        raise BadReplyError("its timestamps span more than the exposure, so some are corrupt")
    mean_gap_ticks = seconds * 1e9 / TICK_NS / events.ticks.size
    sees_every_wrap = mean_gap_ticks * IMPOSSIBLE_GAP_EVENTS < _WRAP_TICKS
    longest_gap_ticks = max(slack_ticks, mean_gap_ticks * IMPOSSIBLE_GAP_EVENTS)
    if sees_every_wrap and missing_ticks > longest_gap_ticks:
        raise BadReplyError("its timestamps end before the exposure does")


def count_pairs(signal: _Ticks, idler: _Ticks, window_ticks: int, delay_ticks: int = 0) -> int:
    """How many pairs have idler + delay - signal among the `window_ticks` values around zero.

    Both arrays ascend. An even window reaches one tick further below zero than above it.
    """
    earliest = signal - delay_ticks - window_ticks // 2
    inside = np.searchsorted(idler, earliest + window_ticks) - np.searchsorted(idler, earliest)
    return int(inside.sum())
