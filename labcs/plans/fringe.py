"""Two modes in each arm, with one hologram's phase or rotation stepped through two periods."""

from functools import cached_property
from math import radians, tau
from typing import Literal

import numpy as np
from pydantic import Field

from holograms.modes import index_columns
from labcs.analyses.fringe import FringeAnalysis
from labcs.errors import InputError
from labcs.plans.base import Kets, Plan

_PERIODS = 2


class FringePlan(Plan):
    kind = "fringe"
    title = "Fringe of one hologram"
    analysis = FringeAnalysis()

    measurements: int = Field(
        default=24, ge=5, le=100_000, title="Steps", description="steps over two periods"
    )
    scan: Literal["phase", "rotation"] = Field(
        default="phase", title="Scan", description="what is stepped"
    )
    arm: Literal["idler", "signal"] = Field(
        default="idler", title="Scanned arm", description="whose hologram is stepped"
    )
    order: int | None = Field(
        default=None, ge=1, title="Order", description="between +l and -l; left out, the least l"
    )
    fixed_deg: float = Field(
        default=0.0,
        ge=-360,
        le=360,
        title="Other arm (degrees)",
        description="the phase or the rotation of the hologram that stays",
    )

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """Of the two pairs of modes. Where no l has its opposite, they are the innermost."""
        signal, basis = self.modes_signal, self.modes.basis
        ells, orders = basis.windings(signal), basis.orders(signal)
        if ells is None and (self.order or self.scan == "rotation"):
            raise InputError("a fringe's order and its rotation need Laguerre-Gauss modes")
        pairs = {signal[row]: (row, column) for row, column in self.pairs}
        inner = sorted(pairs.values(), key=lambda pair: orders[pair[0]])
        opposed = [
            [pairs[basis.partner(signal[row])], (row, column)]
            for row, column in inner
            if ells is not None
            and 0 < ells[row] == (self.order or ells[row])
            and basis.partner(signal[row]) in pairs
        ]
        if self.order is not None and not opposed:
            raise InputError(f"a fringe of order {self.order} needs that l and -l in both arms")
        if len(pairs) < 2:
            raise InputError(f"a fringe needs two pairs {basis.pair_name} among the modes")
        first, second = opposed[0] if opposed else inner[:2]
        if ells is not None and self.scan == "rotation" and ells[first[0]] == ells[second[0]]:
            raise InputError("a rotation gives a fringe only between modes of different l")
        return [first, second]

    @property
    def total(self) -> int:
        return self.measurements

    def check(self) -> None:
        _ = self.places

    def kets(self, setting: int) -> Kets:
        kets = []
        for arm, places in zip(("signal", "idler"), np.sort(self.places, axis=0).T, strict=True):
            modes = index_columns(getattr(self.modes, arm))[0]
            steps = -modes[places] if self.scan == "rotation" else np.array([0, 1])
            angle = _PERIODS * tau / np.ptp(steps) * setting / self.measurements
            ket = np.zeros(len(modes), complex)
            ket[places] = np.exp(
                1j * steps * (angle if arm == self.arm else radians(self.fixed_deg))
            )
            kets.append(ket / np.sqrt(2))
        return kets[0], kets[1]
