import numpy as np
import pytest

from labcs.errors import InputError
from labcs.tomography.engine import reconstruct
from tests.known_figures import SMALL_DATA_SETS
from tests.tomography.synthetic import (
    born,
    counted,
    down_conversion_ket,
    flat_ket,
    measured,
    random_kets,
    random_run,
    random_state,
)


@pytest.mark.parametrize(
    ("name", "fidelity", "purity"),
    [*SMALL_DATA_SETS, ("palmieri-slm-6x6", 0.839, 0.732)],
)
def test_measured_data_give_the_reference_figures(shared_data, name, fidelity, purity):
    result = reconstruct(measured(shared_data / f"{name}.npz"), method="mle")
    assert result.fidelity == pytest.approx(fidelity, abs=0.002)
    assert result.purity == pytest.approx(purity, abs=0.002)
    assert result.sufficient


def test_the_estimate_meets_the_conditions_for_a_maximum():
    truth = random_state(np.random.default_rng(1), (2, 3), 2).dense()
    data = random_run(truth, (2, 3), 120, spread=0.3, accidentals=0.2)
    result = reconstruct(data, method="mle")

    rates_hz = result.rate_hz * born(result.rho, data.signal, data.idler)
    weights = data.exposure * (1 - data.counts / (data.exposure * rates_hz + data.accidentals))
    joint = np.array(list(map(np.kron, data.signal, data.idler)))
    slope = (joint.T * weights) @ joint.conj() / data.exposure.sum()
    assert np.linalg.eigvalsh(slope)[0] > -1e-5
    assert np.abs(slope @ result.rho).max() < 1e-5
    assert result.fidelity_to(truth) > 0.97
    assert result.rate_hz == pytest.approx(300 * 6 / 2, rel=0.03)


def test_a_given_rank_is_kept_and_needs_fewer_settings():
    truth = random_kets(np.random.default_rng(2), 1, 49)[0]
    data = random_run(truth, (7, 7), 300)
    limited, full = reconstruct(data, method="mle", rank=1), reconstruct(data, method="mle")

    assert limited.purity == pytest.approx(1)
    assert limited.fidelity_to(truth) > 0.99
    assert limited.sufficient
    assert "rank was limited to 1" in limited.warnings[0]
    assert not full.sufficient


def test_nearly_complete_data_determine_a_pure_state_through_positivity():
    truth = down_conversion_ket(5)
    result = reconstruct(random_run(truth, (5, 5), 600), method="mle")
    assert result.fidelity_to(truth) > 0.97
    assert result.sufficient
    assert "positive" in result.warnings[0]


def test_a_rank_that_cannot_explain_the_counts_is_not_sufficient():
    separable = np.diag(abs(flat_ket(3)) ** 2)
    assert not reconstruct(random_run(separable, (3, 3), 200), method="mle", rank=1).sufficient


@pytest.mark.parametrize(
    "options", [{"method": "mle"}, {"method": "mle", "rank": 1}, {"method": "paper"}]
)
class TestUndetermined:
    def test_real_kets_cannot_tell_a_state_from_its_conjugate(self, options):
        generator = np.random.default_rng(3)
        angles = generator.uniform(0, np.pi, (2, 200))
        signal, idler = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        data = counted(np.array([1, 0, 0, 1j]) / np.sqrt(2), signal, idler, generator)
        assert not reconstruct(data, **options).sufficient

    def test_repeats_are_not_new_settings(self, options):
        data = random_run(flat_ket(2), (2, 2), 6).subset(np.arange(300) % 6)
        result = reconstruct(data, **options)
        assert not result.sufficient
        assert "6 distinct settings" in result.warnings[0]

    def test_a_handful_of_counts(self, options):
        result = reconstruct(random_run(flat_ket(2), (2, 2), 60, mean_counts=0.4), **options)
        assert not result.sufficient
        assert "counts" in result.warnings[0]


@pytest.mark.parametrize("rank", [0, 5, 1.5, "2"])
def test_a_bad_rank_is_refused(rank):
    with pytest.raises(InputError, match="rank must be a whole number from 1 to 4"):
        reconstruct(random_run(flat_ket(2), (2, 2), 20), method="mle", rank=rank)
