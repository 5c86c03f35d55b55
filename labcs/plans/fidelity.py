"""Random kets with their partners under the target, and with kets orthogonal to those."""

from pydantic import Field

from holograms.bases import MACRO_PIXELS
from holograms.kets import orthogonal_part, random_kets, random_phase_kets
from labcs.analyses.fidelity import FidelityAnalysis
from labcs.plans.base import MAX_MEASUREMENTS, Kets, Matched, OpenEnded

_SETTINGS_A_BRIGHT_ONE = 4  # The dark ones scatter more, and weigh more.
# Phases alone pass many times more light through macro-pixels, and leave (1 - F) / d open.
_FEWEST_FOR_PHASES = 16


class FidelityPlan(Matched, OpenEnded):
    kind = "fidelity"
    title = "Fidelity from matched settings"
    analysis = FidelityAnalysis()

    measurements: int = Field(
        default=200, ge=1, le=MAX_MEASUREMENTS, title="Settings", description="how many to measure"
    )

    def kets(self, setting: int) -> Kets:
        is_bright, size = setting % _SETTINGS_A_BRIGHT_ONE == 0, self.dimensions[0]
        if self.modes.basis == MACRO_PIXELS and size >= _FEWEST_FOR_PHASES:
            signal, other = random_phase_kets(self.seed, setting, size)
            return signal, self.pairing.partner(signal if is_bright else other)
        signal, idler = random_kets(self.seed, setting, self.dimensions)
        partner = self.pairing.partner(signal)
        return signal, partner if is_bright else orthogonal_part(idler, partner)
