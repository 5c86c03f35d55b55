"""Every pair of outcomes for two bases in each arm."""

from functools import cached_property

import numpy as np

from labcs.analyses.bell import BellAnalysis, bell_bases
from labcs.plans.base import Kets, Matched


class BellPlan(Matched):
    kind = "bell"
    title = "Bell test"
    analysis = BellAnalysis()

    @cached_property
    def bases(self) -> Kets:
        return bell_bases(self.pairing, self.no_data)

    @property
    def total(self) -> int:
        return 4 * self.dimensions[0] ** 2

    def kets(self, setting: int) -> Kets:
        first, second, row, column = np.unravel_index(setting, (2, 2, *self.dimensions))
        return self.bases[0][first, row], self.bases[1][second, column]
