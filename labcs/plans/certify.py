"""Every pair of kets in each of two bases."""

from functools import cached_property

import numpy as np

from labcs.analyses.certify import CertifyAnalysis
from labcs.plans.base import Kets, Matched
from labcs.tomography.certify import Bases
from labcs.tomography.targets import Target, paired_target


class CertifyPlan(Matched):
    kind = "certify"
    title = "Certification in two bases"
    analysis = CertifyAnalysis()

    @cached_property
    def paired(self) -> Target:
        """A target that follows the counts can only choose among the default settings' pairings."""
        follows = isinstance(self.target, str)
        return paired_target(None if follows else self.target, self.no_data)

    @cached_property
    def bases(self) -> Bases:
        return Bases.of(self.paired, self.no_data)

    @property
    def total(self) -> int:
        return 2 * self.dimensions[0] ** 2

    def kets(self, setting: int) -> Kets:
        basis, row, column = np.unravel_index(setting, (2, *self.dimensions))
        return self.bases.signal[basis, row], self.bases.idler[basis, column]
