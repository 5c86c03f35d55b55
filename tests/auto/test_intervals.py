"""Error bars. The coverage tests are coarse: benchmarks/coverage.py measures the rates."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import labcs
from benchmarks.coverage import Case, outcome
from benchmarks.states import experiment
from tests.tomography.synthetic import random_run, random_state


def assert_covered(cases, widest, least=0.85):
    """Every run gives each of these figures, in a narrow interval that mostly holds the truth."""
    outcomes = [outcome(case, seed) for seed, case in enumerate(cases, start=1000)]
    for name, limit in widest.items():
        covered, widths = np.transpose([each[name] for each in outcomes])
        assert covered.mean() >= least, name
        assert np.median(widths) < limit, name
    return outcomes


def reconstructed(*arguments, **options):
    return labcs.reconstruct(experiment(*arguments, **options)[1], intervals=True)


def test_every_figure_of_a_determined_state_is_covered():
    cases = [Case(state, 5, 300) for state in ("pure", "20 % dephased", "bench")] * 7
    widest = {"fidelity": 0.025, "purity": 0.04, "entropy_bits": 0.7, "negativity": 0.2}
    assert_covered(cases, widest, 0.9)


@pytest.mark.parametrize(("state", "widest"), [("bench", 0.04), ("wander", 0.05), ("dense", 0.07)])
def test_the_fidelity_is_covered_from_250_settings_at_seventeen_modes(state, widest):
    assert_covered([Case(state, 17, 250)] * 10, {"fidelity": widest}, 0.8)


def test_the_fidelity_is_covered_under_other_noise_and_outside_the_models():
    noises = ("5 % gain", "2 % outliers", "large accidentals", "drift")
    states = ("product", "full rank", "rank 2", "30 % dense noise")
    cases = [Case("10 % white", 5, 300, n) for n in noises] + [Case(s, 5, 300) for s in states]
    assert_covered(cases * 2, {"fidelity": 0.05})


def test_every_figure_of_two_qubits_is_covered():
    kinds = ("10 % white", "Poisson"), ("product", "Poisson"), ("rank 2", "5 % gain")
    cases = [Case(state, 2, 36, noise, "all pairs of bases") for state, noise in kinds] * 6
    widest = {"fidelity": 0.05, "purity": 0.07, "entropy_bits": 0.25}
    assert_covered(cases, widest | {"negativity": 0.05, "concurrence": 0.1})


@pytest.mark.parametrize("settings", [100, 150])
def test_matched_bases_fix_the_fidelity_and_nothing_else(settings):
    states = "flat, dephased", "flat, with phases", "flat, with a shifted part"
    cases = [Case(state, 5, settings, design="matched bases") for state in states] * 7
    outcomes = assert_covered(cases, {"fidelity": 0.03})
    assert all(set(each) == {"fidelity"} for each in outcomes)


def test_all_the_matched_bases_give_the_textbook_formula():
    _, data = experiment("bench", 5, 150, 0, design="matched bases")
    bright = np.abs((data.signal * data.idler[:, ::-1]).sum(axis=1)) > 0.5
    shares = 6 * data.counts[bright].sum() / data.counts.sum()
    result = labcs.reconstruct(data, intervals=True)
    assert result.fidelity == pytest.approx((shares - 1) / 5, abs=5e-4)
    assert not result.figures["fidelity"].rests_on_model
    assert result.schmidt_number == 5


def test_the_part_of_the_target_that_no_setting_sees_widens_the_interval():
    # Phase masks miss the populations, which carry a fifth of the target at d = 5.
    cases = [Case("flat, dephased", 5, 700, design="phase-only kets")] * 3
    outcomes = assert_covered(cases, {"fidelity": 0.25}, 1)
    assert min(each["fidelity"][1] for each in outcomes) > 0.19


def test_uneven_settings_say_that_the_figures_rest_on_the_model():
    assert_covered([Case("bench", 5, 300, design="tapered kets")] * 7, {"fidelity": 0.05})
    for design, on_model in ("tapered kets", True), ("random", False):
        figures = reconstructed("bench", 5, 300, 0, design=design).figures
        assert {figure.rests_on_model for figure in figures.values()} == {on_model}


def test_the_fidelity_and_the_schmidt_number_are_given_where_the_state_is_not():
    source, data = experiment("dense", 17, 250, 0)
    result = labcs.reconstruct(data, intervals=True)
    low, high = result.fidelity_interval
    assert not result.sufficient
    assert low < source.overlap(result.target_ket) < high < low + 0.07
    assert result.schmidt_number == np.ceil(17 * low) > 10
    assert result.summary()["figures"]["purity"]["reason"] == "the data do not determine the state"


def test_excess_scatter_widens_the_interval():
    steady, drifting = (reconstructed("10 % white", 5, 300, 0, n) for n in ("Poisson", "drift"))
    assert np.ptp(drifting.fidelity_interval) > 1.5 * np.ptp(steady.fidelity_interval)


def test_a_rank_that_the_settings_cannot_afford_does_not_overstate_the_purity():
    intervals = []
    for seed in range(3):
        generator = np.random.default_rng(seed)
        rho = np.kron(*(random_state(generator, (5, 1), 2).dense() for _ in range(2)))
        result = labcs.reconstruct(random_run(rho, (5, 5), 230, seed), intervals=True)
        if span := result.figures["purity"].interval:
            intervals.append(span)
            assert span[0] < np.vdot(rho, rho).real < span[1] < span[0] + 0.5
    assert intervals


@pytest.mark.parametrize("target", ["default", "nearest", "best"])
def test_separable_states_are_rarely_called_entangled(target):
    # The first three lie right on the bound, where the lower end is too high in 1 run of 40.
    states = "just separable", "classically correlated", "one pair", "product"
    cases = [Case(state, 3, 60, target=target) for state in states]
    cases += [Case(state, 2, 16, design="two-mode kets", target=target) for state in states]
    results = [case.run(seed)[0] for seed, case in enumerate(cases * 2)]
    assert max(np.ptp(result.fidelity_interval) for result in results) < 0.4
    assert sum(result.schmidt_number > 1 for result in results) <= 1


def test_an_entangled_state_gets_its_schmidt_number():
    assert reconstructed("maximally entangled", 5, 300, 0).schmidt_number == 5


def test_the_elements_errors_match_their_actual_errors():
    truth = random_state(np.random.default_rng(0), (4, 4), 2).dense()
    result = labcs.reconstruct(random_run(truth, (4, 4), 400), intervals=True)
    upper = np.triu_indices(16, 1)
    scores = (result.rho - truth)[upper].view(float) / result.rho_standard_error[upper].view(float)
    assert 0.6 < scores.std() < 1.2


def test_elements_outside_the_chosen_support_do_not_look_exact():
    result = reconstructed("pure", 5, 300, 1000)
    assert result.rho[0, 12] == 0
    assert result.rho_standard_error.real.min() > 0


def test_the_seed_alone_decides_the_result_whatever_the_executor():
    _, data = experiment("bench", 3, 100, 0)

    def figures(seed, executor=None):
        result = labcs.reconstruct(
            data, target="best", intervals=True, seed=seed, executor=executor
        )
        return result.figures, result.rho_standard_error.tolist()

    alone = figures(5)
    assert figures(6) != alone
    with ThreadPoolExecutor(3) as threads:
        assert figures(5, threads) == alone
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        assert figures(5, processes) == alone
