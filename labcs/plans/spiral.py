"""One mode in each arm."""

from functools import cached_property

import numpy as np
from pydantic import Field

from holograms.kets import basis_ket
from labcs.analyses.spiral import SpiralAnalysis
from labcs.errors import InputError
from labcs.plans.base import Kets, Plan


class SpiralPlan(Plan):
    kind = "spiral"
    title = "Spiral scan of the pairs of modes"
    analysis = SpiralAnalysis()

    diagonal: bool = Field(
        default=False, title="Diagonal alone", description="measure only the paired modes"
    )

    @cached_property
    def places(self) -> list[tuple[int, ...]]:
        if self.diagonal:
            return [*self.pairs]
        return list(np.ndindex(self.dimensions))

    @property
    def total(self) -> int:
        return len(self.places)

    def check(self) -> None:
        if not self.places:
            term = self.modes.basis.pair_name
            raise InputError(f"these modes hold no pair {term}, so they have no diagonal")

    def kets(self, setting: int) -> Kets:
        (row, column), signal, idler = self.places[setting], self.modes_signal, self.modes_idler
        return basis_ket(signal, signal[row]), basis_ket(idler, idler[column])
