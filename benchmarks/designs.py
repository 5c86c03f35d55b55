"""Sets of settings for the benchmarks: random ones, and the patterns that labs use."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from holograms.arrays import ComplexArray

Kets = tuple[ComplexArray, ComplexArray]  # of the signal and the idler, M x d each
Rng = np.random.Generator


def random_kets(rng: Rng, count: int, dimension: int) -> ComplexArray:
    return _normalised(rng.normal(size=(count, 2 * dimension)).view(complex))


def unbiased_bases(dimension: int) -> ComplexArray:
    """All d + 1 of them for a prime d, as bases x kets x amplitudes."""
    m, j = np.arange(dimension), np.arange(dimension)[:, None]
    quadratic = m * (m - 1) / 2 if dimension > 2 else m / 2
    phases = [np.exp(2j * np.pi * (k * quadratic - j * m) / dimension) for k in range(dimension)]
    return np.array([np.eye(dimension), *np.divide(phases, dimension**0.5)])


def _normalised(kets: ComplexArray) -> ComplexArray:
    return kets / np.linalg.norm(kets, axis=1, keepdims=True)


def _independent(
    draw: Callable[[Rng, int, int], ComplexArray],
) -> Callable[[Rng, int, int], Kets]:
    return lambda rng, count, d: (
        _normalised(draw(rng, count, d)),
        _normalised(draw(rng, count, d)),
    )


def _some(rng: Rng, count: int, signal: ComplexArray, idler: ComplexArray) -> Kets:
    """All of these settings, if there are no more than are wanted."""
    rows = rng.permutation(len(signal))[:count]
    return signal[rows], idler[rows]


def _grid(kets: ComplexArray) -> Kets:
    return np.repeat(kets, len(kets), axis=0), np.tile(kets, (len(kets), 1))


def _matched(rng: Rng, count: int, bases: ComplexArray) -> Kets:
    """Each basis in the signal, with its partner under the sum of |-l, l> in the idler."""
    signal, idler = (np.vstack(arm) for arm in zip(*map(_grid, bases), strict=True))
    return _some(rng, count, signal, idler.conj()[:, ::-1])


def _two_mode_kets(dimension: int) -> ComplexArray:
    modes = np.eye(dimension)
    pairs = [a + phase * b for a, b in combinations(modes, 2) for phase in (1, 1j)]
    return _normalised(np.array([*modes, *pairs]))


def _phase_masks(rng: Rng, count: int, dimension: int) -> ComplexArray:
    return np.exp(2j * np.pi * rng.random((count, dimension)))


def _dark(rng: Rng, count: int, dimension: int) -> Kets:
    signal, idler = (random_kets(rng, count, dimension) for _ in range(2))
    partner = signal.conj()[:, ::-1]
    return signal, _normalised(idler - partner * np.sum(partner.conj() * idler, 1, keepdims=True))


DESIGNS: dict[str, Callable[[Rng, int, int], Kets]] = {
    "random": lambda rng, count, d: (random_kets(rng, count, d), random_kets(rng, count, d)),
    "matched bases": lambda rng, count, d: _matched(rng, count, unbiased_bases(d)),
    "matched bases less one": lambda rng, count, d: _matched(rng, count, unbiased_bases(d)[:-1]),
    "all pairs of bases": lambda rng, count, d: _some(
        rng, count, *_grid(unbiased_bases(d).reshape(-1, d))
    ),
    "two-mode kets": lambda rng, count, d: _some(rng, count, *_grid(_two_mode_kets(d))),
    "real kets": _independent(lambda rng, count, d: rng.normal(size=(count, d)) + 0j),
    "phase-only kets": _independent(_phase_masks),
    "phase-only in the Fourier basis": _independent(
        lambda rng, count, d: np.fft.fft(_phase_masks(rng, count, d))
    ),
    "tapered kets": _independent(
        lambda rng, count, d: random_kets(rng, count, d) * np.linspace(1, 0.5, d)
    ),
    "dark settings": _dark,
}
