"""Error bars. The coverage tests are coarse: benchmarks/coverage.py measures the rates."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import labcs
from benchmarks.states import experiment, maximally_entangled
from tests.tomography.synthetic import measured, random_run, random_state


def holds(interval, truth):
    return interval[0] <= min(truth, 1) <= interval[1] + 1e-12


def runs_at_five_modes(cases):
    for seed, (state, noise) in enumerate(cases, start=1000):
        source, data = experiment(state, 5, 300, seed, noise)
        yield source, labcs.reconstruct(data, intervals=True)


def share_covered(runs):
    """Of the fidelity and of the purity."""
    target = maximally_entangled(5)
    covered = [
        (
            holds(r.fidelity_interval, source.overlap(target)),
            holds(r.purity_interval, source.purity()),
        )
        for source, r in runs
    ]
    return np.mean(covered, axis=0)


def test_intervals_are_narrow_and_hold_the_truth():
    cases = [(state, "Poisson") for state in ("pure", "20 % dephased", "bench")]
    runs = list(runs_at_five_modes(cases * 10))
    assert share_covered(runs).min() >= 0.9
    for _, result in runs:
        assert np.ptp(result.fidelity_interval) < 0.03
        assert holds(result.fidelity_interval, result.fidelity)
        assert holds(result.purity_interval, result.purity)


def test_intervals_hold_the_truth_under_other_noise_and_outside_the_models():
    noises = ("5 % gain", "2 % outliers", "large accidentals", "drift")
    states = ("product", "phase diffused", "rank 2", "30 % dense noise")
    cases = [("10 % white", noise) for noise in noises] + [(state, "Poisson") for state in states]
    runs = [run for run in runs_at_five_modes(cases * 2) if run[1].sufficient]
    assert len(runs) >= 13
    assert share_covered(runs).min() >= 0.85


def test_excess_scatter_widens_the_interval():
    steady, drifting = runs_at_five_modes([("10 % white", "Poisson"), ("10 % white", "drift")])
    assert np.ptp(drifting[1].fidelity_interval) > 1.5 * np.ptp(steady[1].fidelity_interval)


def test_a_rank_that_the_settings_cannot_afford_does_not_overstate_the_purity():
    sufficient = 0
    for seed in range(3):
        generator = np.random.default_rng(seed)
        rho = np.kron(*(random_state(generator, (5, 1), 2).dense() for _ in range(2)))
        result = labcs.reconstruct(random_run(rho, (5, 5), 230, seed), intervals=True)
        sufficient += result.sufficient
        assert result.purity_interval[0] < np.vdot(rho, rho).real
    assert sufficient


@pytest.mark.parametrize("state", ["classically correlated", "maximally mixed", "product"])
def test_a_separable_state_is_not_called_entangled(state):
    for _, result in runs_at_five_modes([(state, "Poisson")] * 3):
        assert result.sufficient
        assert result.schmidt_number == 1


def test_a_separable_state_right_at_the_bound_is_rarely_called_entangled():
    # The lower end of a 95 % interval lies above the truth in 1 run of 40.
    results = [result for _, result in runs_at_five_modes([("just separable", "Poisson")] * 30)]
    assert sum(result.schmidt_number > 1 for result in results) <= 2


def test_an_entangled_state_gets_its_schmidt_number():
    ((_, result),) = runs_at_five_modes([("maximally entangled", "Poisson")])
    assert result.schmidt_number == 5


def test_the_elements_errors_match_their_actual_errors():
    truth = random_state(np.random.default_rng(0), (4, 4), 2).dense()
    result = labcs.reconstruct(random_run(truth, (4, 4), 400), intervals=True)
    upper = np.triu_indices(16, 1)
    scores = (result.rho - truth)[upper].view(float) / result.rho_standard_error[upper].view(float)
    assert 0.6 < scores.std() < 1.2


def test_elements_outside_the_chosen_support_do_not_look_exact():
    ((_, result),) = runs_at_five_modes([("pure", "Poisson")])
    assert result.rho[0, 12] == 0
    assert result.rho_standard_error.real.min() > 0


def test_the_seed_alone_decides_the_result_whatever_the_executor():
    _, data = experiment("bench", 3, 100, 0)

    def figures(seed, executor=None):
        result = labcs.reconstruct(data, intervals=True, seed=seed, executor=executor)
        return result.fidelity_interval, result.purity_interval, result.rho_standard_error.tolist()

    alone = figures(5)
    assert figures(6) != alone
    with ThreadPoolExecutor(3) as threads:
        assert figures(5, threads) == alone
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        assert figures(5, processes) == alone


def test_one_spare_setting_does_not_blow_up_the_interval(shared_data):
    result = labcs.reconstruct(measured(shared_data / "altepeter2005.npz"), intervals=True)
    assert 0.88 < result.fidelity_interval[0] < result.fidelity


def test_too_simple_a_model_of_measured_data_does_not_overstate_the_fidelity(shared_data):
    data = measured(shared_data / "palmieri-slm-6x6.npz")
    for seed in range(4):
        rows = np.random.default_rng(seed).permutation(len(data))[:1200]
        result = labcs.reconstruct(data.subset(rows), intervals=True)
        assert holds(result.fidelity_interval, 0.839)
