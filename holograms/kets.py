"""The superpositions that the two arms project on."""

import numpy as np

from holograms.arrays import ComplexArray
from holograms.modes import Mode, Modes

_KET_STREAM = 0  # Other users of a run's seed take other first spawn keys.


def random_kets(
    seed: int, setting: int, dimensions: tuple[int, int]
) -> tuple[ComplexArray, ComplexArray]:
    """Haar-random signal and idler kets, which depend on the seed and the setting alone."""
    generator = np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(_KET_STREAM, setting))
    )
    signal, idler = (generator.standard_normal(2 * size).view(complex) for size in dimensions)
    return signal / np.linalg.norm(signal), idler / np.linalg.norm(idler)


def random_phase_kets(seed: int, setting: int, dimension: int) -> tuple[ComplexArray, ComplexArray]:
    """Two orthogonal kets with equal amplitudes. The second favours no direction of the rest."""
    signal, other = random_kets(seed, setting, (dimension, dimension))
    ket = signal / np.abs(signal) / np.sqrt(dimension)
    return ket, ket * np.exp(2j * np.pi * np.argsort(other.real) / dimension)


def basis_ket(modes: Modes, mode: Mode) -> ComplexArray:
    ket = np.zeros(len(modes), dtype=complex)
    ket[modes.index(mode)] = 1
    return ket


def orthogonal_part(ket: ComplexArray, other: ComplexArray) -> ComplexArray:
    """What is left of the ket without the other, which must be normalised. It is normalised too."""
    rest = ket - other * np.vdot(other, ket)
    return rest / np.linalg.norm(rest)
