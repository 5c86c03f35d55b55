"""Every pair of kets in each unbiased basis, with the idler's matched to the target."""

from functools import lru_cache

import numpy as np
from pydantic import Field

from holograms.unbiased import unbiased_basis, unbiased_basis_count
from labcs.analyses.mubs import MubsAnalysis
from labcs.errors import InputError
from labcs.plans.base import Kets, Matched

_basis = lru_cache(maxsize=1)(unbiased_basis)


class MubsPlan(Matched):
    kind = "mubs"
    title = "Unbiased bases"
    analysis = MubsAnalysis()

    bases: int | None = Field(
        default=None, ge=2, title="Bases", description="how many bases; left out, all that exist"
    )

    @property
    def total(self) -> int:
        return (self.bases or unbiased_basis_count(self.dimensions[0])) * self.dimensions[0] ** 2

    def check(self) -> None:
        super().check()
        if (self.bases or 0) > (most := unbiased_basis_count(size := self.dimensions[0])):
            raise InputError(f"{most} unbiased bases are known at d = {size}, not {self.bases}")

    def kets(self, setting: int) -> Kets:
        size = self.dimensions[0]
        number, row, column = map(int, np.unravel_index(setting, (size + 1, size, size)))
        basis = _basis(size, number)
        return basis[row], self.pairing.partner(basis[column])
