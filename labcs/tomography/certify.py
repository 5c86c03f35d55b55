"""A fidelity bound and a Schmidt number from two bases, whatever the state's rank or sparsity.

After Bavaresco et al., Nature Physics 14, 1032 (2018). First take a maximally entangled target, and
number the modes so that it is the sum of |m, m>. With P the probabilities in the mode basis and Q
those in its Fourier basis, their bound reduces to

    F >= sum_j Q[j, j] - sum_{k > 0} (sum_m sqrt(P[m, m + k]))^2 / d        (m + k modulo d)

Roots of small counts come out too low, which would certify separable states. So the last term is
split into the plain sum of P off the diagonal, less the unevenness of sqrt(P) within each band k,
and each part takes the end of its confidence interval that lowers the bound.

For a tilted target, the sum of lambda_m |m, m>, the Fourier kets are weighted by sqrt(lambda). The
same bound then holds for lambda_m lambda_n P[m, n], normalised, times d sum(lambda_m lambda_n P).
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from math import hypot
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import brentq, linear_sum_assignment
from scipy.special import gammainccinv, gammaincinv, ndtri

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.modes import ascending_places
from labcs.errors import InputError
from labcs.tomography import merit
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State
from labcs.tomography.systematics import SIGMAS, Sensitivity
from labcs.tomography.targets import Target, TargetChoice, paired_target

# The risk is shared by the sums on and off the diagonal in each basis, and by the unevenness.
_LIMITS_TAKEN = 5
_LIMITS_OF_A_TILT = 2
_SAME_KET = 1 - 1e-6
_ROUNDING = 1e-6  # of a target's amplitudes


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
    cautions: tuple[str, ...] = ()  # those of the warnings that belong beside the bound
    simulated: bool = False

    def summary(self) -> dict[str, Any]:
        """The fields as strict JSON values."""
        return {
            "method": "two bases",
            **asdict(self),
            "warnings": list(self.warnings),
            "cautions": list(self.cautions),
        }


@dataclass(frozen=True, eq=False)
class Bases:
    """The two bases for one target. Kets are [basis, ket, mode], and equal numbers are partners."""

    target: Target
    amplitudes: RealArray  # the target's Schmidt coefficients, lambda
    signal: ComplexArray
    idler: ComplexArray

    @classmethod
    def of(cls, target: Target, data: Measurements) -> "Bases":
        assert target.ket is not None
        order, size = ascending_places(data.modes_signal), data.dimensions[0]
        table = target.ket.reshape(size, size)
        amplitudes = np.linalg.norm(table[order], axis=1)
        if np.abs(table[order] @ table[order].conj().T - np.diag(amplitudes**2)).max() < _ROUNDING:
            signal, idler = np.eye(size, dtype=complex)[order], table[order] / amplitudes[:, None]
        else:  # The modes are not its Schmidt basis.
            left, amplitudes, idler = np.linalg.svd(table)
            signal = left.T
        fourier = np.exp(2j * np.pi * np.outer(range(size), range(size)) / size)
        fourier *= np.sqrt(amplitudes / amplitudes.sum())
        kets = np.stack([signal, fourier @ signal]), np.stack([idler, fourier.conj() @ idler])
        return cls(target, amplitudes, *kets)

    @property
    def is_tilted(self) -> bool:
        return bool(np.ptp(self.amplitudes) > _ROUNDING)


def certify(
    data: Measurements, *, confidence: float = 0.99, target: TargetChoice = None
) -> Certificate:
    """Certify from the settings of a run of kind "certify", in any order and with any repeats.

    target: the ket that the settings were made for; by default the data's own. "nearest" and
        "best" take the pairing of the modes from the counts.

    Each basis is normalised on its own, so the rate may differ between the two. Raises
    `InputError` if a setting is missing or belongs to neither basis.
    """
    if not (isinstance(confidence, Real) and 0.5 <= confidence < 1):
        raise InputError(f"the confidence must be at least 0.5 and below 1, not {confidence!r}")
    data = getattr(data, "measurements", data)
    bases = suited_bases(data, target)
    modes, fourier = _tables(data, bases)
    if not (exposures := np.array([modes.exposure, fourier.exposure])).all():
        raise InputError(
            f"the two-basis measurement is incomplete: {np.count_nonzero(exposures)} of its "
            f"{exposures.size} settings were measured"
        )
    risk = (1 - confidence) / (_LIMITS_TAKEN + _LIMITS_OF_A_TILT * bases.is_tilted)
    bound, warnings = _bound(modes, fourier, bases, risk), list(_warnings(data, bases, target))
    cautions = []
    if _fullest_pairing(data, bases, modes):
        cautions.append('Most pairs lie on another pairing of the modes. Try the target "nearest".')
    if data.bench_errors and (sensitivity := _sensitivity(data, bases, modes)):
        cautions += sensitivity.caution("fidelity")
        if systematic := hypot(*sensitivity.measured_parts().values()):
            systematic *= ndtri(confidence) / SIGMAS
            bound = max(0.0, float(bound - systematic))
            warnings.insert(
                0, f"The bound allows {systematic:.3f} for the bench's measured errors."
            )
    return Certificate(
        fidelity_lower_bound=bound,
        confidence=float(confidence),
        bound_without_counting_error=_bound(modes, fourier, bases, None),
        schmidt_number=merit.schmidt_number(bound, bases.amplitudes**2),
        dimension=data.dimensions[0],
        target=bases.target.name,
        measurements=len(data),
        warnings=(*cautions, *warnings, *data.remarks),
        cautions=tuple(cautions),
        simulated=data.simulated,
    )


def suited_bases(data: Measurements, choice: TargetChoice) -> Bases:
    """For the chosen target. Raises `InputError` if a row belongs to neither basis."""
    follows = isinstance(choice, str) and choice in ("nearest", "best")
    try:
        bases = Bases.of(paired_target(None if follows else choice, data), data)
        modes, _ = _tables(data, bases)
    except InputError:
        if choice is not None or data.target is None:
            raise
        return suited_bases(data, "default")  # The data's own target was not what was measured.
    if follows and (other := _fullest_pairing(data, bases, modes)):
        return other
    return bases


def identify(kets: ComplexArray, bases: ComplexArray) -> tuple[IntArray, IntArray]:
    """Each ket's basis, or -1 for none, and its place in that basis."""
    overlaps = np.abs(kets.conj() @ bases.reshape(-1, bases.shape[2]).T) ** 2
    basis, place = np.divmod(overlaps.argmax(axis=1), bases.shape[1])
    return np.where(overlaps.max(axis=1) > _SAME_KET, basis, -1), place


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

    def weighted(self, weights: RealArray) -> "_Table":
        """With each cell's rate multiplied by its weight."""
        return replace(self, exposure=self.exposure / np.maximum(weights, _ROUNDING**2))

    def least_mean(self, values: RealArray, risk: float | None) -> float:
        """A lower limit on the mean of a value that each cell has, over the pairs."""
        least, span, cells = values.min(), np.ptp(values), slice(None)
        above = self.weighted((values - least) / span).limit_hz(cells, risk, upper=False)
        below = self.weighted(1 - (values - least) / span).limit_hz(cells, risk, upper=True)
        return float(least + (span * above / (above + below) if above else 0))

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


