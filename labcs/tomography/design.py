"""What the settings can see, whatever was counted."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.tomography.operator import projector_coordinates, row_products, squared
from labcs.tomography.tally import Tally, distinct_rows

_SAMPLE = 400  # settings whose pairs are compared: enough to show a pattern in a few milliseconds
_PATTERN_SIGMAS = 4.5  # Random kets then fail the tests in about one run in a thousand.
_LARGEST_SPACE = 6**4  # dimensions up to which a span takes well under a second to compute
_FAINT = 0.02  # A direction that is seen this much less than random kets would see it is unseen.
_LEAST_LEADING, _FEWEST_LEADERS = 0.2, 30  # share and number, for the tests to see a pattern
_EQUAL = 2e-3  # of a usual overlap; kets typed to three decimals keep most overlaps this close
_ZERO = 1e-6  # a squared overlap that is zero for kets typed to three decimals


@dataclass(frozen=True)
class Design:
    blind_spot: str | None  # why no number of counts would determine the state
    is_complete: bool  # whether the settings fix every matrix element with no model
    is_even: bool  # whether each arm's kets cover its states as evenly as Haar-random ones
    is_random: bool  # whether they are also paired at random, and have no blind spot
    weakest: float | None = None  # the visibility of the least seen element, over Haar's
    is_steered: bool = False  # whether only the first setting with each signal ket is random

    @classmethod
    def of(cls, tally: Tally) -> Self:
        """An adaptive run follows each random setting with others that keep its signal ket."""
        whole, leads = cls._of_all(tally), leaders(tally)[1]
        has_followers = (
            max(len(tally) * _LEAST_LEADING, _FEWEST_LEADERS) <= leads.sum() < len(tally)
        )
        if not has_followers or len(distinct_rows(tally.idler)[0]) < len(tally):  # as in a scan
            return whole
        if cls._of_all(tally.without(~leads)).is_random:
            return cls(None, whole.is_complete, True, True, whole.weakest, is_steered=True)
        return whole

    @classmethod
    def _of_all(cls, tally: Tally) -> Self:
        named = {"signal": tally.signal, "idler": tally.idler}
        named = {name: kets for name, kets in named.items() if kets.shape[1] > 1}
        arms = list(named.values())
        overlaps = [_pair_overlaps(kets) for kets in arms]
        is_even, blind = True, None
        for name, kets, overlap in zip(named, arms, overlaps, strict=True):
            even, reason = _judge_arm(kets, overlap)
            is_even, blind = is_even and even, blind or (reason and f"the {name} kets {reason}")
        if not blind and len(arms) == 2 and _misses_correlations(tally, overlaps):
            blind = "the settings leave some of the two photons' correlations unseen"
        is_random, unknowns = is_even and not blind, tally.joint_dimension**2
        if len(tally) < unknowns or unknowns > _LARGEST_SPACE:
            return cls(blind, len(tally) >= unknowns and not blind, is_even, is_random)
        rows = _sample(len(tally), 4 * unknowns)  # All, for the usual complete sets.
        joint = row_products(*(projector_coordinates(k[rows]) for k in (tally.signal, tally.idler)))
        haar = float(np.prod([1 / (kets.shape[1] * (kets.shape[1] + 1)) for kets in arms]))
        weakest = float(np.linalg.eigvalsh(joint.T @ joint)[0]) / len(rows) / haar
        if weakest > _FAINT**2:  # Each of the two arms may see it faintly.
            return cls(None, True, is_even, is_random, weakest)
        if not blind and _unseen(joint, haar)[1]:
            blind = "the settings leave some of the density matrix unseen"
        return cls(blind, False, is_even, is_even and not blind)


def leaders(tally: Tally) -> tuple[IntArray, NDArray[np.bool_]]:
    """A number for each setting's signal ket, and whether it is the first with that ket."""
    first_rows, group = distinct_rows(tally.signal)
    return group, np.isin(np.arange(len(tally)), first_rows)


def is_matched_to(ket: ComplexArray, tally: Tally) -> bool:
    """Whether these are random kets with their partners under a maximally entangled ket, and
    random kets orthogonal to those partners. A sample of matched unbiased bases is such a set.
    """
    size, table = tally.dimensions[0], ket.reshape(tally.dimensions)
    if (
        table.shape != (size, size)
        or squared(size * table @ table.conj().T - np.eye(size)).max() > _ZERO
    ):
        return False
    brightness = size * squared((tally.signal.conj() @ table * tally.idler.conj()).sum(axis=1))
    bright = brightness > 1 / 2
    if np.max((brightness - bright) ** 2) > _ZERO:
        return False
    # Each kind has to average to an operator that only the target and the identity make up.
    return not any(
        _is_positive(_pair_overlaps(tally.signal[rows]) * _pair_overlaps(tally.idler[rows]) - mean)
        for rows, mean in ((bright, 2 / size / (size + 1)), (~bright, 1 / max(size**2 - 1, 1)))
    )


def bases_of(kets: ComplexArray) -> IntArray:
    """A number for each ket, shared by those that orthogonality links into one basis."""
    first_rows, ket_of_row = distinct_rows(kets)
    if len(first_rows) > min(_LARGEST_SPACE, len(kets) - 1):  # Scans of bases reuse their kets.
        return ket_of_row
    distinct = kets[first_rows]
    return connected_components(squared(distinct.conj() @ distinct.T) < _ZERO)[1][ket_of_row]


