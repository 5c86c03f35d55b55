"""Haar-random kets in both arms, as in the paper."""

from typing import Any

from holograms.kets import random_kets
from labcs.analyses.state import StateAnalysis
from labcs.errors import InputError
from labcs.plans.base import PAPER_DIMENSION, PAPER_MEASUREMENTS, Kets, OpenEnded
from labcs.tomography.targets import checked_target

_FEWEST_SUGGESTED, _MOST_SUGGESTED = 60, 4000


class RandomPlan(OpenEnded):
    kind = "random"
    title = "Tomography from random settings"
    analysis = StateAnalysis()

    @classmethod
    def suggested(cls, dimensions: tuple[int, int]) -> dict[str, Any]:
        """As many settings for each joint mode as the paper took, within useful limits."""
        scaled = PAPER_MEASUREMENTS * dimensions[0] * dimensions[1] // PAPER_DIMENSION**2
        return {"measurements": min(max(scaled, _FEWEST_SUGGESTED), _MOST_SUGGESTED)}

    def check(self) -> None:
        target = checked_target(self.target, self.no_data)
        if self.until is not None and target.ket is None and not target.follows:
            term = self.modes.basis.pair_name
            raise InputError(f"until needs a target, and these modes hold no pair {term}")

    def kets(self, setting: int) -> Kets:
        return random_kets(self.seed, setting, self.dimensions)
