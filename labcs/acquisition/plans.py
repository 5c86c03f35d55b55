"""What a run measures, apart from any device."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.settings import Settings
from holograms.arrays import ComplexArray
from holograms.kets import basis_ket, random_kets
from holograms.modes import Modes, checked_modes, conserving_pairs, modes_for_dimension
from labcs.errors import InputError
from labcs.files.records import (
    RECORD_KINDS,
    Exclusion,
    Record,
    RecordKind,
    measurements_from_records,
)
from labcs.tomography.certify import certification_kets
from labcs.tomography.targets import TargetChoice, checked_target

PAPER_DIMENSION, PAPER_MEASUREMENTS = 17, 2506
MAX_MEASUREMENTS = 1_000_000

_certification_kets = lru_cache(maxsize=1)(certification_kets)


@dataclass(frozen=True, eq=False)
class Step:
    setting: int
    kind: RecordKind
    signal: ComplexArray
    idler: ComplexArray


class Plan(Settings):
    """Build one with `Plan.checked({...})`. Only a random plan reads `measurements`."""

    kind: Literal["random", "certify", "spiral"] = "random"
    modes_signal: Modes
    modes_idler: Modes
    measurements: int = Field(default=PAPER_MEASUREMENTS, ge=1, le=MAX_MEASUREMENTS)
    seconds: float = Field(default=1.0, ge=1e-6, le=86400)
    seed: int = Field(default_factory=lambda: secrets.randbits(31), ge=0)
    reference_every: int = Field(default=0, ge=0)  # settings between references; 0 for none
    until: float | None = Field(default=None, gt=0, lt=1)  # a width of the fidelity interval

    @field_validator("modes_signal", "modes_idler")
    @classmethod
    def _ascending(cls, modes: Modes) -> Modes:
        return tuple(sorted(checked_modes(modes)))

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.kind == "certify":
            _certification_kets(self.modes_signal, self.modes_idler)
        if self.kind != "random" and self.until is not None:
            raise ValueError("only a run of random settings can stop early")
        return self

    @property
    def dimensions(self) -> tuple[int, int]:
        return len(self.modes_signal), len(self.modes_idler)

    @property
    def settings(self) -> int:
        """How many settings there are, without the references."""
        if self.kind == "certify":
            return len(_certification_kets(self.modes_signal, self.modes_idler)[0])
        pairs = self.dimensions[0] * self.dimensions[1]
        return pairs if self.kind == "spiral" else self.measurements

    def duration_s(self, settle_s: float, settings_done: int = 0) -> float:
        """The bench time left, references included."""
        left = max(0, self.settings - settings_done)
        references = 2 * (left // self.reference_every + 1) if self.reference_every else 0
        return (left + references) * (self.seconds + settle_s)

    def check_target(self, target: TargetChoice) -> None:
        """Refuse a target that does not suit these modes now, rather than after the run."""
        empty = measurements_from_records([], self.modes_signal, self.modes_idler)
        chosen = checked_target(target, empty)
        if self.until is not None and chosen.ket is None and not chosen.follows:
            raise InputError("until needs a target, and these modes hold no pair |-l, l>")

    def steps(
        self, after: Record | None = None, exclusions: Sequence[Exclusion] = ()
    ) -> Iterator[Step]:
        """The exposures in order, from the start or from just after a stored one.

        A fixed set of settings is of no use with gaps, so it ends by repeating those that were
        excluded, under new numbers. `exclusions` may grow while the steps are being taken.
        """
        done = (-1, 0) if after is None else (after.setting, RECORD_KINDS.index(after.kind))
        every = self.reference_every
        for setting in count(max(done[0], 0)):
            is_last = self._source_of(setting, exclusions) is None
            has_references = every > 0 and (setting % every == 0 or is_last)
            for order, kind in enumerate(RECORD_KINDS):
                if kind == "measurement":
                    if (source := self._source_of(setting, exclusions)) is None:
                        return
                    if (setting, order) > done:
                        yield Step(setting, kind, *self._kets(source, kind))
                elif has_references and (setting, order) > done:
                    yield Step(setting, kind, *self._kets(setting, kind))

    def _source_of(self, setting: int, exclusions: Sequence[Exclusion]) -> int | None:
        """The planned setting that this one is or repeats; None past the end."""
        if setting < self.settings:
            return setting
        gaps = () if self.kind == "random" else tuple(exclusions)
        excluded = [number for gap in gaps for number in range(gap.first, gap.last + 1)]
        place = setting - self.settings
        return self._source_of(excluded[place], gaps) if place < len(excluded) else None

    def _kets(self, setting: int, kind: RecordKind) -> tuple[ComplexArray, ComplexArray]:
        signal, idler = self.modes_signal, self.modes_idler
        if kind != "measurement":
            return reference_kets(signal, idler, kind)
        if self.kind == "random":
            return random_kets(self.seed, setting, self.dimensions)
        if self.kind == "certify":
            signal_kets, idler_kets = _certification_kets(signal, idler)
            return signal_kets[setting], idler_kets[setting]
        row, column = divmod(setting, len(idler))
        return basis_ket(signal, signal[row]), basis_ket(idler, idler[column])


def reference_kets(
    signal: Modes, idler: Modes, kind: RecordKind = "power"
) -> tuple[ComplexArray, ComplexArray]:
    """For the power, the pair |-l, l> of least |l|. For the alignment, its nearest neighbour."""
    paired = [signal[row] for row, _ in conserving_pairs(signal, idler)]
    l_signal = min(paired or signal, key=abs)
    by_mismatch = sorted(idler, key=lambda l_idler: abs(l_idler + l_signal))
    l_idler = by_mismatch[0] if kind == "power" else by_mismatch[:2][-1]
    return basis_ket(signal, l_signal), basis_ket(idler, l_idler)


def make_plan(
    dim: int | None = None,
    modes: Iterable[int] | None = None,
    modes_idler: Iterable[int] | None = None,
    **options: Any,
) -> Plan:
    """A plan from a dimension or a list of modes. Options that are None keep their defaults."""
    signal, idler = chosen_modes(dim, modes, modes_idler)
    given = {name: value for name, value in options.items() if value is not None}
    return Plan.checked({"modes_signal": signal, "modes_idler": idler, **given})


def chosen_modes(
    dim: int | None, modes: Iterable[int] | None, modes_idler: Iterable[int] | None
) -> tuple[Modes, Modes]:
    """The idler has the signal's modes unless it is given its own."""
    if modes is None:
        signal = modes_for_dimension(PAPER_DIMENSION if dim is None else dim)
    else:
        signal = tuple(sorted(checked_modes(modes)))
        if dim not in (None, len(signal)):
            raise InputError(f"the dimension is {dim}, but {len(signal)} modes are listed")
    return signal, signal if modes_idler is None else tuple(sorted(checked_modes(modes_idler)))
