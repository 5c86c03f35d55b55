import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from holograms.modes import modes_for_dimension
from labcs.errors import InputError
from labcs.tomography.certify import certify
from labcs.tomography.measurements import Measurements
from tests.tomography.synthetic import (
    born,
    certification_kets,
    counted,
    flat_ket,
    pure,
    random_run,
    random_state,
)


def kets(dimension):
    return certification_kets(*[modes_for_dimension(dimension)] * 2)


def exact_counts(state, dimension, pairs=1e12):
    signal, idler = kets(dimension)
    return Measurements.from_arrays(signal, idler, np.round(pairs * born(state, signal, idler)))


def isotropic(dimension, visibility):
    noise = np.eye(dimension**2) / dimension**2
    return visibility * pure(flat_ket(dimension)) + (1 - visibility) * noise


def published_bound(rho, d):
    """The bound term by term, for equal Schmidt coefficients, with l -> -l in the idler."""
    rho = rho.reshape(d, d, d, d)[:, ::-1, :, ::-1].reshape(d * d, -1)
    p = rho.diagonal().real.reshape(d, d)
    fourier = np.exp(2j * np.pi * np.outer(range(d), range(d)) / d) / np.sqrt(d)
    cross = sum(
        np.sqrt(p[m, n] * p[m2, n2])
        for m, n, m2, n2 in product(range(d), repeat=4)
        if (m - m2 - n + n2) % d == 0 and m != m2 and m != n and n != n2 and n2 != m2
    )
    return (np.trace(p) - 1 - cross) / d + born(rho, fourier, fourier.conj()).sum()


@given(st.integers(2, 5), st.integers(1, 4), st.floats(0, 1), st.integers(0, 2**32))
def test_the_bound_is_the_published_one_and_never_exceeds_the_fidelity(d, rank, share, seed):
    generator = np.random.default_rng(seed)
    factor = share * random_state(generator, (d, d), rank).factor
    factor[:, 0] += (1 - share) * flat_ket(d)
    rho = factor @ factor.conj().T / np.linalg.norm(factor) ** 2
    certificate = certify(exact_counts(rho, d))
    plain = certificate.bound_without_counting_error

    assert plain == pytest.approx(max(0, published_bound(rho, d)), abs=1e-5)
    assert plain <= (flat_ket(d) @ rho @ flat_ket(d)).real + 1e-9
    assert plain - 1e-4 < certificate.fidelity_lower_bound <= plain


@pytest.mark.parametrize(("visibility", "expected"), [(1, 17), (0.99, 17), (0.95, 16), (0.9, 14)])
def test_white_noise_at_the_papers_size(visibility, expected):
    assert certify(exact_counts(isotropic(17, visibility), 17)).schmidt_number == expected


def test_each_arms_kets_form_two_unbiased_bases():
    signal, idler = kets(4)
    assert signal.shape == idler.shape == (32, 4)
    for arm in (signal[::4], idler[[0, 1, 2, 3, 16, 17, 18, 19]]):
        expected = np.kron(np.eye(2), np.eye(4)) + np.kron(1 - np.eye(2), np.full((4, 4), 0.25))
        assert np.allclose(abs(arm.conj() @ arm.T) ** 2, expected)


def on_the_bound(dimension):
    """Separable states whose fidelity is exactly 1 / d."""
    one_pair = np.eye(dimension**2)[dimension - 1]
    return {
        "one pair": pure(one_pair),
        "dephased": np.diag(abs(flat_ket(dimension)) ** 2),
        "flat product": pure(np.ones(dimension**2) / dimension),
        "isotropic": isotropic(dimension, 1 / (dimension + 1)),
    }


@pytest.mark.parametrize("name", on_the_bound(2))
@pytest.mark.parametrize("dimension", [2, 7])
def test_separable_states_on_the_bound_are_not_certified(name, dimension):
    generator, rho = np.random.default_rng(dimension), on_the_bound(dimension)[name]
    certificates = [
        certify(counted(rho, *kets(dimension), generator, counts, spread, accidentals))
        for counts, (spread, accidentals), _ in product(
            [0.05, 0.5, 5, 500], [(0, 0), (0.7, 0.5)], range(15)
        )
    ]
    assert {certificate.schmidt_number for certificate in certificates} == {1}
    assert any(c.bound_without_counting_error > 1 / dimension for c in certificates)


def test_a_low_confidence_is_still_kept():
    generator, rho = np.random.default_rng(0), on_the_bound(3)["dephased"]
    runs = [counted(rho, *kets(3), generator, 100) for _ in range(200)]
    assert sum(certify(data, confidence=0.8).schmidt_number > 1 for data in runs) <= 40


def test_efficiency_accidentals_and_a_different_rate_in_each_basis_are_allowed_for():
    rho = isotropic(5, 0.95)
    data = counted(rho, *kets(5), np.random.default_rng(1), 3e4, spread=0.5, accidentals=0.3)
    certificate = certify(data)
    miscalibrated = replace(data, efficiency=data.efficiency * np.repeat([1, 0.2], 25))

    assert -0.02 < certificate.fidelity_lower_bound - published_bound(rho, 5) < 0
    assert certificate.schmidt_number == 5
    assert "accidental" in certificate.warnings[0]
    assert certify(miscalibrated).fidelity_lower_bound == pytest.approx(
        certificate.fidelity_lower_bound
    )


def test_order_global_phases_and_repeats_do_not_matter():
    data = exact_counts(isotropic(3, 0.9), 3, 900)
    twice = data.subset(np.random.default_rng(0).permutation(36) % 18)
    twice = replace(twice, signal=1j * twice.signal)
    doubled = replace(data, counts=2 * data.counts)
    assert certify(twice).fidelity_lower_bound == pytest.approx(
        certify(doubled).fidelity_lower_bound
    )


@pytest.mark.parametrize(("modes_idler", "named"), [((1, -2, 0), "default"), ((2, -1, 1), "k-th")])
def test_modes_are_paired_by_their_l_not_by_their_place(modes_idler, named):
    modes = {"modes_signal": (0, 2, -1), "modes_idler": modes_idler}
    signal, idler = certification_kets(**modes)
    counts = 1e6 * born(np.eye(3)[[2, 1, 0]].ravel(), signal, idler)
    certificate = certify(Measurements.from_arrays(signal, idler, counts, **modes))
    assert certificate.fidelity_lower_bound > 0.999
    assert named in certificate.target


def test_no_counts_certify_nothing():
    summary = certify(exact_counts(flat_ket(3), 3, 0)).summary()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert (summary["fidelity_lower_bound"], summary["schmidt_number"]) == (0, 1)


def test_other_data_are_refused():
    data = exact_counts(flat_ket(3), 3)
    with pytest.raises(InputError, match="incomplete: 17 of its 18"):
        certify(data.subset(slice(17)))
    with pytest.raises(InputError, match="incomplete: 0 of its 18"):
        certify(data.subset(slice(0)))
    with pytest.raises(InputError, match="row 1 is not a setting"):
        certify(random_run(flat_ket(3), (3, 3), 18))
    with pytest.raises(InputError, match="row 1 is not a setting"):
        certify(replace(data, idler=data.idler[::-1]))
    with pytest.raises(InputError, match="confidence"):
        certify(data, confidence=99)
    with pytest.raises(InputError, match="same number of modes"):
        certify(Measurements.from_arrays([[1, 0]], [[1]], [5]))
