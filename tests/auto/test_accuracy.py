"""The point estimate, on states that the estimator is not told."""

from dataclasses import replace

import numpy as np
import pytest

import labcs
from benchmarks.states import experiment, maximally_entangled
from tests.known_figures import SMALL_DATA_SETS
from tests.tomography.synthetic import (
    born,
    down_conversion_ket,
    measured,
    pure,
    random_run,
    random_state,
)


@pytest.mark.parametrize(
    ("state", "settings", "least"),
    [
        ("pure", 2506, 0.9999),
        ("pure", 418, 0.9995),
        ("pure", 250, 0.999),
        ("pure", 100, 0.997),  # needs the starts on other bands
        ("10 % white", 2506, 0.9998),
        ("20 % dephased", 2506, 0.999),  # needs the dephasing of a block, and the pruning
        ("Haar", 1250, 0.998),
        ("bench", 2506, 0.997),
        ("pump l = 2", 250, 0.999),
        ("misaligned", 418, 0.998),  # needs a block to widen
        ("sparse, no band", 418, 0.999),  # needs the sparse start
        ("rank 2", 2506, 0.995),  # needs the wide start
        ("maximally mixed", 2506, 0.999),
    ],
)
def test_the_papers_size(state, settings, least):
    runs = [experiment(state, 17, settings, seed) for seed in (101, 102, 103)]
    results = [labcs.reconstruct(data) for _, data in runs]
    to_truth, errors = [], []
    for (source, _), result in zip(runs, results, strict=True):
        to_truth.append(source.fidelity(result.state))
        errors.append(result.fidelity - source.overlap(maximally_entangled(17)))

    assert all(result.sufficient for result in results)
    assert np.median(to_truth) >= least
    assert np.abs(errors).max() < 0.015


def test_fifty_one_modes_an_arm():
    source, data = experiment("pure", 51, 2000, 0)
    result = labcs.reconstruct(data)
    assert result.sufficient
    assert source.fidelity(result.state) > 0.999


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("10 % white", "rank 1 on l_signal + l_idler = 0, with white noise"),
        ("pump l = 2", "rank 1 on l_signal + l_idler = 2"),
        ("20 % dephased", "plus incoherent populations"),
        ("rank 3", "rank 3 on all modes"),
        ("maximally mixed", "white noise alone"),
    ],
)
def test_the_chosen_model_is_named(state, words):
    assert words in labcs.reconstruct(experiment(state, 7, 800, 0)[1]).model


@pytest.mark.parametrize(("dimensions", "rank"), [((3, 7), 1), ((6, 2), 2), ((9, 1), 3)])
def test_arms_of_unequal_dimension(dimensions, rank):
    truth = random_state(np.random.default_rng(1), dimensions, rank)
    result = labcs.reconstruct(random_run(truth.dense(), dimensions, 400))
    assert result.sufficient
    assert result.fidelity_to(truth) > 0.98


def test_efficiency_and_large_accidentals_are_not_taken_for_noise_in_the_state():
    ket = down_conversion_ket(7)
    result = labcs.reconstruct(random_run(ket, (7, 7), 800, spread=0.4, accidentals=2))
    assert result.fidelity_to(ket) > 0.98
    assert result.rate_hz == pytest.approx(300 * 49 / 2, rel=0.02)
    assert result.goodness.excess_scatter == pytest.approx(1, abs=0.15)


def test_settings_that_count_nothing_are_data():
    ket = down_conversion_ket(5)
    data = random_run(ket, (5, 5), 3000, mean_counts=1)
    assert np.mean(data.counts == 0) > 0.4
    assert labcs.reconstruct(data).fidelity_to(ket) > 0.95


def test_repeated_settings_count_as_one_longer_exposure():
    data = random_run(down_conversion_ket(5), (5, 5), 150)
    twice = data.subset(np.tile(np.arange(150), 2))
    longer = replace(data, counts=2 * data.counts, seconds=2 * data.seconds)
    assert labcs.reconstruct(twice).fidelity_to(labcs.reconstruct(longer).state) > 1 - 1e-6


