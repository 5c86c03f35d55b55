import json
import pickle
import warnings

import numpy as np
import pytest

from labcs.errors import InputError
from labcs.tomography.state import State
from labcs.tomography.targets import Target
from tests.tomography.synthetic import (
    down_conversion_ket,
    flat_ket,
    ket_state,
    known_result,
    pure,
    random_kets,
    random_state,
    with_intervals,
)

SHAPES = [((2, 2), 1, 0), ((2, 2), 2, 0.01), ((2, 2), 4, 0), ((3, 4), 1, 0.02), ((3, 3), 3, 0)]


@pytest.fixture
def qutip():
    return pytest.importorskip("qutip")  # This also ignores its own warnings on import.


def with_interval(low, replicas=()):
    return with_intervals(replicas, fidelity=(low, 1.0))


@pytest.mark.parametrize(("dimensions", "rank", "floor"), SHAPES)
def test_the_figures_agree_with_qutip(qutip, dimensions, rank, floor):
    generator = np.random.default_rng(rank)
    ket = random_kets(generator, 1, np.prod(dimensions))[0]
    result = known_result(random_state(generator, dimensions, rank, floor), target=ket)
    rho = result.to_qobj()
    target = qutip.Qobj(ket, dims=[list(dimensions), [1, 1]])

    assert result.fidelity == pytest.approx(qutip.expect(rho, target))
    assert result.root_fidelity == pytest.approx(qutip.fidelity(rho, target), abs=1e-6)
    assert result.purity == pytest.approx(rho.purity())
    assert result.entropy_bits == pytest.approx(qutip.entropy_vn(rho, base=2), abs=1e-9)
    assert result.negativity == pytest.approx(qutip.negativity(rho, 0), abs=1e-7)
    assert result.spiral_spectrum == pytest.approx(rho.ptrace(0).diag().real)
    leading = rho.eigenstates()[1][-1]
    assert result.schmidt_spectrum == pytest.approx(leading.ptrace(0).eigenenergies()[::-1])
    expected = pytest.approx(qutip.concurrence(rho), abs=1e-6) if dimensions == (2, 2) else None
    assert result.concurrence == expected


@pytest.mark.parametrize(("dimensions", "rank", "floor"), SHAPES)
@pytest.mark.parametrize(("other_rank", "other_floor"), [(1, 0), (2, 0.03), (0, 1.0)])
def test_uhlmanns_fidelity_agrees_with_qutip(
    qutip, dimensions, rank, floor, other_rank, other_floor
):
    generator = np.random.default_rng(7)
    result = known_result(random_state(generator, dimensions, rank, floor))
    other = random_state(generator, dimensions, other_rank, other_floor)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # QuTiP takes roots of singular matrices.
        expected = qutip.fidelity(qutip.Qobj(result.rho), qutip.Qobj(other.dense())) ** 2

    assert result.fidelity_to(other) == pytest.approx(expected, abs=1e-6)
    assert result.fidelity_to(other.dense()) == pytest.approx(expected, abs=1e-6)
    assert 1 - 1e-12 < result.fidelity_to(result.rho) <= 1


@pytest.mark.parametrize(
    "other", [np.ones(3), np.zeros(4), np.diag([1, -1, 1, 1]), np.triu(np.ones((4, 4))), "bell"]
)
def test_fidelity_to_refuses_what_is_not_a_state(other):
    with pytest.raises(InputError, match="the other state"):
        known_result(ket_state(flat_ket(2), (2, 2))).fidelity_to(other)


def test_the_default_target_pairs_opposite_l_in_any_order():
    ket = np.zeros((3, 2))
    ket[0, 1] = ket[2, 0] = 1
    result = known_result(ket_state(ket, (3, 2)), modes_signal=[2, 0, -1], modes_idler=[1, -2])
    assert result.fidelity == pytest.approx(1)
    assert "sqrt(2)" in result.target


@pytest.mark.parametrize("target", [None, "nearest"])
def test_modes_without_a_pair_have_no_fidelity(target):
    result = known_result(ket_state(np.ones(16), (16, 1)), target=target)
    assert result.fidelity is result.root_fidelity is result.schmidt_number is None
    assert result.target.startswith("none")


