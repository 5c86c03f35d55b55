"""What an estimator hands back, before any target is involved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from holograms.arrays import RealArray
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State
from labcs.tomography.tally import Tally

# Called with (steps done, steps in all). It may raise to abandon the work.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Doubt:
    """Why something cannot be quoted, and what to do about it: two clauses in lower case."""

    reason: str
    remedy: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    state: State
    rate_hz: float  # coincidences a second at probability 1 and efficiency 1
    model: str  # in words, such as "rank 1 on l_signal + l_idler = 0, with white noise"
    parameters: float  # free real parameters, for the goodness of fit
    doubt: Doubt | None = None  # why the data do not determine the state
    notes: tuple[str, ...] = ()  # whole sentences
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON values only

    @property
    def sufficient(self) -> bool:
        return self.doubt is None

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.doubt is None:
            return self.notes
        return f"The data do not determine the state: {self.doubt.reason}.", *self.notes

    def expected_counts(self, data: Measurements | Tally) -> RealArray:
        probabilities = self.state.probabilities(data.signal, data.idler)
        return self.rate_hz * data.exposure * probabilities + data.accidentals
