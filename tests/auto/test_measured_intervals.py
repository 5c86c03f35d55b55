"""Error bars on other labs' measurements."""

import numpy as np
import pytest

import labcs


def draws(data, rows, count):
    orders = (np.random.default_rng(seed).permutation(len(data)) for seed in range(count))
    return [labcs.reconstruct(data.subset(order[:rows]), intervals=True) for order in orders]


@pytest.mark.parametrize(("dimension", "fidelity"), [(5, 0.9745), (7, 0.9644), (17, 0.9431)])
def test_pixel_modes_in_unbiased_bases(shared_data, dimension, fidelity):
    data = labcs.load_measurements(shared_data / f"pixel-mubs-{dimension}.npz")
    result = labcs.reconstruct(data, intervals=True)
    assert result.fidelity == pytest.approx(fidelity, abs=3e-4)
    assert np.ptp(result.fidelity_interval) < 0.01
    assert not result.sufficient
    assert result.figures["purity"].value is None


def test_a_random_few_of_those_settings(shared_data):
    results = draws(labcs.load_measurements(shared_data / "pixel-mubs-17.npz"), 400, 10)
    low, high = np.transpose([result.fidelity_interval for result in results])
    assert np.max(high - low) < 0.05
    assert np.sum((low < 0.9431) & (high > 0.9431)) >= 8


def test_counts_that_no_state_explains_get_an_interval_round_both_answers(shared_data):
    data = labcs.load_measurements(shared_data / "palmieri-slm-6x6.npz")
    (result,) = draws(data, 8000, 1)  # All 72,000 take half a minute, and are in the benchmark.
    low, high = result.fidelity_interval
    assert 0.82 < low < labcs.reconstruct(result.data, method="mle").fidelity < 0.871 < high < 0.9
    assert any(warning.startswith("No state") for warning in result.warnings)


@pytest.mark.parametrize(("rows", "widest"), [(300, 0.18), (600, 0.12), (1200, 0.08)])
def test_a_few_rows_of_them_agree_with_the_whole(shared_data, rows, widest):
    for result in draws(labcs.load_measurements(shared_data / "palmieri-slm-6x6.npz"), rows, 3):
        low, high = result.fidelity_interval
        assert low < 0.871 and high > 0.839 and high - low < widest


def test_no_spare_setting_does_not_blow_up_the_interval(shared_data):
    data = labcs.load_measurements(shared_data / "altepeter2005.npz")
    result = labcs.reconstruct(data, intervals=True)
    assert 0.92 < result.fidelity_interval[0] < result.fidelity
