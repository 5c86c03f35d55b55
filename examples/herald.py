"""A plug-in: the spectrum of the idler that one mode of the signal heralds."""

import numpy as np
from pydantic import Field

from labcs import InputError, Measurements
from labcs.plugins import Analysis, Bars, Figure, Finding, Plan, Request, Side


class Herald(Analysis):
    name, title = "herald", "The idler that one mode heralds"

    def find(self, data: Measurements, request: Request) -> Finding:
        rates_hz = (data.counts - data.accidentals) / data.exposure @ np.abs(data.idler) ** 2
        shares = rates_hz / max(rates_hz.sum(), 1e-9)
        side = Side("idler's l", tuple(map(str, data.modes_idler)))
        return Finding(
            figures={"largest_share": Figure(float(shares.max()))},
            panels=(Bars("Heralded spectrum", side, "share", {"": shares}),),
        )


class HeraldPlan(Plan):
    kind, title, analysis = "herald", "One signal mode against every idler mode", Herald()

    ell: int = Field(default=0, title="Signal's mode", description="the l that the signal keeps")

    @property
    def total(self) -> int:
        return len(self.modes_idler)

    def check(self) -> None:
        if self.ell not in self.modes_signal:
            raise InputError(f"l = {self.ell} is not one of the signal's modes")

    def kets(self, setting: int) -> tuple[np.ndarray, np.ndarray]:
        return np.equal(self.modes_signal, self.ell), np.eye(self.total)[setting]
