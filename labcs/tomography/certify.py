"""A fidelity bound and a Schmidt number from two bases, whatever the state's rank or sparsity.

After Bavaresco et al., Nature Physics 14, 1032 (2018), with a maximally entangled target. Number
the modes so that the target is the sum of |m, m>. With P the probabilities in the mode basis and Q
those in its Fourier basis, their bound reduces to

    F >= sum_j Q[j, j] - sum_{k > 0} (sum_m sqrt(P[m, m + k]))^2 / d        (m + k modulo d)

Roots of small counts come out too low, which would certify separable states. So the last term is
split into the plain sum of P off the diagonal, less the unevenness of sqrt(P) within each band k,
and each part takes the end of its confidence interval that lowers the bound.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from math import hypot
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainccinv, gammaincinv, ndtri

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.modes import checked_modes
from labcs.errors import InputError
from labcs.tomography import merit
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State
from labcs.tomography.systematics import SIGMAS, Sensitivity
from labcs.tomography.targets import Target

# The risk is shared by the sums on and off the diagonal in each basis, and by the unevenness.
_LIMITS_TAKEN = 5
_SAME_KET = 1 - 1e-6


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """With probability `confidence` or more, counting error has not raised the bound above F."""

    fidelity_lower_bound: float
    confidence: float  # one-sided
    bound_without_counting_error: float  # certifies nothing; shows what longer counting could gain
    schmidt_number: int  # at least this; 1 certifies no entanglement
    dimension: int
    target: str
    measurements: int
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """The fields as strict JSON values."""
        return {"method": "two bases", **asdict(self), "warnings": list(self.warnings)}


def certification_kets(
    modes_signal: Iterable[int], modes_idler: Iterable[int]
) -> tuple[ComplexArray, ComplexArray]:
    """The signal's and the idler's kets for the 2 d^2 settings: modes first, then Fourier kets."""
    signal, idler = _bases(modes_signal, modes_idler)
    dimension = signal.shape[1]
    return (
        np.repeat(signal, dimension, axis=1).reshape(-1, dimension),
        np.tile(idler, (1, dimension, 1)).reshape(-1, dimension),
    )


def certify(data: Measurements, *, confidence: float = 0.99) -> Certificate:
    """Certify from the settings of `certification_kets`, in any order and with any repeats.

    Each basis is normalised on its own, so the rate may differ between the two. Raises
    `InputError` if a setting is missing or belongs to neither basis.
    """
    if not (isinstance(confidence, Real) and 0.5 <= confidence < 1):
        raise InputError(f"the confidence must be at least 0.5 and below 1, not {confidence!r}")
    modes, fourier = _tables(data)
    dimension = data.dimensions[0]
    bound = _bound(modes, fourier, (1 - confidence) / _LIMITS_TAKEN)
    about_bench: list[str] = []
    if data.bench_errors and (sensitivity := _sensitivity(data, modes)):
        about_bench += sensitivity.caution("fidelity")
        if systematic := hypot(*sensitivity.measured_parts().values()):
            systematic *= ndtri(confidence) / SIGMAS
            bound = max(0.0, float(bound - systematic))
            about_bench.append(
                f"The bound allows {systematic:.3f} for the bench's measured errors."
            )
    return Certificate(
        fidelity_lower_bound=bound,
        confidence=float(confidence),
        bound_without_counting_error=_bound(modes, fourier, None),
        schmidt_number=merit.schmidt_number(bound, np.full(dimension, 1 / dimension)),
        dimension=dimension,
        target=_target_name(data),
        measurements=len(data),
        warnings=(*about_bench, *_warnings(data), *data.remarks),
    )


@dataclass(frozen=True)
class _Table:
    """One basis's d x d cells, arranged so that row k is band k and row 0 is the diagonal."""

    counts: RealArray
    exposure: RealArray
    accidentals: RealArray

    def limit_hz(self, bands: slice, risk: float | None, *, upper: bool) -> float:
        """A confidence limit on the bands' summed rate; with no risk given, the plain estimate.

        The limits are the gamma limits for a weighted sum of Poisson counts (Fay and Feuer, 1997),
        which are exact for equal exposures, and hold for cells that counted nothing.
        """
        weights, counts = 1 / self.exposure[bands], self.counts[bands]
        total, variance = np.sum(weights * counts), np.sum(weights**2 * counts)
        if risk is not None and upper:
            total, variance = total + weights.max(), variance + weights.max() ** 2
        if risk is not None and total > 0:
            quantile = gammainccinv if upper else gammaincinv
            total = quantile(total**2 / variance, risk) * variance / total
        return max(0.0, float(total - np.sum(weights * self.accidentals[bands])))

    def least_unevenness_hz(self, risk: float | None) -> float:
        """The least scatter of sqrt(rate) within the bands that every cell's limits allow."""
        low = high = counts = self.counts[1:]
        if risk is not None:
            each = risk / (2 * counts.size)
            low = np.where(counts > 0, gammaincinv(counts, each), 0.0)
            high = gammainccinv(counts + 1, each)
        roots = np.sqrt(np.maximum([low, high] - self.accidentals[1:], 0) / self.exposure[1:])
        return sum(map(_least_scatter, *roots))

    def share_off_diagonal(self, risk: float | None, forgiven_hz: float = 0.0) -> float:
        on_hz = self.limit_hz(slice(0, 1), risk, upper=False)
        off_hz = self.limit_hz(slice(1, None), risk, upper=True)
        return max(0.0, off_hz - forgiven_hz) / (on_hz + off_hz) if on_hz else 1.0


