"""Two modes in each arm, with one hologram's phase or rotation stepped through two periods."""

from functools import cached_property
from math import radians, tau
from typing import Literal

import numpy as np
from pydantic import Field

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
        """Of the two pairs of modes. Where no l has its opposite, they are those of least |l|."""
        signal = self.modes_signal
        pairs = {
            signal[pair[0]]: pair for pair in self.no_data.basis.pairs(signal, self.modes_idler)
        }
        orders = [ell for ell in pairs if ell > 0 and -ell in pairs]
        if self.order is not None and self.order not in orders:
            raise InputError(f"a fringe of order {self.order} needs that l and -l in both arms")
        if len(pairs) < 2:
            raise InputError("a fringe needs two pairs |-l, l> among the modes")
        order = self.order or min(orders, default=0)
        return [pairs[ell] for ell in ((-order, order) if order else sorted(pairs, key=abs)[:2])]

    @property
    def total(self) -> int:
        return self.measurements

    def check(self) -> None:
        _ = self.places

    def kets(self, setting: int) -> Kets:
        kets = []
        for arm, places in zip(("signal", "idler"), np.sort(self.places, axis=0).T, strict=True):
            modes = np.array(getattr(self, f"modes_{arm}"))
            steps = -modes[places] if self.scan == "rotation" else np.array([0, 1])
            angle = _PERIODS * tau / np.ptp(steps) * setting / self.measurements
            ket = np.zeros(len(modes), complex)
            ket[places] = np.exp(
                1j * steps * (angle if arm == self.arm else radians(self.fixed_deg))
            )
            kets.append(ket / np.sqrt(2))
        return kets[0], kets[1]
