"""A local filter in the holograms, as a run records it."""

import numpy as np
from pydantic import Field, PositiveFloat

from drivers.settings import Settings
from drivers.slm.settings import Arm
from labcs.tomography.measurements import FILTERED_REMARK
from labcs.tomography.state import State

_MOST_WHITE_KETS = 1024


class Filter(Settings):
    """Each mode's amplitude is multiplied by its gain. The costs are None for sized pixels."""

    gains: dict[Arm, tuple[PositiveFloat, ...]]
    pairs_passed: float | None = Field(default=None, gt=0)
    counts_kept: float | None = Field(default=None, gt=0)  # at an average random setting

    @property
    def remark(self) -> str:
        if self.pairs_passed is None or self.counts_kept is None:
            return (
                f"{FILTERED_REMARK} The macro-pixels were sized to be equally bright, and are all "
                "shown at full strength. The calibration has the rates before and after."
            )
        return (
            f"{FILTERED_REMARK} The holograms flattened the spectrum. That filter passes "
            f"{_percent(self.pairs_passed)} of the pairs, and left a random setting "
            f"{_percent(self.counts_kept)} of its counts."
        )

    def applied(self, state: State) -> State | None:
        """None if the white noise, which is no longer white, would need too many kets."""
        gains, factor = np.outer(self.gains["signal"], self.gains["idler"]).ravel(), state.factor
        if state.floor:
            if len(gains) > _MOST_WHITE_KETS:
                return None
            factor = np.hstack([factor, np.sqrt(state.floor) * np.eye(len(gains))])
        return State.normalised(gains[:, None] * factor, 0.0, state.dimensions)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"