def _bound(modes: _Table, fourier: _Table, bases: Bases, risk: float | None) -> float:
    scale, amplitudes = 1.0, bases.amplitudes
    if bases.is_tilted:
        weights = np.array([amplitudes * np.roll(amplitudes, -k) for k in range(len(amplitudes))])
        scale, modes = len(weights) * modes.least_mean(weights, risk), modes.weighted(weights)
    lost = modes.share_off_diagonal(risk, modes.least_unevenness_hz(risk))
    return float(np.clip(scale * (1 - fourier.share_off_diagonal(risk) - lost), 0, 1))


def _sensitivity(data: Measurements, bases: Bases, modes: _Table) -> Sensitivity | None:
    """Judged on the pure state that has the populations of the first basis's diagonal."""
    rates_hz = (modes.counts - modes.accidentals) / modes.exposure
    if rates_hz.sum() <= 0 or rates_hz[0].max() <= 0:
        return None
    pairs = np.einsum("ka,kb->abk", bases.signal[0], bases.idler[0])
    ket = pairs.reshape(data.joint_dimension, -1) @ np.sqrt(np.maximum(rates_hz[0], 0))
    state = State.normalised(ket[:, np.newaxis], 0.0, data.dimensions)
    return Sensitivity(data, state, float(rates_hz.sum()), bases.target)


def _fullest_pairing(data: Measurements, bases: Bases, modes: _Table) -> Bases | None:
    """The bases of another pairing, if that holds most of the pairs and these settings suit it."""
    size = len(bases.amplitudes)
    by_band = np.maximum(modes.counts - modes.accidentals, 0) / (modes.exposure + _ROUNDING**2)
    rates_hz = np.array([np.roll(by_band[:, m], m) for m in range(size)])
    partners = linear_sum_assignment(-rates_hz)[1]
    if rates_hz.trace() < rates_hz.sum() / 2 < rates_hz[range(size), partners].sum():
        ket = (bases.signal[0].T * bases.amplitudes) @ bases.idler[0][partners]
        other = Bases.of(Target("on the most populated pairs of modes", ket.ravel()), data)
        with suppress(InputError):
            _tables(data, other)
            return other
    return None


def _least_scatter(low: RealArray, high: RealArray) -> float:
    """The least sum of squares about their mean that numbers within these limits can have."""
    if low.max() <= high.min():
        return 0.0
    mean = brentq(lambda at: np.sum(at - np.clip(at, low, high)), high.min(), low.max())
    return float(np.sum((mean - np.clip(mean, low, high)) ** 2))


def _tables(data: Measurements, bases: Bases) -> tuple[_Table, _Table]:
    dimension = data.dimensions[0]
    signal_basis, signal_ket = identify(data.signal, bases.signal)
    idler_basis, idler_ket = identify(data.idler, bases.idler)
    foreign = (signal_basis != idler_basis) | (signal_basis < 0)
    if foreign.any():
        raise InputError(
            f"row {np.argmax(foreign) + 1} is not a setting of the two-basis measurement for this "
            "target, so these data cannot be certified; labcs analyse gives what they determine"
        )

    def pooled(column: RealArray) -> RealArray:
        cells = np.zeros((2, dimension, dimension))
        np.add.at(cells, (signal_basis, (idler_ket - signal_ket) % dimension, signal_ket), column)
        return cells

    modes, fourier = map(_Table, *map(pooled, (data.counts, data.exposure, data.accidentals)))
    return modes, fourier


def _warnings(data: Measurements, bases: Bases, choice: TargetChoice) -> Iterator[str]:
    if choice is None and data.target is not None and bases.target.ket is not data.target:
        yield "These settings were not made for the data's own target, so it is not the one used."
    if data.accidentals.any():
        yield (
            f"About {data.accidentals.sum():.0f} accidental coincidences were subtracted from "
            f"{data.counts.sum():.0f} counts. The certificate is for the state without them."
        )
    if np.any(data.counts % 1):
        yield "The counts are not whole numbers. The confidence holds only for raw counts."