def test_a_named_target_keeps_its_name_and_is_normalised():
    target = Target.from_ket([[0, 3], [3, 0]], "mine")
    result = known_result(ket_state(flat_ket(2), (2, 2)), target=target)
    assert (result.target, result.fidelity) == ("mine", pytest.approx(1))


@pytest.mark.parametrize("pump_l", [0, 1])
def test_the_nearest_target_undoes_local_phases(pump_l):
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random((2, 5)))
    amplitudes = np.roll(down_conversion_ket(5, 8).reshape(5, 5), pump_l, axis=1)
    state = ket_state(amplitudes * np.outer(*phases), (5, 5))
    result = known_result(state, target="nearest")

    assert result.fidelity == pytest.approx(amplitudes.real.sum() ** 2 / 5)
    assert ("most populated" in result.target) == bool(pump_l)
    assert known_result(state).fidelity < 0.6


def test_no_local_phases_beat_the_nearest_target_on_a_mixed_state():
    generator = np.random.default_rng(2)
    factor = np.zeros((16, 3), dtype=complex)
    factor[[3, 6, 9, 12]] = random_kets(generator, 4, 3)
    result = known_result(State.normalised(factor, 0.0, (4, 4)), target="nearest")
    kets = flat_ket(4) * np.exp(2j * np.pi * generator.random((20_000, 16)))
    searched = np.sum((kets.conj() @ result.rho) * kets, axis=1).real.max()
    assert searched <= result.fidelity < searched + 0.01


@pytest.mark.parametrize(
    ("target", "low", "expected"),
    [
        (flat_ket(3), 1 / 3, 1),
        (flat_ket(3), 0.34, 2),
        (flat_ket(3), 1.0, 3),
        (np.diag(np.sqrt([0.8, 0.15, 0.05])), 0.79, 1),
        (np.diag(np.sqrt([0.8, 0.15, 0.05])), 0.9, 2),
        (np.diag([1, 0, 0]), 1.0, 1),
    ],
)
def test_the_schmidt_number_follows_the_lower_end_and_the_target(target, low, expected):
    state = ket_state(target, (3, 3))
    options = {"target": target, "uncertainty": with_interval(low)}
    assert known_result(state, **options).schmidt_number == expected
    assert known_result(state, sufficient=False, **options).schmidt_number == expected
    assert known_result(state, target=target).schmidt_number is None


def test_standard_errors_are_the_spread_of_the_replicas():
    generator = np.random.default_rng(3)
    kets = random_kets(generator, 9, 4) * [0, 1, 1, 1]
    replicas = tuple(ket_state(ket, (2, 2), generator.uniform(0, 0.1)) for ket in kets)
    errors = known_result(replicas[0], uncertainty=with_interval(0, replicas)).rho_standard_error
    dense = np.array([replica.dense() for replica in replicas])
    assert np.allclose(errors, dense.real.std(axis=0, ddof=1) + 1j * dense.imag.std(axis=0, ddof=1))


def test_a_large_result_never_builds_the_dense_matrix(monkeypatch):
    monkeypatch.delattr(State, "dense")
    factor = np.column_stack([down_conversion_ket(51, 300), 0.1 * flat_ket(51)])
    state = State.normalised(factor, 1e-6, (51, 51))
    result = known_result(state, target="nearest")

    assert result.summary()["negativity"] is None
    assert result.fidelity_to(state) == pytest.approx(1)
    assert result.fidelity_to(flat_ket(51)) == pytest.approx(result.fidelity)


def test_the_summary_is_strict_json_and_repeats_the_remarks():
    state = ket_state(flat_ket(2), (2, 2))
    result = known_result(state, 1, uncertainty=with_interval(0.9), remarks=["R is H + iV."])
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))

    assert summary == pickle.loads(pickle.dumps(result)).summary()
    assert summary["fidelity_interval"] == [0.9, 1.0]
    assert summary["warnings"] == ["R is H + iV."]
    assert summary["sufficient"] is True
    assert np.allclose(result.rho, pure(flat_ket(2)))
