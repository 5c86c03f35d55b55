"""The bench's rates against time, from a run's records."""

from array import array
from collections.abc import Iterable

import numpy as np

from holograms.arrays import RealArray
from labcs.files.records import RECORD_KINDS, Record
from labcs.panels import Curves, Series

_MOST_POINTS = 300


class Health:
    """One thread may add records while another draws."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._numbers = array("d")
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        counts = (
            record.singles_signal,
            record.singles_idler,
            record.coincidences,
            record.accidentals,
        )
        rates_hz = (np.nan if count is None else count / record.seconds for count in counts)
        efficiencies = record.efficiency_signal, record.efficiency_idler
        kind = RECORD_KINDS.index(record.kind)
        self._numbers.extend([record.unix_time_s, kind, *rates_hz, *efficiencies])

    def panels(self) -> tuple[Curves, Curves, Curves]:
        """The singles are scaled to the mean hologram, so that a steady bench gives flat lines."""
        rows = np.frombuffer(self._numbers[:]).reshape(-1, 8)
        since_s = rows[:, 0] - rows[:1, 0]
        unit, unit_s = ("minutes", 60) if since_s.max(initial=0) > 180 else ("seconds", 1)
        times = since_s / unit_s
        kinds, signal, idler, pairs, chance, *gains = rows[:, 1:].T
        power, crosstalk, settings = (kinds == place for place in range(len(RECORD_KINDS)))

        def series(name: str, chosen: np.ndarray, rates_hz: RealArray, gain: object = 1) -> Series:
            scale = np.broadcast_to(np.asarray(gain, float), rates_hz.shape)[chosen]
            scaled = rates_hz[chosen] / scale * (scale.mean() if len(scale) else 1)
            known = np.isfinite(scaled)
            return Series(name, _binned(times[chosen][known]), _binned(scaled[known]))

        singles = (
            series("signal", settings, signal, gains[0]),
            series("idler", settings, idler, gains[1]),
        )
        counts = series("all", settings, pairs), series("accidental", settings, chance)
        references = (
            series("power", power, pairs - chance),
            series("crosstalk", crosstalk, pairs - chance),
        )
        sets = {"Singles": singles, "Coincidences": counts, "References": references}
        first, second, third = (
            Curves(k, f"{unit} since the start", "per second", sets[k]) for k in sets
        )
        return first, second, third


def _binned(values: RealArray) -> RealArray:
    starts = np.arange(0, len(values), max(1, -(-len(values) // _MOST_POINTS)))
    if not len(starts):
        return values
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
