"""The counts as the search reads them: scaled to numbers near 1, in single precision."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.tomography.auto.supports import Supports
from labcs.tomography.operator import squared
from labcs.tomography.scatter import FINEST_DISPERSION
from labcs.tomography.tally import Tally

# Added to the counts and to their expectation alike, so it biases nothing and no log sees a zero.
OFFSET = 1e-4
TINY = 1e-9  # keeps a ratio finite where the data say nothing


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Counts and exposures have a mean of 1, and the bras a mean squared amplitude of 1.

    A state of trace near 1 therefore explains random settings. The trace carries the rate.
    """

    signal: ComplexArray  # d_signal x M bras
    idler: ComplexArray
    counts: RealArray
    exposure: RealArray
    accidentals: RealArray
    shot_noise: float  # variance over mean that counting alone gives
    rate_unit_hz: float  # the rate that a trace of 1 stands for
    supports: Supports
    heartbeat: Callable[[], None] | None  # called between fits; may raise to stop them

    @classmethod
    def of(
        cls, tally: Tally, supports: Supports, heartbeat: Callable[[], None] | None = None
    ) -> Self:
        unit, exposure = float(tally.counts.mean() or 1), float(tally.exposure.mean())
        return cls(
            signal=_scaled_bras(tally.signal),
            idler=_scaled_bras(tally.idler),
            counts=tally.counts / unit,
            exposure=tally.exposure / exposure,
            accidentals=tally.accidentals / unit,
            shot_noise=max(tally.step / unit, FINEST_DISPERSION),
            rate_unit_hz=unit * tally.joint_dimension / exposure,
            supports=supports,
            heartbeat=heartbeat,
        )

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def dimensions(self) -> tuple[int, int]:
        return len(self.signal), len(self.idler)

    @property
    def joint_dimension(self) -> int:
        return len(self.signal) * len(self.idler)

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
        is_small = len(support) <= 2 * sum(problem.dimensions)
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


def _scaled_bras(kets: ComplexArray) -> ComplexArray:
    bras = np.array(kets.T, dtype=np.complex64, order="C").conj()
    return bras * np.float32(np.sqrt(len(bras)))


def _sum_over_settings(
    signal: NDArray[Any], idler: NDArray[Any], weights: NDArray[Any]
) -> NDArray[Any]:
    return np.array([((signal * row) @ idler.T).ravel() for row in weights])
