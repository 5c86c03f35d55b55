"""A run's exposures in order: any plan's settings, with references and repeats around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from holograms.arrays import ComplexArray
from holograms.bases import ModeSet
from holograms.kets import basis_ket
from holograms.modes import index_columns, indices
from labcs.errors import InputError
from labcs.files.records import Exclusion, Record, RecordKind
from labcs.plans.base import Kets, Plan


@dataclass(frozen=True, eq=False)
class Step:
    setting: int
    kind: RecordKind
    signal: ComplexArray
    idler: ComplexArray


class Itinerary:
    """A fixed set of settings is of no use with gaps, so it ends by repeating those that were
    excluded, under new numbers. `exclusions` may grow while the steps are being taken.
    """

    def __init__(
        self,
        plan: Plan,
        bench_is_instant: bool,
        records: Sequence[Record] = (),
        exclusions: Sequence[Exclusion] = (),
    ) -> None:
        self.plan, self.exclusions = plan, list(exclusions)
        self.earlier_records = tuple(records)
        self.chooser = plan.chooser(bench_is_instant)
        for record in records:
            self.chooser.learn(record, self.exclusions)

    def after(self, last: Step | Record | None) -> Step | None:
        """None at the end. References come before every Nth setting, and after the last."""
        setting = 0 if last is None else last.setting + (last.kind == "measurement")
        taken, every = last.kind if last else None, self.plan.reference_every
        modes = self.plan.modes
        if taken == "power":
            return Step(setting, "alignment", *reference_kets(modes, "alignment"))
        kets = self._kets(setting)
        if every and taken != "alignment" and (setting % every == 0 or kets is None):
            return Step(setting, "power", *reference_kets(modes))
        return kets and Step(setting, "measurement", *kets)

    def _kets(self, setting: int) -> Kets | None:
        plan = self.plan
        if setting < plan.total:
            kets = self.chooser.kets(setting)
            return None if kets is None else checked_kets(kets, plan.dimensions, setting)
        gaps = () if plan.is_open_ended else tuple(self.exclusions)
        excluded = [number for gap in gaps for number in range(gap.first, gap.last + 1)]
        place = setting - plan.total
        return self._kets(excluded[place]) if place < len(excluded) else None


def checked_kets(kets: Any, dimensions: tuple[int, int], setting: int) -> Kets:
    """A lab's own kets, normalised. Those that are so already keep their bits."""
    where = f"setting {setting + 1}"
    try:
        signal, idler = (np.array(ket, dtype=complex) for ket in kets)
    except (TypeError, ValueError):
        raise InputError(f"{where} must be two lists of amplitudes: signal, idler") from None
    for arm, ket, size in zip(("signal", "idler"), (signal, idler), dimensions, strict=True):
        if ket.shape != (size,):
            found = f"{len(ket)} amplitudes" if ket.ndim == 1 else f"the shape {ket.shape}"
            raise InputError(f"{where}: the {arm}'s ket has {found}, but there are {size} modes")
        if not np.isfinite(ket).all():
            raise InputError(f"{where}: an amplitude of the {arm}'s ket is not finite")
        if (largest := np.abs(ket).max()) < np.finfo(float).tiny:
            raise InputError(f"{where}: the {arm}'s ket is zero")
        if abs((norm := largest * np.linalg.norm(ket / largest)) - 1) > 1e-14:
            ket /= norm
    return signal, idler


def reference_kets(modes: ModeSet, kind: RecordKind = "power") -> Kets:
    """For the power, the innermost pair. For the alignment, its nearest neighbour."""
    signal, idler, basis = modes
    rows = [row for row, _ in basis.pairs(signal, idler)] or range(len(signal))
    mode = signal[min(rows, key=basis.orders(signal).__getitem__)]
    mismatch = np.abs(index_columns(idler).T - indices(basis.partner(mode))) @ (1, 1.5)
    nearest = np.argsort(mismatch, kind="stable")[: 1 if kind == "power" else 2]
    return basis_ket(signal, mode), basis_ket(idler, idler[nearest[-1]])
