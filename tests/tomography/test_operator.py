import numpy as np
import pytest

from labcs.errors import InputError
from labcs.tomography import operator
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import measurement_operator, probabilities
from tests.tomography.synthetic import born, dense_a, flat_ket, random_run, random_state


@pytest.mark.parametrize("dimensions", [(2, 3), (3, 3), (4, 1), (1, 2)])
@pytest.mark.parametrize("in_blocks", [False, True])
def test_the_operator_and_its_adjoint_equal_the_dense_matrix(dimensions, in_blocks, monkeypatch):
    if in_blocks:
        monkeypatch.setattr(operator, "_CACHED_NUMBERS", 0)
        monkeypatch.setattr(operator, "_BLOCK_NUMBERS", 50)
    rho = random_state(np.random.default_rng(1), dimensions, 2).dense()
    data = random_run(rho, dimensions, 11)
    a, dense = measurement_operator(data), dense_a(data)

    assert np.allclose(a @ rho.ravel(), born(rho, data.signal, data.idler))
    assert np.allclose(a @ ((1 + 2j) * np.eye(rho.size)), (1 + 2j) * dense)
    assert np.allclose(a.H @ ((1 + 2j) * np.eye(11)), (1 + 2j) * dense.conj().T)


def test_probabilities_allow_for_efficiency_and_accidentals():
    data = random_run(flat_ket(4), (4, 4), 400, mean_counts=1e6, spread=0.3, accidentals=0.5)
    truth = born(flat_ket(4), data.signal, data.idler)
    assert np.linalg.norm(probabilities(data) - truth) < 0.005 * np.linalg.norm(truth)


def test_a_basis_scan_sets_the_scale_where_the_mean_would_not():
    bright = np.tile([1.0, 1.0], (6, 1))
    signal = np.vstack([np.repeat(np.eye(2), 2, axis=0), bright])
    idler = np.vstack([np.tile(np.eye(2), (2, 1)), bright])
    truth = np.array([0, 0.5, 0.5, 0, *[0.5] * 6])
    data = Measurements.from_arrays(signal, idler, 1e5 * truth)
    assert probabilities(data) == pytest.approx(truth, abs=1e-3)


def test_no_counts_give_no_probabilities():
    with pytest.raises(InputError, match="no counts"):
        probabilities(Measurements.from_arrays(np.eye(2), np.eye(2), [0, 0]))
