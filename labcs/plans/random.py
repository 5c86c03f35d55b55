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
            term = self.modes.basis.pair_name
            raise InputError(f"until needs a target, and these modes hold no pair {term}")

    def kets(self, setting: int) -> Kets:
        return random_kets(self.seed, setting, self.dimensions)
