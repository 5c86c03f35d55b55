"""Random kets with their partners under the target, and with kets orthogonal to those."""

from pydantic import Field

from holograms.kets import orthogonal_part, random_kets
from labcs.analyses.fidelity import FidelityAnalysis
from labcs.plans.base import MAX_MEASUREMENTS, Kets, Matched, OpenEnded

_SETTINGS_A_BRIGHT_ONE = 4  # The dark ones scatter more, and weigh more.


class FidelityPlan(Matched, OpenEnded):
    kind = "fidelity"
    title = "Fidelity from matched settings"
    analysis = FidelityAnalysis()

    measurements: int = Field(
        default=200, ge=1, le=MAX_MEASUREMENTS, title="Settings", description="how many to measure"
    )

    def kets(self, setting: int) -> Kets:
        signal, idler = random_kets(self.seed, setting, self.dimensions)
        partner = self.pairing.partner(signal)
        if setting % _SETTINGS_A_BRIGHT_ONE == 0:
            return signal, partner
        return signal, orthogonal_part(idler, partner)
