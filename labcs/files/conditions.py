"""What a run's stored bench and alignment mean for its counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drivers.slm.settings import ARMS, Alignment
from holograms.arrays import ComplexArray
from holograms.bases import LAGUERRE_GAUSS, ModeSet
from labcs.files.records import Exclusion, Record, measurements_from_records
from labcs.tomography.bench_errors import BenchErrors
from labcs.tomography.measurements import Measurements, checked_joint_ket

_HALF_WINDOW_REMARK = (
    "An earlier labcs stored half of the Abacus's window. It has been doubled here, which corrects "
    "the accidentals, so this result differs from that version's."
)

_ABACUS = ("abacus", "drivers.counters.abacus:Abacus")
_USUAL_DEAD_TIME_NS = 50.0  # the longer end, for avalanche diodes
_LOSS_THAT_MATTERS = 0.02


@dataclass(frozen=True)
class Conditions:
    """Those of one stretch of a run. The bench stays a table, since its drivers may be gone."""

    bench: Mapping[str, Any]
    alignment: Mapping[str, Any]
    first_record: int = 0

    @property
    def counter(self) -> Mapping[str, Any]:
        return self.bench.get("counter", {})

    @property
    def is_as_described(self) -> bool:
        """The plain simulated bench takes its fibres and its window from the bench file."""
        realistic = self.bench.get("simulation", {}).get("realistic")
        return self.counter.get("driver") == "simulated" and not realistic


@dataclass(frozen=True)
class RecordReader:
    """Turns a run's records into measurements, the same way while it runs and afterwards."""

    modes: ModeSet
    remarks: tuple[str, ...]
    simulated: bool
    stretches: tuple[Conditions, ...]
    older_records: int
    target: ComplexArray | None

    def __call__(self, records: Sequence[Record], exclusions: Sequence[Exclusion]) -> Measurements:
        remarks = [
            f"The bench or its calibration was changed after {each.first_record} records."
            for each in self.stretches[1:]
        ]
        corrected = list(records)
        for place, record in enumerate(records[: self.older_records]):
            counter = [each for each in self.stretches if each.first_record <= place][-1].counter
            if counter.get("driver") in _ABACUS and not counter.get("measured_window_ns"):
                corrected[place] = replace(record, window_s=2 * record.window_s)
                remarks.append(_HALF_WINDOW_REMARK)
        remarks = [*dict.fromkeys([*self.remarks, *remarks])]
        data = measurements_from_records(corrected, self.modes, exclusions, remarks, self.simulated)
        data = replace(data, remarks=(*data.remarks, *self._about_gratings()))
        if self.target is not None:
            data = replace(data, target=checked_joint_ket("target", self.target, data.dimensions))
        return _under_conditions(data, self.stretches)

    def _about_gratings(self) -> Iterator[str]:
        """Only Laguerre-Gauss modes with p = 0 can have been measured on so coarse a grating."""
        alignment = Alignment.checked(self.stretches[-1].alignment, "its alignment")
        for arm in ARMS if self.modes.basis == LAGUERRE_GAUSS else ():
            geometry = alignment.geometry(arm)
            longest_px = LAGUERRE_GAUSS.longest_period_px(getattr(self.modes, arm), geometry)
            if geometry.grating_period_px > longest_px:
                yield (
                    "The grating was too coarse for the highest modes, so the holograms strayed "
                    "from their kets, which no interval covers. Use a larger panel, fewer modes, "
                    f"or a period of at most {int(10 * longest_px) / 10} px."
                )
                return


def _under_conditions(data: Measurements, stretches: Sequence[Conditions]) -> Measurements:
    """With the bench's errors, which are the worst of any stretch, and a word on dead time."""
    if not len(data) or all(each.is_as_described for each in stretches):
        return data
    alignments = [Alignment.checked(each.alignment, "its alignment") for each in stretches]
    arms = [alignment.geometry(arm) for alignment in alignments for arm in ARMS]
    signal_fill, idler_fill = ((arm.waist_px / arm.fibre_waist_px) ** 2 for arm in arms[-2:])
    responses = [alignment.responses.get(arm) for alignment in alignments for arm in ARMS]
    errors = BenchErrors(
        signal_fill=signal_fill,
        idler_fill=idler_fill,
        fibre=_worst(
            [
                arm.fibre_waist_error_px and arm.fibre_waist_error_px / arm.fibre_waist_px
                for arm in arms
            ]
        ),
        window=_window_error(data, stretches, alignments),
        gain=_worst([response and response.gain_error for response in responses]),
        alignment=_worst([sum(each.losses.values()) or None for each in alignments]),
    )
    dead_time_ns = min(each.counter.get("dead_time_ns") or 0 for each in stretches)
    remarks = (*data.remarks, *_about_dead_time(data, dead_time_ns))
    return replace(data, bench_errors=errors, remarks=remarks)


def _worst(errors: Sequence[Any]) -> float | None:
    return None if None in errors else min(max(errors), 1.0)


def _window_error(
    data: Measurements, stretches: Sequence[Conditions], alignments: Sequence[Alignment]
) -> float | None:
    """A window counts as measured only if the records were taken with that very one."""
    known = {ns: 0.0 for each in stretches if (ns := each.counter.get("measured_window_ns"))}
    for window in filter(None, (alignment.window for alignment in alignments)):
        known[window.effective_ns] = window.error_ns / window.effective_ns
    assert data.window_s is not None
    by_window_s = {ns / 1e9: error for ns, error in known.items()}
    return _worst([by_window_s.get(window_s) for window_s in set(data.window_s.tolist())])


def _about_dead_time(data: Measurements, dead_time_ns: float) -> Iterator[str]:
    if data.singles_signal is None or data.singles_idler is None:
        return
    singles_hz = (data.singles_signal + data.singles_idler) / data.seconds
    loss = singles_hz * (dead_time_ns or _USUAL_DEAD_TIME_NS) / 1e9
    if np.ptp(loss) < _LOSS_THAT_MATTERS:  # A loss that every setting shares does no harm.
        return
    shares = f"{100 * loss.min():.0f} to {100 * loss.max():.0f} % of a setting's pairs"
    if dead_time_ns:
        yield (
            f"The detectors' dead time lost about {shares}. That is corrected, so the result "
            f"rests on dead_time_ns = {dead_time_ns:g}."
        )
    else:
        yield (
            f"The singles are so high that a dead time of {_USUAL_DEAD_TIME_NS:g} ns would lose "
            f"{shares}. That is not corrected; give dead_time_ns under [counter], or dim the pump."
        )
