"""Targets that follow the state, and those that could mislead."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import labcs
from labcs.tomography.state import State
from tests.tomography.synthetic import (
    down_conversion_ket,
    flat_ket,
    ket_state,
    known_result,
    pure,
    random_kets,
    random_run,
)

BETTER, PRODUCT = "fits far better", "is a product state"


def says(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("dimensions", [(2, 2), (5, 5), (3, 6)])
def test_the_best_target_of_a_pure_state_follows_from_its_schmidt_coefficients(dimensions):
    ket = random_kets(np.random.default_rng(0), 1, np.prod(dimensions))
    coefficients = np.linalg.svd(ket.reshape(dimensions), compute_uv=False)
    result = known_result(ket_state(ket, dimensions), target="best")
    assert result.fidelity == pytest.approx(coefficients.sum() ** 2 / min(dimensions))
    flat = np.linalg.svd(result.target_ket.reshape(dimensions), compute_uv=False) ** 2
    assert flat == pytest.approx(1 / min(dimensions))


@pytest.mark.parametrize("seed", range(5))
def test_the_best_target_of_two_qubits_gives_the_fully_entangled_fraction(seed):
    # Bennett et al., PRA 54, 3824: the largest eigenvalue of rho's real part in the magic basis.
    state = State.normalised(random_kets(np.random.default_rng(seed), 3, 4).T, 0.0, (2, 2))
    magic = np.array([[1, 0, 0, 1], [1j, 0, 0, -1j], [0, 1j, 1j, 0], [0, 1, -1, 0]]) / 2**0.5
    fraction = np.linalg.eigvalsh((magic.conj() @ state.dense() @ magic.T).real)[-1]
    assert known_result(state, target="best").fidelity == pytest.approx(fraction, abs=1e-6)


@pytest.mark.parametrize(("dimension", "settings"), [(2, 100), (4, 200)])
def test_a_rotated_state_draws_a_hint_and_the_best_target_finds_it(dimension, settings):
    turn = np.kron(unitary_group.rvs(dimension, random_state=3), np.eye(dimension))
    size = dimension**2
    rho = 0.9 * pure(turn @ flat_ket(dimension)) + 0.1 * np.eye(size) / size
    data = random_run(rho, (dimension, dimension), settings)
    default, best = (labcs.reconstruct(data, target=t, intervals=True) for t in ("default", "best"))

    assert says(default, BETTER) and not says(best, BETTER)
    low, high = best.fidelity_interval
    assert low < 0.9 + 0.1 / size < high < low + 0.06
    assert best.schmidt_number == dimension


def test_a_target_that_suits_the_state_draws_no_hint():
    assert not known_result(ket_state(down_conversion_ket(5, 4), (5, 5))).cautions


def test_choosing_the_target_from_the_data_lowers_only_the_lower_end():
    data = random_run(0.8 * pure(flat_ket(2)) + 0.05 * np.eye(4), (2, 2), 100)
    best = labcs.reconstruct(data, target="best", intervals=True)
    given = labcs.reconstruct(data, target=best.target_ket, intervals=True)
    assert best.fidelity_interval[0] < given.fidelity_interval[0] - 0.002
    assert best.fidelity_interval[1] == pytest.approx(given.fidelity_interval[1])


@pytest.mark.parametrize("target", [None, np.kron([1, 1, 0], [0, 1, 1j])])
def test_a_product_target_is_named_as_one(target):
    state = ket_state(np.eye(9)[2], (3, 3))
    modes = {"modes_signal": [0, 1, 2], "modes_idler": [-4, -3, 0]}
    result = known_result(state, target=target, **modes)
    assert result.target.endswith("a product state")
    assert says(result, PRODUCT)


def test_the_nearest_target_is_never_a_single_pair():
    modes = {"modes_signal": [0, 1, 2], "modes_idler": [-4, -3, 0]}
    result = known_result(ket_state(np.eye(9)[2], (3, 3)), target="nearest", **modes)
    assert result.fidelity == pytest.approx(1 / 3)
    assert not says(result, PRODUCT)