def test_exact_probabilities_give_the_exact_state():
    rho = 0.8 * pure(down_conversion_ket(5)) + 0.2 * np.eye(25) / 25
    data = random_run(rho, (5, 5), 120)
    result = labcs.reconstruct(data.signal, data.idler, born(rho, data.signal, data.idler))
    assert result.sufficient
    assert np.abs(result.rho - rho).max() < 1e-4


def test_the_unit_of_the_counts_does_not_matter():
    _, data = experiment("bench", 5, 300, 0)
    frequencies = replace(data, counts=data.counts / data.counts.sum())
    assert labcs.reconstruct(frequencies).fidelity_to(labcs.reconstruct(data).state) > 1 - 1e-4


def test_outliers_are_left_out_and_listed():
    ket = down_conversion_ket(5)
    data = random_run(ket, (5, 5), 300)
    counts, brightest = data.counts.copy(), int(data.counts.argmax())
    counts[[7, 100, brightest]] = 4e9, counts[100] + 2000, 0
    result = labcs.reconstruct(replace(data, counts=counts))

    assert result.fidelity_to(ket) > 0.995
    assert set(result.goodness.outliers) == {7, 100, brightest}
    assert "leaves out 3 of 300" in result.warnings[0]
    rows = sorted({7, 100, brightest})
    assert result.summary()["details"]["rows_left_out"] == rows
    assert result.warnings[0].endswith(", ".join(str(row + 1) for row in rows) + ".")


def test_the_bright_tail_of_a_missed_part_is_not_taken_for_outliers():
    results = (labcs.reconstruct(experiment("10 % product", 17, 250, seed)[1]) for seed in range(5))
    assert sum(result.summary()["details"]["settings_left_out"] for result in results) <= 1


@pytest.mark.parametrize(("noise", "is_excess"), [("Poisson", False), ("drift", True)])
def test_scatter_beyond_counting_noise_is_reported(noise, is_excess):
    result = labcs.reconstruct(experiment("10 % white", 5, 300, 0, noise)[1])
    assert (result.goodness.excess_scatter > 2) == is_excess
    assert (result.goodness.p_value < 1e-3) == is_excess
    assert any("more than twice" in warning for warning in result.warnings) == is_excess


def test_overcomplete_data_agree_with_plain_maximum_likelihood():
    truth = random_state(np.random.default_rng(2), (2, 3), 6)
    data = random_run(truth.dense(), (2, 3), 300)
    assert labcs.reconstruct(data).fidelity_to(labcs.reconstruct(data, method="mle").state) > 0.995


@pytest.mark.parametrize(("name", "fidelity", "purity"), SMALL_DATA_SETS)
def test_small_measured_sets_give_the_full_fits_figures(shared_data, name, fidelity, purity):
    result = labcs.reconstruct(measured(shared_data / f"{name}.npz"))
    assert result.sufficient
    assert (result.fidelity, result.purity) == pytest.approx((fidelity, purity), abs=0.002)


def test_a_few_measured_slm_settings_give_the_fidelity_of_them_all(shared_data):
    data = measured(shared_data / "palmieri-slm-6x6.npz")
    for seed in range(3):
        rows = np.random.default_rng(seed).permutation(len(data))[:2506]
        result = labcs.reconstruct(data.subset(rows))
        assert result.sufficient
        assert result.fidelity == pytest.approx(0.839, abs=0.03)


@pytest.mark.parametrize(
    ("dimension", "settings", "message"),
    [(129, 10, "the limit is 1 to 128"), (81, 45725, "at most 45724 settings")],
)
def test_sizes_beyond_the_limits_are_refused(dimension, settings, message):
    kets = np.ones((settings, dimension))
    with pytest.raises(labcs.InputError, match=message):
        labcs.reconstruct(kets, kets, np.ones(settings))
