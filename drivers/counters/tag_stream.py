"""Singles and coincidences from time tags in picoseconds, which arrive a block at a time."""

import numpy as np
from numpy.typing import NDArray

from drivers.counters.instrument import BadReplyError
from drivers.counters.timestamps import IMPOSSIBLE_GAP_EVENTS, count_pairs

_GAP_THAT_MATTERS = 0.005  # of the exposure

_Times = NDArray[np.int64]


class TagStream:
    def __init__(self, window_ps: int, delay_ps: int) -> None:
        self.pairs, self.singles = 0, [0, 0]
        self._window = window_ps, delay_ps
        self._tails = [np.zeros(0, np.int64)] * 2  # tags whose partners may still come
        self._last_ps = self._longest_gap_ps = 0

    def add(self, signal: _Times, idler: _Times) -> None:
        """The next block, with each arm's times ascending from the start of the exposure."""
        both = np.sort(np.concatenate([signal, idler]), kind="stable")
        if not both.size:
            return
        self._longest_gap_ps = max(self._longest_gap_ps, np.diff(both, prepend=self._last_ps).max())
        self._last_ps = max(self._last_ps, int(both[-1]))
        self.singles = [self.singles[0] + len(signal), self.singles[1] + len(idler)]
        signal, idler = (
            np.sort(np.concatenate(parts), kind="stable")
            for parts in zip(self._tails, (signal, idler), strict=True)
        )
        self.pairs += count_pairs(signal, idler, *self._window)
        self.pairs -= count_pairs(self._tails[0], self._tails[1], *self._window)
        since_ps = self._last_ps - self._window[0] - abs(self._window[1])
        self._tails = [times[times >= since_ps] for times in (signal, idler)]

    def check_covers(self, exposure_ps: int) -> None:
        """A buffer that overruns is cleared without a word, but it leaves a hole in the times."""
        if not sum(self.singles):
            raise BadReplyError("sent no tags, not even dark counts; check the detectors")
        slack_ps = _GAP_THAT_MATTERS * exposure_ps
        if self._last_ps > exposure_ps + slack_ps + 10**9:
            raise BadReplyError("its tags span more than the exposure, so some are corrupt")
        gap_ps = max(self._longest_gap_ps, exposure_ps - self._last_ps)
        if gap_ps > max(slack_ps, IMPOSSIBLE_GAP_EVENTS * exposure_ps / sum(self.singles)):
            raise BadReplyError(
                f"sent no tags for {gap_ps / 1e9:.3g} ms, as when its buffer has overflowed; "
                "reduce the light"
            )