def _bound(modes: _Table, fourier: _Table, risk: float | None) -> float:
    lost = modes.share_off_diagonal(risk, modes.least_unevenness_hz(risk))
    return max(0.0, 1 - fourier.share_off_diagonal(risk) - lost)


def _sensitivity(data: Measurements, modes: _Table) -> Sensitivity | None:
    """Judged on the pure state that has the populations of the mode basis's diagonal."""
    rates_hz = (modes.counts - modes.accidentals) / modes.exposure
    if rates_hz.sum() <= 0 or rates_hz[0].max() <= 0:
        return None
    signal, idler = (bases[0] for bases in _bases(data.modes_signal, data.modes_idler))
    pairs = np.einsum("ka,kb->abk", signal, idler).reshape(data.joint_dimension, -1)
    ket = pairs @ np.sqrt(np.maximum(rates_hz[0], 0))
    state = State.normalised(ket[:, np.newaxis], 0.0, data.dimensions)
    target = Target("flat", pairs.sum(axis=1) / np.sqrt(len(signal)))
    return Sensitivity(data, state, float(rates_hz.sum()), target)


def _least_scatter(low: RealArray, high: RealArray) -> float:
    """The least sum of squares about their mean that numbers within these limits can have."""
    if low.max() <= high.min():
        return 0.0
    mean = brentq(lambda at: np.sum(at - np.clip(at, low, high)), high.min(), low.max())
    return float(np.sum((mean - np.clip(mean, low, high)) ** 2))


def _bases(
    modes_signal: Iterable[int], modes_idler: Iterable[int]
) -> tuple[ComplexArray, ComplexArray]:
    """Each arm's kets as [basis, ket, mode]. The signal's l ascends as the idler's descends."""
    signal, idler = checked_modes(modes_signal), checked_modes(modes_idler)
    dimension = len(signal)
    if len(idler) != dimension or dimension < 2:
        raise InputError(
            "certification needs the same number of modes in both arms, and at least 2, "
            f"not {dimension} and {len(idler)}"
        )
    steps = np.arange(dimension)
    fourier = np.exp(2j * np.pi * np.outer(steps, steps) / dimension) / np.sqrt(dimension)
    bases = np.stack([np.eye(dimension), fourier])
    signal_places = np.argsort(np.argsort(signal))
    idler_places = np.argsort(np.argsort(idler)[::-1])
    return bases[:, :, signal_places], bases[:, :, idler_places].conj()


def _tables(data: Measurements) -> tuple[_Table, _Table]:
    signal_bases, idler_bases = _bases(data.modes_signal, data.modes_idler)
    dimension = data.dimensions[0]
    signal_basis, signal_ket = _identify(data.signal, signal_bases)
    idler_basis, idler_ket = _identify(data.idler, idler_bases)
    foreign = (signal_basis != idler_basis) | (signal_basis < 0)
    if foreign.any():
        raise InputError(
            f"row {np.argmax(foreign) + 1} is not a setting of the two-basis measurement, "
            "so these data cannot be certified; they can be reconstructed"
        )

    def pooled(column: RealArray) -> RealArray:
        cells = np.zeros((2, dimension, dimension))
        np.add.at(cells, (signal_basis, (idler_ket - signal_ket) % dimension, signal_ket), column)
        return cells

    counts, exposure, accidentals = map(pooled, (data.counts, data.exposure, data.accidentals))
    if not exposure.all():
        raise InputError(
            f"the two-basis measurement is incomplete: {np.count_nonzero(exposure)} of its "
            f"{exposure.size} settings were measured"
        )
    modes, fourier = map(_Table, counts, exposure, accidentals)
    return modes, fourier


def _identify(kets: ComplexArray, bases: ComplexArray) -> tuple[IntArray, IntArray]:
    """Each ket's basis, or -1 for neither, and its place in that basis."""
    dimension = bases.shape[1]
    overlaps = np.abs(kets.conj() @ bases.reshape(-1, dimension).T) ** 2
    basis, place = np.divmod(overlaps.argmax(axis=1), dimension)
    return np.where(overlaps.max(axis=1) > _SAME_KET, basis, -1), place


def _target_name(data: Measurements) -> str:
    pairs = zip(sorted(data.modes_signal), sorted(data.modes_idler, reverse=True), strict=True)
    dimension = data.dimensions[0]
    if all(signal + idler == 0 for signal, idler in pairs):
        return f"default: sum of |-l, l> / sqrt({dimension})"
    return f"sum of |k-th lowest signal l, k-th highest idler l> / sqrt({dimension})"


def _warnings(data: Measurements) -> list[str]:
    warnings = []
    if data.accidentals.any():
        warnings.append(
            f"About {data.accidentals.sum():.0f} accidental coincidences were subtracted from "
            f"{data.counts.sum():.0f} counts. The certificate is for the state without them."
        )
    if np.any(data.counts % 1):
        warnings.append(
            "The counts are not whole numbers. The confidence holds only for raw counts."
        )
    return warnings
