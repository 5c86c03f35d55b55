"""Haar-random kets in both arms, as in the paper."""

from holograms.kets import random_kets
from labcs.analyses.state import StateAnalysis
from labcs.errors import InputError
from labcs.plans.base import Kets, OpenEnded
from labcs.tomography.targets import checked_target


class RandomPlan(OpenEnded):
    kind = "random"
    title = "Tomography from random settings"
    analysis = StateAnalysis()

    def check(self) -> None:
        target = checked_target(self.target, self.no_data)
        if self.until is not None and target.ket is None and not target.follows:
            raise InputError("until needs a target, and these modes hold no pair |-l, l>")

    def kets(self, setting: int) -> Kets:
        return random_kets(self.seed, setting, self.dimensions)
