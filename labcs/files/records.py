"""One stored exposure, and how a run's exposures become measurements."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from holograms.accidentals import expected_accidentals
from holograms.arrays import ComplexArray, RealArray
from holograms.bases import ModeSet
from labcs.tomography.drift import alignment_has_drifted, relative_power
from labcs.tomography.measurements import Measurements

# The two references come, in this order, before the measurement with the same setting number.
RecordKind = Literal["power", "alignment", "measurement"]
RECORD_KINDS: tuple[RecordKind, ...] = ("power", "alignment", "measurement")

# A dimmer reference would add more noise than it takes away.
LEAST_REFERENCE_COUNTS = 50


@dataclass(frozen=True, eq=False, kw_only=True, slots=True)
class Record:
    """One stored exposure: its kets, its raw counts, and the holograms' efficiencies."""

    setting: int  # counted from 0
    kind: RecordKind
    signal: ComplexArray
    idler: ComplexArray
    coincidences: int
    singles_signal: int | None
    singles_idler: int | None
    seconds: float
    window_s: float
    efficiency_signal: float
    efficiency_idler: float
    unix_time_s: float  # when the exposure ended

    @property
    def efficiency(self) -> float:
        return self.efficiency_signal * self.efficiency_idler

    @property
    def accidentals(self) -> float:
        singles = self.singles_signal or 0, self.singles_idler or 0
        return expected_accidentals(*singles, self.window_s, self.seconds)

    @property
    def net_rate_hz(self) -> float:
        """Coincidences a second, less accidentals, as if the holograms lost no light."""
        return (self.coincidences - self.accidentals) / (self.seconds * self.efficiency)


@dataclass(frozen=True)
class Exclusion:
    """Settings that stay in the file but are left out of every fit."""

    first: int
    last: int
    reason: str


def measurements_from_records(
    records: Sequence[Record],
    modes: ModeSet,
    exclusions: Sequence[Exclusion] = (),
    remarks: Sequence[str] = (),
    simulated: bool = False,
) -> Measurements:
    """References are not measurements: they scale each efficiency by the power at that time."""
    excluded = {setting for gap in exclusions for setting in range(gap.first, gap.last + 1)}
    kept = [row for row in records if row.kind == "measurement" and row.setting not in excluded]
    power, drift_remarks = _drift(records, np.array([row.setting for row in kept]))
    gap_remarks = [
        f"Settings {gap.first} to {gap.last} are left out: {gap.reason}." for gap in exclusions
    ]
    has_singles = any(row.singles_signal is not None for row in kept) and any(
        row.singles_idler is not None for row in kept
    )
    return Measurements.from_arrays(
        np.reshape([row.signal for row in kept], (len(kept), len(modes.signal))),
        np.reshape([row.idler for row in kept], (len(kept), len(modes.idler))),
        [row.coincidences for row in kept],
        seconds=[row.seconds for row in kept],
        efficiency=power * [row.efficiency for row in kept],
        singles_signal=[row.singles_signal or 0 for row in kept] if has_singles else None,
        singles_idler=[row.singles_idler or 0 for row in kept] if has_singles else None,
        window_s=[row.window_s for row in kept],
        modes_signal=modes.signal,  # type: ignore[arg-type]
        modes_idler=modes.idler,  # type: ignore[arg-type]
        basis=modes.basis.name,
        remarks=(*remarks, *gap_remarks, *drift_remarks),
        simulated=simulated,
    )


def _drift(records: Sequence[Record], settings: RealArray) -> tuple[RealArray, list[str]]:
    steady = np.ones(len(settings))
    power = [row for row in records if row.kind == "power"]
    if len(power) < 2 or not len(settings):
        return steady, []
    if np.median([row.coincidences - row.accidentals for row in power]) < LEAST_REFERENCE_COUNTS:
        return steady, ["The reference setting was too dim to follow drift, so none is corrected."]
    positions = np.array([row.setting - 0.5 for row in power])
    relative = relative_power(positions, *_rates_and_variances(power), settings)
    remarks = [
        f"The efficiencies include the power followed by {len(power)} references: "
        f"{relative.min():.3f} to {relative.max():.3f} of its mean."
    ]
    alignment = [row for row in records if row.kind == "alignment"]
    paired = _rates_and_variances(power[: len(alignment)])
    if len(alignment) > 1 and alignment_has_drifted(*_rates_and_variances(alignment), *paired):
        remarks.append(
            "The crosstalk reference changed during the run, so the alignment drifted. "
            "That is not corrected: the state is an average over the drift."
        )
    return relative, remarks


def _rates_and_variances(references: Sequence[Record]) -> tuple[RealArray, RealArray]:
    return (
        np.array([row.net_rate_hz for row in references]),
        np.array(
            [(row.coincidences + 1) / (row.seconds * row.efficiency) ** 2 for row in references]
        ),
    )