def _judge_arm(kets: ComplexArray, overlaps: RealArray) -> tuple[bool, str | None]:
    """Whether one arm's kets are even, and what they are blind to."""
    size = kets.shape[1]
    haar = 1 / (size * (size + 1))
    kets = kets[distinct_rows(kets)[0]]
    kets = kets[_sample(len(kets), 2 * size**2 if size**2 <= _LARGEST_SPACE else _SAMPLE)]
    if _unseen(squared(kets), haar)[1]:
        return False, "vary too little in amplitude to tell that photon's modes apart"
    unseen, is_lasting = _unseen(projector_coordinates(kets), haar)
    # These Jacobi polynomials of the overlaps average to zero for a 2-design, and else above it.
    first = size * overlaps - 1
    second = (size + 1) * overlaps * ((size + 2) * overlaps - 4) + 2
    tolerated = 0.1 / size  # a tenth of what one missing basis gives, as a long list of kets has
    is_even = not (_is_positive(first) or _is_positive(second - tolerated))
    if is_lasting or (unseen and not is_even):
        # A sample of bases may lack a ket or two by chance, but not half a basis.
        return is_even and unseen < size / 2, "are too alike to see all of that photon's coherences"
    return is_even, None


def _misses_correlations(tally: Tally, overlaps: list[RealArray]) -> bool:
    # If the arms are paired at random, two settings' likeness in one says nothing of the other.
    first, second = (
        _centred(np.abs(overlap - 1 / size))
        for overlap, size in zip(overlaps, tally.dimensions, strict=True)
    )
    if _is_positive(first * second) or _has_partners(overlaps, tally.dimensions[0]):
        return True
    # One pair of bases sees correlations that no other pair of unbiased bases does.
    bases = [bases_of(kets) for kets in (tally.signal, tally.idler)]
    sizes = [int(basis.max()) + 1 for basis in bases]
    kets = [len(distinct_rows(arm)[0]) for arm in (tally.signal, tally.idler)]
    are_bases = all(2 * size <= count for size, count in zip(sizes, kets, strict=True))
    if are_bases and len(np.unique(bases[0] * sizes[1] + bases[1])) < sizes[0] * sizes[1]:
        return True
    # Each pair of joint modes has to be superposed in some setting, and no ket dark in them all.
    size = tally.joint_dimension
    rows = _sample(len(tally), 2 * _LARGEST_SPACE)
    modes = np.divmod(_sample(size, round(_SAMPLE**0.5)), tally.dimensions[1])
    present = (
        squared(tally.signal[rows][:, modes[0]] * tally.idler[rows][:, modes[1]]) > _ZERO / size
    )
    if len(rows) == len(tally) and not (present.T.astype(float) @ present).all():
        return True
    if not size < min(len(tally), _LARGEST_SPACE):
        return False
    rows = _sample(len(tally), max(2 * size, _SAMPLE))
    return _unseen(row_products(tally.signal[rows], tally.idler[rows]), 1 / size)[1]


def _has_partners(overlaps: list[RealArray], size: int) -> bool:
    """Two settings that each pair a ket with its partner overlap equally in both arms.

    That shows even a few such settings among many. Pairing the kets afresh gives the chance level.
    """
    order = np.random.default_rng(0).permutation(len(overlaps[0]))
    found, by_chance = (
        np.count_nonzero(np.triu(np.abs(overlaps[0] - idler) < _EQUAL / size, 1))
        for idler in (overlaps[1], overlaps[1][np.ix_(order, order)])
    )
    return bool(found > 2 * by_chance + _PATTERN_SIGMAS**2)


def _unseen(rows: NDArray[Any], haar: float) -> tuple[int, bool]:
    """How many directions these rows miss, and whether more rows like them would miss some too.

    A row that alone sees some direction shows that new rows still add directions, as a species
    seen once shows that others remain (Good and Turing). `haar` is a random row's mean square
    along a direction, and the floor follows the weakest direction that random rows would have.
    """
    count, size = rows.shape
    floor = haar * (_FAINT * (count**0.5 - size**0.5) ** 2 + _ZERO)
    gram = rows @ rows.conj().T if count < size else rows.conj().T @ rows
    try:
        np.linalg.cholesky(gram - floor * np.eye(len(gram)))
        return size - len(gram), False
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(gram)
    seen = values > floor
    left = vectors[:, seen] if count < size else rows @ vectors[:, seen] / np.sqrt(values[seen])
    alone, unseen = np.sum(squared(left).sum(axis=1) > 1 - _FAINT), size - int(seen.sum())
    return unseen, bool(alone < min(unseen, _FAINT * count))


def _sample(count: int, most: int) -> IntArray:
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _pair_overlaps(kets: ComplexArray) -> RealArray:
    sample = kets[_sample(len(kets), _SAMPLE)].astype(np.complex64)
    return squared(sample.conj() @ sample.T)


def _centred(pairs: RealArray) -> RealArray:
    """Less what either setting of a pair accounts for alone."""
    means = (pairs.sum(axis=0) - pairs.diagonal()) / max(len(pairs) - 1, 1)
    return pairs - means - means[:, None] + means.mean()


def _is_positive(pairs: RealArray) -> bool:
    """Whether a value that is given for each pair of settings averages above zero beyond chance."""
    values = np.triu(pairs, 1)
    return bool(values.sum() > _PATTERN_SIGMAS * np.linalg.norm(values) + _ZERO * len(pairs))
