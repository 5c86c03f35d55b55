"""What an estimator hands back, before any target is involved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from holograms.arrays import RealArray
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

# Called with (steps done, steps in all). It may raise to abandon the work.
Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    state: State
    rate_hz: float  # coincidences a second at probability 1 and efficiency 1
    model: str  # in words, such as "rank 1 on l_signal + l_idler = 0, with white noise"
    sufficient: bool  # false when the data cannot determine the state
    parameters: float  # free real parameters, for the goodness of fit
    warnings: tuple[str, ...] = ()  # whole sentences; one gives the reason when not sufficient
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON values only

    def expected_counts(self, data: Measurements) -> RealArray:
        probabilities = self.state.probabilities(data.signal, data.idler)
        return self.rate_hz * data.exposure * probabilities + data.accidentals


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncertainty:
    """95 % intervals, which allow for excess scatter and for the choice of model."""

    fidelity_interval: tuple[float, float] | None  # None without a target
    purity_interval: tuple[float, float]
    replicas: tuple[State, ...]  # resampled states; their spread gives the elements' errors
