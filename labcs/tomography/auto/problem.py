"""The measurements as the fit reads them: repeats merged, and scaled to numbers near 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.tomography.auto.supports import Supports
from labcs.tomography.measurements import Measurements

# Added to the counts and to their expectation alike, so it biases nothing and no log sees a zero.
OFFSET = 1e-4
# Single-precision amplitudes cannot follow data that are more exact than this.
_FINEST_DISPERSION = 1e-7


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Counts and exposures have a mean of 1, and the bras a mean squared amplitude of 1.

    A state of trace near 1 therefore explains random settings. The trace carries the rate.
    """

    signal: ComplexArray  # d_signal x M bras, in single precision
    idler: ComplexArray
    counts: RealArray
    exposure: RealArray
    accidentals: RealArray
    shot_noise: float  # variance over mean that counting alone gives
    count_unit: float  # the counts that 1 stands for
    rate_unit_hz: float  # the rate that a trace of 1 stands for
    supports: Supports
    left_out: int = 0  # settings that were dropped as outliers
    heartbeat: Callable[[], None] | None = None  # called between fits; may raise to stop them

    @classmethod
    def of(cls, data: Measurements) -> Self:
        first_rows, setting_of_row = distinct_rows(data.signal, data.idler)
        counts, exposure, accidentals = (
            np.bincount(setting_of_row, column).astype(float)
            for column in (data.counts, data.exposure, data.accidentals)
        )
        count_unit = typical_count(counts)
        return cls(
            signal=_scaled_bras(data.signal[first_rows]),
            idler=_scaled_bras(data.idler[first_rows]),
            counts=counts / count_unit,
            exposure=exposure / exposure.mean(),
            accidentals=accidentals / count_unit,
            shot_noise=max(count_step(data.counts) / count_unit, _FINEST_DISPERSION),
            count_unit=count_unit,
            rate_unit_hz=count_unit * data.joint_dimension / float(exposure.mean()),
            supports=Supports.of(data.modes_signal, data.modes_idler),
        )

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def dimensions(self) -> tuple[int, int]:
        return len(self.signal), len(self.idler)

    @property
    def joint_dimension(self) -> int:
        return len(self.signal) * len(self.idler)

    @property
    def has_whole_counts(self) -> bool:
        """False where they were rescaled, so that their counting noise is unknown."""
        return self.shot_noise > _FINEST_DISPERSION

    def without(self, dropped: NDArray[np.bool_]) -> Self:
        if not dropped.any():
            return self
        columns: dict[str, Any] = {
            name: getattr(self, name).compress(~dropped, axis=-1)
            for name in ("signal", "idler", "counts", "exposure", "accidentals")
        }
        return replace(self, left_out=self.left_out + int(dropped.sum()), **columns)

    def joint_bras(self, support: IntArray) -> ComplexArray:
        """One row for each joint index, one column for each setting."""
        in_signal, in_idler = np.divmod(support, len(self.idler))
        bras = self.signal[in_signal]
        bras *= self.idler[in_idler]
        return bras

    def basis_intensities(self, support: IntArray) -> RealArray:
        """The squared moduli of `joint_bras`: what each setting sees of each basis state."""
        in_signal, in_idler = np.divmod(support, len(self.idler))
        intensities = squared(self.signal[in_signal])
        intensities *= squared(self.idler[in_idler])
        return intensities

    def deviance(self, expected: RealArray) -> float:
        return 2 * float(kl_div(self.counts + OFFSET, expected + OFFSET).sum())


class Projection:
    """The linear map from kets on a support to their amplitudes at every setting.

    A large support is applied one arm at a time, so that no M x D matrix is stored.
    """

    def __init__(self, problem: Problem, support: IntArray) -> None:
        self._problem, self._support = problem, support
        is_small = len(support) <= max(64, 2 * sum(problem.dimensions))
        self._bras = problem.joint_bras(support) if is_small else None

    def amplitudes(self, kets: ComplexArray) -> ComplexArray:
        """rank x M, from rank x support."""
        if self._bras is not None:
            return kets.astype(np.complex64) @ self._bras
        signal, idler = self._problem.signal, self._problem.idler
        tables = np.zeros((len(kets), len(signal) * len(idler)), np.complex64)
        tables[:, self._support] = kets
        amplitudes = np.empty((len(kets), len(self._problem)), np.complex64)
        for table, row in zip(tables, amplitudes, strict=True):
            partial = table.reshape(len(signal), len(idler)) @ idler
            partial *= signal
            partial.sum(axis=0, out=row)
        return amplitudes

    def adjoint(self, values: ComplexArray) -> ComplexArray:
        """rank x support, from rank x M."""
        conjugates = values.conj().astype(np.complex64, copy=False)
        if self._bras is not None:
            return (conjugates @ self._bras.T).conj().astype(complex)
        sums = _sum_over_settings(self._problem.signal, self._problem.idler, conjugates)
        return sums[:, self._support].conj().astype(complex)

    def sensitivity(self, weights: RealArray) -> RealArray:
        """The sum over settings of weight x |bra|^2: rank x support, from rank x M."""
        weights = weights.astype(np.float32)
        if self._bras is not None:
            return (weights @ squared(self._bras).T).astype(float)
        signal, idler = squared(self._problem.signal), squared(self._problem.idler)
        return _sum_over_settings(signal, idler, weights)[:, self._support].astype(float)


def squared(amplitudes: ComplexArray) -> RealArray:
    return amplitudes.real**2 + amplitudes.imag**2


def typical_count(counts: RealArray) -> float:
    """The mean, with wild values held down so that one of them cannot set the scale."""
    capped = np.minimum(counts, 100 * np.quantile(counts, 0.99, method="lower"))
    return float(capped.mean() or counts.mean() or 1.0)


def count_step(counts: RealArray) -> float:
    """What one coincidence adds to these counts, or 0 where they are no longer whole steps."""
    gaps = np.diff(np.unique(counts))
    # A few round values, as in a made-up table, say nothing about the step.
    if len(gaps) >= 8 and np.median(gaps) < 1.5 * gaps.min() and gaps.min() > 1e-12 * counts.max():
        steps = counts / gaps.min()
        if np.abs(steps - steps.round()).max() < 1e-3:
            return float(gaps.min())
    return float(np.array_equal(counts, counts.round()))


def distinct_rows(*arms: ComplexArray) -> tuple[IntArray, IntArray]:
    """One row for each distinct projector, and which of those each row repeats."""
    rng = np.random.default_rng(0)
    keys = []
    for kets in arms:
        probes = rng.normal(size=(kets.shape[1], 4)).view(complex)
        keys.extend(np.abs(kets @ probes).round(8).T)
    order = np.lexsort(keys)
    is_new = np.r_[True, np.diff(np.array(keys)[:, order]).any(axis=0)]
    first_rows = order[is_new]
    # Keeping the order of acquisition lets a few early settings stand as a sample of them all.
    position = np.argsort(np.argsort(first_rows))
    group_of_row = np.empty(len(order), int)
    group_of_row[order] = position[np.cumsum(is_new) - 1]
    return np.sort(first_rows), group_of_row


def _scaled_bras(kets: ComplexArray) -> ComplexArray:
    bras = np.array(kets.T, dtype=np.complex64, order="C").conj()
    return bras * np.float32(np.sqrt(len(bras)))


def _sum_over_settings(
    signal: NDArray[Any], idler: NDArray[Any], weights: NDArray[Any]
) -> NDArray[Any]:
    return np.array([((signal * row) @ idler.T).ravel() for row in weights])
