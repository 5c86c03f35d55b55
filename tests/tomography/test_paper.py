import numpy as np
import pytest

from labcs.errors import InputError
from labcs.tomography.engine import reconstruct
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import probabilities
from labcs.tomography.paper import PaperOptions
from labcs.tomography.projection import Hyperplanes
from tests.tomography.synthetic import (
    dense_a,
    down_conversion_ket,
    flat_ket,
    measured,
    random_kets,
    random_run,
    random_state,
)


def literal_projection(a, p):
    """Lines 1 and 5 to 10 of the paper's pseudocode."""
    q, r = np.linalg.qr(a.conj().T)
    a_prime, p_prime = q.conj().T, np.linalg.solve(r.conj().T, p)

    def project(rho):
        vector = rho.ravel()
        for row, probability in zip(a_prime, p_prime, strict=True):
            vector = vector + (probability - row @ vector) * row.conj()
        return vector.reshape(rho.shape)

    return project


def literal_thresholds(rho, tau=0.4, tau_l=0.04):
    values, vectors = np.linalg.eigh(rho)
    rho = vectors @ np.diag(np.where(values < tau * values.max(), 0, values)) @ vectors.conj().T
    rho = np.where(abs(rho) < tau_l * abs(rho).max(), 0, rho)
    return rho / np.trace(rho)


def literal_method(a, p, **thresholds):
    project, size = literal_projection(a, p), round(np.sqrt(a.shape[1]))
    rho = project(np.eye(size) / size)
    for _ in range(1000):
        previous, rho = rho, project(literal_thresholds(rho, **thresholds))
        if np.linalg.norm(rho - previous) <= 1e-3 * np.linalg.norm(rho):
            break
    return rho


def positive_part(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(0)) @ vectors.conj().T / values.clip(0).sum()


def paper(data, **options):
    return reconstruct(data, method="paper", paper=PaperOptions(**options))


@pytest.mark.parametrize("dimensions", [(3, 3), (2, 4)])
def test_the_fast_projection_equals_the_pseudocode(dimensions):
    start = random_state(np.random.default_rng(2), dimensions, 3).dense()
    data = random_run(start, dimensions, 40)
    p = np.random.default_rng(3).uniform(0, 0.2, 40)
    fast = Hyperplanes(data).projection(p)(start)
    assert np.allclose(fast, literal_projection(dense_a(data), p)(start), atol=1e-10)


@pytest.mark.parametrize(("distinct", "rows"), [(8, 12), (8, 40), (16, 16), (40, 40)])
def test_repeated_and_surplus_settings_project_on_the_least_squares_solutions(distinct, rows):
    start = random_state(np.random.default_rng(4), (2, 2), 2).dense()
    data = random_run(start, (2, 2), distinct).subset(np.arange(rows) % distinct)
    a, p = dense_a(data), np.random.default_rng(5).uniform(0, 0.5, rows)
    expected = start.ravel() + np.linalg.pinv(a, rcond=1e-10) @ (p - a @ start.ravel())
    assert np.allclose(Hyperplanes(data).projection(p)(start).ravel(), expected, atol=1e-7)


@pytest.mark.parametrize(("tau", "tau_l"), [(0.4, 0.04), (0.05, 0.2)])
def test_both_iterates_equal_the_pseudocode(tau, tau_l):
    data = random_run(down_conversion_ket(3, 2), (3, 3), 45, mean_counts=50)
    consistent = literal_method(dense_a(data), probabilities(data), tau=tau, tau_l=tau_l)
    options = {"eigenvalue_threshold": tau, "element_threshold": tau_l}

    assert np.allclose(paper(data, iterate="consistent", **options).rho, positive_part(consistent))
    thresholded = literal_thresholds(consistent, tau, tau_l)
    assert np.allclose(paper(data, **options).rho, positive_part(thresholded))


@pytest.mark.parametrize("correction", ["summed", "rows"])
def test_the_noise_correction_equals_the_supplement(correction):
    data = random_run(flat_ket(3), (3, 3), 70, mean_counts=100)
    a, p = dense_a(data), probabilities(data)
    shift = np.zeros(70)
    for rows in np.split(np.random.default_rng(0).permutation(70), 2):
        solution = literal_method(a[rows], p[rows])
        error = (a @ (solution - literal_thresholds(solution)).ravel()).real
        corrected = rows if correction == "rows" else slice(None)
        shift[corrected] += error[corrected]

    result = paper(data, iterate="consistent", noise_correction=correction, subset_size=35)
    assert np.allclose(result.rho, positive_part(literal_method(a, p - shift)), atol=1e-7)


def test_the_noise_correction_helps_and_helps_more_row_by_row():
    data = random_run(flat_ket(7), (7, 7), 1100)
    none, summed, rows = (
        paper(data, iterate="consistent", noise_correction=correction).fidelity
        for correction in ("none", "summed", "rows")
    )
    assert none + 0.01 < summed < rows - 0.01


def test_the_papers_size_with_uneven_efficiency_and_accidentals():
    truth = down_conversion_ket(17)
    result = paper(random_run(truth, (17, 17), 2506, spread=0.3, accidentals=0.15))
    assert result.fidelity_to(truth) >= 0.97
    assert result.sufficient


def test_a_complex_state_without_symmetry():
    truth = random_kets(np.random.default_rng(6), 1, 25)[0]
    assert paper(random_run(truth, (5, 5), 600)).fidelity_to(truth) >= 0.97


def test_a_wrong_answer_from_too_few_settings_is_not_sufficient():
    truth = down_conversion_ket(17)
    result = paper(random_run(truth, (17, 17), 418), max_iterations=20)
    assert result.fidelity_to(truth) < 0.5
    assert not result.sufficient
    assert "settings" in result.warnings[0]
    assert "not settled after 20 steps" in result.warnings[-1]


def test_noise_that_swamps_the_consistent_iterate_is_not_sufficient():
    data = random_run(flat_ket(4), (4, 4), 250, mean_counts=1000)
    result = paper(data, iterate="consistent")
    assert result.fidelity < 0.75
    assert not result.sufficient


@pytest.mark.parametrize(
    "name",
    [
        "james2001",
        "altepeter2005",
        "kwiat-four-detectors",
        "oliveira",
        "lg-modes-16x1",
        "palmieri-slm-6x6",
    ],
)
def test_measured_data_come_out_nearly_pure_and_say_so(shared_data, name):
    result = paper(measured(shared_data / f"{name}.npz"))
    assert result.fidelity > 0.9
    assert result.purity > 0.95
    assert result.sufficient
    assert "overstates" in result.warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        {"eigenvalue_threshold": 1},
        {"element_threshold": -0.1},
        {"tolerance": float("nan")},
        {"tolerance": "small"},
        {"max_iterations": 0},
        {"max_iterations": 2.5},
        {"noise_correction": "yes"},
        {"subset_size": 0, "noise_correction": "rows"},
        {"subset_size": 400},
        {"iterate": "last"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        PaperOptions(**options)


@pytest.mark.parametrize(
    ("method", "dimension", "settings"),
    [
        ("paper", 33, 1),
        ("paper", 11, 10_001),
        ("paper", 10, 100_001),
        ("mle", 33, 1),
        ("mle", 32, 9600),
    ],
)
def test_sizes_beyond_a_methods_limits_are_refused(method, dimension, settings):
    kets = np.ones((settings, dimension))
    with pytest.raises(InputError, match="at most"):
        reconstruct(Measurements.from_arrays(kets, kets, np.ones(settings)), method=method)
