"""Data that cannot determine the state must say so."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

import labcs
from benchmarks.states import experiment
from labcs.tomography.certify import certification_kets
from tests.tomography.synthetic import (
    counted,
    down_conversion_ket,
    flat_ket,
    pure,
    random_kets,
    random_run,
)


def assert_insufficient(data, reason=""):
    result = labcs.reconstruct(data, intervals=True)
    assert not result.sufficient
    assert result.warnings[0].startswith("The data do not determine the state")
    assert reason in result.warnings[0]
    assert result.purity_interval == (0, 1)
    assert result.fidelity_interval in ((0, 1), None)
    assert result.schmidt_number in (1, None)
    assert result.rho_standard_error is None


@pytest.mark.parametrize(
    ("state", "dimension", "settings"),
    [
        ("Haar", 17, 250),
        ("rank 3", 9, 300),
        ("full rank", 5, 300),
        ("30 % dense noise", 17, 418),
        ("pure", 5, 1),
        ("pure", 5, 15),
    ],
)
def test_too_few_settings(state, dimension, settings):
    for seed in range(2):
        assert_insufficient(experiment(state, dimension, settings, seed)[1])


def test_repeats_do_not_make_up_for_too_few_settings():
    _, data = experiment("Haar", 5, 40, 0)
    assert_insufficient(data.subset(np.tile(np.arange(40), 20)))


def test_too_few_counts():
    assert_insufficient(random_run(down_conversion_ket(5), (5, 5), 300, mean_counts=0.05))


def test_nothing_but_accidentals():
    data = random_run(flat_ket(3), (3, 3), 200, accidentals=1)
    counts = np.random.default_rng(0).poisson(data.accidentals).astype(float)
    assert_insufficient(replace(data, counts=counts), "accidentals")


def test_counts_that_belong_to_the_previous_hologram():
    data = random_run(flat_ket(5), (5, 5), 300)
    assert_insufficient(replace(data, counts=np.roll(data.counts, 1)))


def blind_settings(kind, generator):
    signal, idler = (random_kets(generator, 300, 5) for _ in range(2))
    if kind == "real kets":
        return [kets.real / np.linalg.norm(kets.real, axis=1)[:, None] for kets in (signal, idler)]
    if kind == "the same ket in both arms":
        return signal, signal
    if kind == "one idler ket":
        return signal, np.tile(idler[0], (300, 1))
    if kind == "two bases":
        return certification_kets(range(-2, 3), range(-2, 3))
    return np.repeat(np.eye(5), 5, axis=0), np.tile(np.eye(5), (5, 1))


@pytest.mark.parametrize(
    "kind", ["real kets", "the same ket in both arms", "one idler ket", "two bases", "one basis"]
)
def test_settings_that_share_a_blind_spot(kind):
    generator = np.random.default_rng(0)
    assert_insufficient(counted(flat_ket(5), *blind_settings(kind, generator), generator))


@pytest.mark.parametrize(("dimensions", "settings"), [((8, 1), 50), ((17, 17), 250)])
def test_phase_masks_cannot_tell_one_mode_from_white_noise(dimensions, settings):
    generator = np.random.default_rng(0)
    masks = [np.exp(2j * np.pi * generator.random((settings, d))) / d**0.5 for d in dimensions]
    one_mode = np.eye(np.prod(dimensions))[3]
    assert_insufficient(counted(one_mode, *masks, generator), "vary too little in amplitude")


def test_a_few_two_mode_superpositions_can_miss_every_coherence_of_a_pure_state():
    modes = np.eye(4)
    pairs = [a + phase * b for a, b in combinations(modes, 2) for phase in (1, 1j, -1, -1j)]
    kets = np.array([*modes, *np.array(pairs) / 2**0.5])
    for seed in range(5):
        generator = np.random.default_rng(seed)
        settings = kets[generator.integers(len(kets), size=(2, 80))]
        assert_insufficient(counted(flat_ket(4), *settings, generator), "correlations unseen")


def unbiased_bases_without_the_mode_pairs(generator):
    """Random settings from the six bases of d = 5, none with both arms in the mode basis."""
    j = np.arange(5)
    fourier = [np.exp(2j * np.pi * (a * j**2 + b * j) / 5) / 5**0.5 for a, b in product(j, j)]
    kets = np.array([*np.eye(5), *fourier])
    pairs = [pair for pair in product(range(30), repeat=2) if max(pair) >= 5]
    return kets[generator.permutation(pairs)[:400].T]


def test_correlated_populations_that_no_setting_sees():
    generator = np.random.default_rng(0)
    correlated = np.diag(np.abs(flat_ket(5)) ** 2)
    settings = unbiased_bases_without_the_mode_pairs(generator)
    assert_insufficient(counted(correlated, *settings, generator), "mixed part")

    nearly_pure = 0.95 * pure(flat_ket(5)) + 0.05 * correlated
    data = counted(nearly_pure, *settings, generator, mean_counts=3000)
    result = labcs.reconstruct(data, intervals=True)
    assert result.sufficient
    assert result.fidelity_interval[0] < 0.96 < result.fidelity_interval[1]
