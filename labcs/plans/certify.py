"""Every pair of kets in each of two bases."""

from functools import cached_property

import numpy as np

from labcs.analyses.certify import CertifyAnalysis
from labcs.plans.base import Kets, Matched
from labcs.tomography.certify import Bases
from labcs.tomography.targets import paired_target


class CertifyPlan(Matched):
    kind = "certify"
    title = "Certification in two bases"
    analysis = CertifyAnalysis()

    @cached_property
    def bases(self) -> Bases:
        """A target that follows the counts can only choose among the default settings' pairings."""
        ket = None if isinstance(self.target, str) else self.target
        return Bases.of(paired_target(ket, self.no_data), self.no_data)

    def check(self) -> None:
        _ = self.bases

    @property
    def total(self) -> int:
        return 2 * self.dimensions[0] ** 2

    def kets(self, setting: int) -> Kets:
        basis, row, column = np.unravel_index(setting, (2, *self.dimensions))
        return self.bases.signal[basis, row], self.bases.idler[basis, column]
