"""Error bars for figures that follow directly from the counts, with no fitted state."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from holograms.arrays import RealArray
from labcs.analyses.cells import Cells
from labcs.tomography.figures import Figure
from labcs.tomography.fit import Doubt
from labcs.tomography.intervals.ratio import MANY, quantile
from labcs.tomography.intervals.routes import UNKNOWN_NOISE
from labcs.tomography.measurements import Measurements
from labcs.tomography.scatter import FEWEST_FOR_NOISE, is_excess
from labcs.tomography.systematics import CountSensitivity, with_systematic
from labcs.tomography.tally import Tally
from labcs.tomography.verdict import MORE_COUNTS, about_repeats

FAINT = Doubt("the coincidences do not stand out from the noise", MORE_COUNTS)
UNFINISHED = Doubt("some of its settings have not been measured", "finish the run")

_CLEAR = 3  # standard errors by which a total must exceed zero to be divided by


class Estimate(NamedTuple):
    value: float
    variance: float  # for Poisson counts

    @classmethod
    def of(cls, cells: Cells, value: float, gradient: RealArray) -> "Estimate":
        """`gradient` is the value's derivative by each cell's rate."""
        squares = (gradient / cells.exposure) ** 2
        # Four more counts where they would matter most, since none seen is not none.
        return cls(float(value), float(np.sum(squares * cells.counts) + 4 * squares.max()))


def totals_hz(cells: Cells) -> RealArray | None:
    """Of each table, shaped to divide it. None unless they all stand out from their noise."""
    totals = cells.rates_hz.sum(axis=(1, 2), keepdims=True)
    noise = np.sqrt(np.sum(cells.counts / cells.exposure**2, axis=(1, 2), keepdims=True))
    is_raw = not np.any(cells.counts % 1)  # Other numbers say nothing of their own noise.
    return totals if np.all(totals > _CLEAR * noise * is_raw) else None


def weighted_shares(cells: Cells, weights: RealArray) -> Estimate | Doubt:
    """The sum of weight x share over all cells, where each table's shares add up to 1."""
    if (totals := totals_hz(cells)) is None:
        return FAINT
    means = np.sum(weights * cells.rates_hz / totals, axis=(1, 2), keepdims=True)
    return Estimate.of(cells, means.sum(), (weights - means) / totals)


class Counting:
    """What is known of one data set's noise, and of its bench."""

    def __init__(self, data: Measurements) -> None:
        self.data, tally = data, Tally.of(data)
        self.warnings = tuple(about_repeats(tally))
        ratio, freedom = tally.repeat_scatter
        self._dispersion: float | None = tally.step if tally.is_raw else None
        self._sigmas = quantile(MANY)
        enough = ratio > 0 and freedom >= FEWEST_FOR_NOISE
        if is_excess(ratio / tally.step, freedom) if tally.is_raw else enough:
            self._dispersion, self._sigmas = ratio, quantile(freedom)

    def allow_for(self, ratio: float, freedom: float) -> bool:
        """Whether this variance over the mean is beyond the noise so far. It then replaces that."""
        if self._dispersion is None or not is_excess(ratio / self._dispersion, freedom):
            return False
        self._dispersion, self._sigmas = ratio, quantile(freedom)
        return True

    def figure(
        self,
        estimate: Callable[[Measurements], Estimate | Doubt],
        limits: tuple[float, float],
        label: str = "",
        *,
        of_bench: bool = True,
    ) -> Figure:
        """With `of_bench`, the interval allows for the errors that the calibration left."""
        found = estimate(self.data)
        if isinstance(found, Doubt):
            return replace(Figure.withheld(found), label=label)
        value = float(np.clip(found.value, *limits))
        if self._dispersion is None:
            return replace(Figure.withheld(UNKNOWN_NOISE, value), label=label)
        reach = self._sigmas * (self._dispersion * found.variance) ** 0.5
        low, high = np.clip([value - reach, value + reach], *limits).tolist()
        figure = Figure(value, (low, high), rests_on_model=False, label=label)
        if not (of_bench and self.data.bench_errors):
            return figure
        parts = self._sensitivity(estimate).measured_parts()
        return with_systematic(figure, parts, limits[1], limits[0])

    def cautions(
        self, estimate: Callable[[Measurements], Estimate | Doubt], what: str
    ) -> tuple[str, ...]:
        """On a bench that was not calibrated."""
        return tuple(self._sensitivity(estimate).caution(what)) if self.data.bench_errors else ()

    def _sensitivity(
        self, estimate: Callable[[Measurements], Estimate | Doubt]
    ) -> CountSensitivity:
        return CountSensitivity(self.data, lambda data: getattr(estimate(data), "value", np.nan))
