"""The counts as the estimators read them: repeats pooled, and their noise known or not."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.tomography.measurements import Measurements

# A remark, and not a field, because every export keeps the remarks.
UNTIMED_RATES_REMARK = "Rates were turned into counts with 1 s, as no time is given."
NET_COUNTS_REMARK = "Unknown accidentals had been subtracted, so the counting noise is unknown."

# Fewer distinct values share a divisor by chance, or because the table was made up.
_VALUES_TO_SHOW_A_STEP = 8
_DECIMALS = 8  # beyond which two numbers are taken as equal


@dataclass(frozen=True, eq=False, kw_only=True)
class Tally:
    """One row for each distinct setting. Expected counts = rate x exposure x p + accidentals."""

    signal: ComplexArray
    idler: ComplexArray
    counts: RealArray
    exposure: RealArray
    accidentals: RealArray
    step: float  # the least variance over mean that counting gives; 0 where it is unknown
    is_raw: bool  # whether `step` is known to be the counting noise
    repeat_misfit: RealArray  # Pearson's chi-squared among each setting's repeats
    repeat_freedom: RealArray
    setting_of_row: IntArray  # for each row of the measurements, in the tally as first made

    @classmethod
    def of(cls, data: Measurements) -> Self:
        counts, step, is_raw = read_counts(data)
        first_rows, setting = distinct_rows(data.signal, data.idler)
        total, exposure, accidentals = (
            np.bincount(setting, column).astype(float)
            for column in (counts, data.exposure, data.accidentals)
        )
        rate = np.maximum(total - accidentals, 0) / exposure
        mean = rate[setting] * data.exposure + data.accidentals
        misfit = np.divide((counts - mean) ** 2, mean, np.zeros(len(mean)), where=mean > 0)
        return cls(
            signal=data.signal[first_rows],
            idler=data.idler[first_rows],
            counts=total,
            exposure=exposure,
            accidentals=accidentals,
            step=step,
            is_raw=is_raw,
            repeat_misfit=np.bincount(setting, misfit).astype(float),
            repeat_freedom=(np.bincount(setting) - 1.0) * (total > 0),
            setting_of_row=setting,
        )

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def dimensions(self) -> tuple[int, int]:
        return self.signal.shape[1], self.idler.shape[1]

    @property
    def joint_dimension(self) -> int:
        return self.signal.shape[1] * self.idler.shape[1]

    @property
    def repeat_scatter(self) -> tuple[float, float]:
        """Variance over mean among repeats, and its degrees of freedom."""
        freedom = float(self.repeat_freedom.sum())
        return float(self.repeat_misfit.sum()) / max(freedom, 1), freedom

    def without(self, dropped: NDArray[np.bool_]) -> Self:
        if not dropped.any():
            return self
        names = "signal idler counts exposure accidentals repeat_misfit repeat_freedom"
        columns: dict[str, Any] = {name: getattr(self, name)[~dropped] for name in names.split()}
        return replace(self, **columns)


def read_counts(data: Measurements) -> tuple[RealArray, float, bool]:
    """The counts, the variance over mean that their steps imply, and whether they are raw."""
    whole = data.counts.round()
    if np.any(np.abs(data.counts - whole) > _rounding_of_rates(data) * data.seconds):
        return data.counts, _common_step(data.counts), False
    step = 1.0
    if len(np.unique(whole)) >= _VALUES_TO_SHOW_A_STEP and whole.max() < 2**53:
        step = float(np.gcd.reduce(whole.astype(np.int64)))
    if 1 < step <= data.seconds.min():  # Coarse rates: rounding adds a variance of step^2 / 12.
        step = 1 + step**2 / 12 / float(whole.mean())
    return whole, step, not {UNTIMED_RATES_REMARK, NET_COUNTS_REMARK} & {*data.remarks}


def distinct_rows(*arms: ComplexArray) -> tuple[IntArray, IntArray]:
    """One row for each distinct projector, and which of those each row repeats."""
    rng = np.random.default_rng(0)
    keys: list[RealArray] = []
    for kets in arms:
        probes = rng.normal(size=(kets.shape[1], 2, 2)) @ [1, 1j]
        keys.extend(np.abs(kets @ probes).round(_DECIMALS).T)
    order = np.lexsort(keys)
    is_new = np.r_[True, np.diff(np.array(keys)[:, order]).any(axis=0)]
    first_rows = order[is_new]
    position = np.argsort(np.argsort(first_rows))  # keeps the order of acquisition
    group_of_row = np.empty(len(order), int)
    group_of_row[order] = position[np.cumsum(is_new) - 1]
    return np.sort(first_rows), group_of_row


def _rounding_of_rates(data: Measurements) -> RealArray:
    """Half a unit in the last decimal place of each count rate, as it would have been typed."""
    rates = data.counts / data.seconds
    finest = 10.0**-_DECIMALS
    rounding = finest * rates
    for decimals in range(_DECIMALS, -1, -1):
        is_round = np.isclose(rates, rates.round(decimals), rtol=finest, atol=0)
        rounding[is_round] = finest * rates[is_round] + 10.0**-decimals / 2
    return rounding


def _common_step(values: RealArray) -> float:
    """The step of rescaled counts, or of their rounding; 0 if they show none."""
    gaps = np.diff(np.unique(values))
    if len(gaps) < _VALUES_TO_SHOW_A_STEP or np.median(gaps) >= 2 * gaps.min():
        return 0.0
    steps = values / gaps.min()
    return float(gaps.min()) if np.allclose(steps, steps.round(), atol=0) else 0.0
