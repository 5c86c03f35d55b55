"""Mutually unbiased bases: d + 1 of them for a prime power, and products of those otherwise.

Over the field of p^n elements, the symmetric matrices M whose differences are never singular give
the bases exp(2 pi i (x M x / 2 - j x) / p).
"""

from functools import cache, reduce
from itertools import product

import numpy as np

from holograms.arrays import ComplexArray, IntArray


def unbiased_basis_count(dimension: int) -> int:
    return min(prime**power for prime, power in _factors(dimension).items()) + 1


def unbiased_basis(dimension: int, number: int) -> ComplexArray:
    """One ket a row. Basis 0 is the modes. For a prime d, basis 1 is their Fourier kets."""
    if number == 0:
        return np.eye(dimension, dtype=complex)
    parts = (_of_prime_power(*each, number - 1) for each in _factors(dimension).items())
    return reduce(np.kron, parts)


def _of_prime_power(prime: int, power: int, number: int) -> ComplexArray:
    digits = np.array(list(product(range(prime), repeat=power)))
    # The sequences that obey an irreducible recurrence form the field, as Hankel matrices.
    sequence = list(digits[number])
    while len(sequence) < 2 * power - 1:
        sequence.append(-(_irreducible(prime, power) @ sequence[-power:]) % prime)
    form = np.array(sequence)[np.add.outer(range(power), range(power))]
    twice = np.sum(digits @ form * digits, axis=1)
    if prime > 2:  # This makes it even. For p = 2 the odd part gives the powers of i.
        twice -= digits @ form.diagonal()
    turns = (twice - 2 * digits @ digits.T) % (2 * prime) / (2 * prime)
    return np.exp(2j * np.pi * turns) / np.sqrt(len(digits))


@cache
def _irreducible(prime: int, degree: int) -> IntArray:
    """The lower coefficients of a monic polynomial that has no factor modulo the prime."""

    def monic(degree: int) -> list[tuple[int, ...]]:
        return [(*lower, 1) for lower in product(range(prime), repeat=degree)]

    products = {
        tuple(np.convolve(first, second) % prime)
        for part in range(1, degree // 2 + 1)
        for first, second in product(monic(part), monic(degree - part))
    }
    return np.array(next(each for each in monic(degree) if each not in products)[:-1])


def _factors(number: int) -> dict[int, int]:
    powers: dict[int, int] = {}
    for prime in range(2, number + 1):
        while number % prime == 0:
            powers[prime], number = powers.get(prime, 0) + 1, number // prime
    return powers
