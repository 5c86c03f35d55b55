import numpy as np
import pytest
from scipy import stats

from holograms.errors import InputError
from holograms.kets import random_kets
from holograms.modes import checked_modes, modes_for_dimension
from holograms.zernike import zernike_phase_rad


def test_dimensions_give_symmetric_modes():
    assert modes_for_dimension(17) == tuple(range(-8, 9))
    assert modes_for_dimension(4) == (-2, -1, 1, 2)
    assert modes_for_dimension(1) == (0,)


@pytest.mark.parametrize("modes", [[], [1, 1], [0.5], ["a"], [float("nan")]])
def test_bad_mode_lists_are_refused(modes):
    with pytest.raises(InputError):
        checked_modes(modes)


def test_a_setting_can_be_regenerated_alone():
    in_order = [random_kets(3, setting, (5, 4)) for setting in range(10)]
    for ket, again in zip(in_order[7], random_kets(3, 7, (5, 4)), strict=True):
        assert np.array_equal(ket, again)
    assert not np.allclose(in_order[7][0], random_kets(4, 7, (5, 4))[0])


def test_kets_are_haar_random_and_the_arms_independent():
    signal, idler = np.array([random_kets(0, k, (5, 5)) for k in range(2000)]).swapaxes(0, 1)
    probe = np.exp(1j * np.arange(5)) / np.sqrt(5)
    for weights in signal[:, 0], signal @ probe, (signal.conj() * idler).sum(axis=1):
        assert stats.kstest(np.abs(weights) ** 2, stats.beta(1, 4).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("index", "formula"),
    [
        (1, lambda x, y: y),
        (3, lambda x, y: 2 * x * y),
        (4, lambda x, y: 2 * (x**2 + y**2) - 1),
        (5, lambda x, y: x**2 - y**2),
        (8, lambda x, y: (3 * (x**2 + y**2) - 2) * x),
        (12, lambda x, y: 6 * (x**2 + y**2) ** 2 - 6 * (x**2 + y**2) + 1),
    ],
)
def test_zernike_terms_follow_the_ansi_table(index, formula):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 50))
    assert zernike_phase_rad({index: 0.7}, x, y) == pytest.approx(0.7 * formula(x, y))
