"""Data that cannot determine the state must say so."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

import labcs
from benchmarks.states import experiment
from labcs.tomography.design import Design
from labcs.tomography.tally import Tally
from tests.tomography.synthetic import (
    certification_kets,
    counted,
    down_conversion_ket,
    flat_ket,
    random_kets,
    random_run,
)


def assert_insufficient(data, reason=""):
    result = labcs.reconstruct(data, intervals=True)
    assert not result.sufficient
    assert result.warnings[0].startswith("The data do not determine the state")
    assert reason in result.warnings[0]
    assert result.purity_interval == (0, 1)
    assert result.figures["purity"].value is result.figures["entropy_bits"].value is None
    assert result.figures["purity"].remedy
    assert result.rho_standard_error is None
    return result


def assert_nothing_is_quoted(data, reason=""):
    result = assert_insufficient(data, reason)
    assert result.fidelity_interval in ((0, 1), None)
    assert result.schmidt_number in (1, None)
    assert all(figure.value is None for figure in result.figures.values())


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
    assert_nothing_is_quoted(replace(data, counts=counts), "accidentals")


def test_counts_that_belong_to_the_previous_hologram():
    data = random_run(flat_ket(5), (5, 5), 300)
    assert assert_insufficient(replace(data, counts=np.roll(data.counts, 1))).schmidt_number == 1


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
    assert_nothing_is_quoted(counted(flat_ket(5), *blind_settings(kind, generator), generator))


@pytest.mark.parametrize(("dimensions", "settings"), [((8, 1), 50), ((17, 17), 250)])
def test_phase_masks_cannot_tell_one_mode_from_white_noise(dimensions, settings):
    generator = np.random.default_rng(0)
    masks = [np.exp(2j * np.pi * generator.random((settings, d))) / d**0.5 for d in dimensions]
    one_mode = np.eye(np.prod(dimensions))[3]
    assert_nothing_is_quoted(counted(one_mode, *masks, generator), "vary too little in amplitude")


def test_a_few_two_mode_superpositions_can_miss_every_coherence_of_a_pure_state():
    modes = np.eye(4)
    pairs = [a + phase * b for a, b in combinations(modes, 2) for phase in (1, 1j, -1, -1j)]
    kets = np.array([*modes, *np.array(pairs) / 2**0.5])
    for seed in range(5):
        generator = np.random.default_rng(seed)
        settings = kets[generator.integers(len(kets), size=(2, 80))]
        assert_nothing_is_quoted(counted(flat_ket(4), *settings, generator), "correlations unseen")


def unbiased_bases_without_the_mode_pairs(generator):
    """Random settings from the six bases of d = 5, none with both arms in the mode basis."""
    j = np.arange(5)
    fourier = [np.exp(2j * np.pi * (a * j**2 + b * j) / 5) / 5**0.5 for a, b in product(j, j)]
    kets = np.array([*np.eye(5), *fourier])
    pairs = [pair for pair in product(range(30), repeat=2) if max(pair) >= 5]
    return kets[generator.permutation(pairs)[:400].T]


def test_a_pair_of_bases_that_is_left_out_is_found_whichever_it_is():
    generator = np.random.default_rng(0)
    settings = unbiased_bases_without_the_mode_pairs(generator)
    turn = np.linalg.qr(random_kets(generator, 5, 5)).Q
    for kets in settings, settings @ turn:
        assert_nothing_is_quoted(counted(flat_ket(5), *kets, generator), "correlations unseen")


@pytest.mark.parametrize(
    ("design", "dimension", "settings"),
    [
        ("matched bases", 5, 150),
        ("matched bases", 17, 400),
        ("phase-only in the Fourier basis", 5, 100),
        ("phase-only in the Fourier basis", 17, 400),
        ("dark settings", 5, 100),
    ],
)
def test_other_patterns_are_blind_too(design, dimension, settings):
    data = experiment("flat, dephased", dimension, settings, 0, design=design)[1]
    assert not labcs.reconstruct(data).sufficient


def test_a_few_settings_that_are_all_dark_for_the_target():
    data = experiment("flat, dephased", 17, 200, 0, design="dark settings")[1]
    assert_nothing_is_quoted(data, "dark for the target")


def test_one_unseen_direction_in_an_arm_is_found():
    generator = np.random.default_rng(0)
    signal, idler = (random_kets(generator, 300, 5) for _ in range(2))
    signal[:, :2] = np.abs(signal[:, :2]) * np.sign(signal[:, :2].real)
    signal = signal @ np.linalg.qr(random_kets(generator, 5, 5)).Q
    assert_insufficient(counted(flat_ket(5), signal, idler, generator), "signal kets are too alike")


def test_one_unseen_direction_of_the_pair_is_found():
    generator = np.random.default_rng(0)
    signal, idler = (random_kets(generator, 200, 2) for _ in range(2))
    # The Bloch vectors' x and y products cancel, so no setting sees XX + YY.
    phases = np.angle(signal[:, 1] / signal[:, 0]) + np.pi / 2 * generator.choice([-1, 1], 200)
    idler = np.abs(idler) * np.exp(1j * np.outer(phases, [0, 1]))
    assert_insufficient(counted(flat_ket(2), signal, idler, generator), "unseen")


@pytest.mark.parametrize(("dimension", "settings"), [(2, 40), (3, 85), (5, 100), (17, 290)])
def test_random_kets_are_not_taken_for_a_pattern(dimension, settings):
    runs = (experiment("pure", dimension, settings, seed)[1] for seed in range(20))
    assert all(Design.of(Tally.of(data)).is_random for data in runs)
