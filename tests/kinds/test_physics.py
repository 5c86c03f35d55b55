"""Each kind's figures, against dense algebra on states that are known."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import labcs
from benchmarks.kinds import FLAT_BELL, counted, source_of
from benchmarks.states import Source, down_conversion, maximally_entangled, mixture
from holograms.unbiased import unbiased_basis, unbiased_basis_count
from tests.tomography.synthetic import random_kets

EXACT = 1e9  # mean counts


def found(state, dimension, seed=0, mean_counts=300, **options):
    source = state if isinstance(state, Source) else source_of(state, dimension, seed)
    return labcs.analyse(counted(source, seed, mean_counts, **options)), source


def fidelity_of(source):
    return source.overlap(maximally_entangled(source.dimension))


@pytest.mark.parametrize(
    ("dimension", "count"), [(2, 3), (4, 5), (6, 3), (7, 8), (8, 9), (9, 10), (12, 4), (16, 17)]
)
def test_the_bases_are_orthonormal_and_unbiased(dimension, count):
    assert unbiased_basis_count(dimension) == count
    bases = [unbiased_basis(dimension, number) for number in range(count)]
    assert all(np.allclose(basis @ basis.conj().T, np.eye(dimension)) for basis in bases)
    for first, second in combinations(bases, 2):
        assert np.allclose(abs(first @ second.conj().T) ** 2, 1 / dimension)


@pytest.mark.parametrize("dimension", [2, 4, 5])
def test_all_bases_give_the_fidelity_to_any_maximally_entangled_ket(dimension):
    rng = np.random.default_rng(dimension)
    target = np.linalg.qr(random_kets(rng, dimension, dimension))[0] / dimension**0.5
    source = mixture(
        (0.7, target), (0.3, random_kets(rng, 3, dimension**2).reshape(3, *target.shape))
    )
    finding, _ = found(source, dimension, 0, EXACT, kind="mubs", target=target)
    assert finding.analysis == "mubs" and not finding.main.is_bound
    assert finding.main.value == pytest.approx(source.overlap(target.ravel()), abs=1e-4)
    assert finding.summary()["error_rates"][0] == pytest.approx(
        1 - sum(source.probabilities(np.eye(dimension), target * dimension**0.5)), abs=1e-4
    )


@pytest.mark.parametrize(("dimension", "bases"), [(6, None), (5, 3)])
def test_fewer_bases_give_a_bound_that_holds(dimension, bases):
    for state in "bench", "dense", "flat, with phases", "flat, with a shifted part":
        finding, source = found(state, dimension, 0, EXACT, kind="mubs", bases=bases)
        low, high = finding.main.interval
        assert finding.main.is_bound and finding.main.value == low
        assert fidelity_of(source) - 0.15 < low <= fidelity_of(source) <= high


@pytest.mark.parametrize("mean_counts", [0.3, 3, 300])
def test_the_entanglement_of_formation_is_not_overstated_by_few_counts(mean_counts):
    """That of a pure state is the entropy of one arm."""
    weights = np.abs(np.fliplr(down_conversion(7, 6)).diagonal()) ** 2
    pure, bounds = mixture((1, down_conversion(7, 6))), {}
    for name, state in {"pure": pure, "separable": "classically correlated"}.items():
        runs = (found(state, 7, seed, mean_counts, kind="mubs")[0] for seed in range(20))
        bounds[name] = [each.summary()["entanglement_of_formation_bits"] or 0 for each in runs]
    assert max(bounds["separable"]) == 0
    assert max(bounds["pure"]) < -weights @ np.log2(weights)
    assert mean_counts < 300 or min(bounds["pure"]) > 1


@pytest.mark.parametrize("state", ["bench", "wander"])
def test_a_hundred_matched_settings_fix_the_fidelity(state):
    runs = [found(state, 17, seed, kind="fidelity", measurements=100) for seed in range(50)]
    low, high = np.transpose([finding.main.interval for finding, _ in runs])
    truth = [fidelity_of(source) for _, source in runs]
    assert {finding.analysis for finding, _ in runs} == {"fidelity"}
    assert np.sum((low < truth) & (truth < high)) >= 45 and np.median(high - low) < 0.05


@pytest.mark.parametrize("dimension", [2, 6, 101])
def test_matched_settings_work_at_any_dimension(dimension):
    source = mixture((0.9, down_conversion(dimension, np.inf)), white=0.1)
    finding, _ = found(source, dimension, kind="fidelity", measurements=100)
    assert finding.main.value == pytest.approx(0.9 + 0.1 / dimension**2, abs=0.01)
    assert finding.summary()["schmidt_number"] > 0.88 * dimension


@pytest.mark.parametrize(("dimension", "settings"), [(7, 40), (7, 100), (17, 100), (17, 600)])
def test_matched_settings_are_not_taken_for_random_ones(dimension, settings):
    source = source_of("bench", dimension, 0)
    for seed in range(3):
        data = counted(source, seed, kind="fidelity", measurements=settings)
        result = labcs.reconstruct(data, intervals=True)
        assert result.figures["purity"].value is None
        assert result.fidelity == pytest.approx(fidelity_of(source), abs=0.06)


def test_part_of_two_bases_is_not_taken_for_a_fair_sample():
    data = counted(source_of("flat, with phases", 17, 0), 0, kind="certify")
    rows = np.random.default_rng(0).permutation(len(data))[:400]
    assert labcs.analyse(data.subset(rows)).analysis == "state"


@pytest.mark.parametrize("dimension", FLAT_BELL)
def test_a_flat_state_has_the_bell_values_of_collins_et_al(dimension):
    summary = found("maximally entangled", dimension, 0, EXACT, kind="bell")[0].summary()
    assert summary["bell_parameter"] == pytest.approx(FLAT_BELL[dimension], abs=3e-4)
    assert summary["classical_limit"] == 2 < summary["bell_interval"][0]


def test_a_state_on_the_classical_limit_passes_it_no_more_often_than_allowed():
    source = mixture((0.5**0.5, down_conversion(2, np.inf)), white=1 - 0.5**0.5)
    lows = [found(source, 2, seed, 30, kind="bell")[0].main.interval[0] for seed in range(200)]
    assert 1.5 < np.median(lows) < 2 and np.sum(np.array(lows) > 2) <= 9


def test_accidentals_are_left_in_the_raw_bell_parameter_alone():
    data = counted(source_of("maximally entangled", 2, 0), 0, 1e6, kind="bell")
    ones = np.ones(len(data))
    singles = {"singles_signal": 1e7 * ones, "singles_idler": 1e7 * ones, "window_s": 1e-8 * ones}
    finding = labcs.analyse(replace(data, counts=data.counts + 1e6, **singles))
    assert finding.figures["bell_parameter"].value == pytest.approx(8**0.5, abs=0.01)
    assert finding.figures["raw_bell_parameter"].value == pytest.approx(2**0.5, abs=0.01)
    assert finding.checks["Violation"] == "only net of accidentals"


def test_uneven_efficiencies_in_a_bell_test_are_noticed():
    data = counted(source_of("maximally entangled", 3, 0), 0, 1e5, kind="bell")
    gains = np.random.default_rng(0).normal(1, 0.1, len(data))
    even, uneven = labcs.analyse(data), labcs.analyse(replace(data, efficiency=gains))
    assert not even.cautions and "no state allows" in uneven.cautions[0]
    assert uneven.main.interval[0] < FLAT_BELL[3] < uneven.main.interval[1]


@pytest.mark.parametrize(
    ("options", "peak_deg"),
    [
        ({}, 360 - 50),
        ({"fixed_deg": 20}, 360 - 30),
        ({"arm": "signal"}, 50),
        ({"scan": "rotation", "order": 2}, 2 * 50 / 4),
    ],
)
def test_a_fringe_has_its_visibility_and_its_phase(options, peak_deg):
    phases = np.exp(1j * np.radians(25) * np.arange(-2, 3))[:, None]  # by the signal's l
    source = mixture((0.8, phases * down_conversion(5, np.inf)), white=0.2)
    summary = found(source, 5, 0, EXACT, kind="fringe", **options)[0].summary()
    assert summary["visibility"] == pytest.approx((0.8 / 10) / (0.8 / 10 + 0.2 / 25), abs=1e-4)
    assert summary["peak_deg"] == pytest.approx(peak_deg, abs=0.01)


@pytest.mark.parametrize(
    ("state", "truth"), [("classically correlated", 0), ("flat, dephased", 0.9)]
)
def test_a_fringes_interval_covers_even_where_there_is_none(state, truth):
    spans = [found(state, 2, seed, 20, kind="fringe")[0].main.interval for seed in range(100)]
    assert sum(low <= truth <= high for low, high in spans) >= 92
    assert np.median(np.diff(spans)) < 0.3


def test_a_spiral_scan_and_its_diagonal():
    finding, source = found("bench", 7, 0, EXACT, kind="spiral")
    populations = source.dense().diagonal().real.reshape(7, 7)
    line = np.fliplr(populations).diagonal()
    diagonal = found("bench", 7, 0, EXACT, kind="spiral", diagonal=True)[0]
    assert finding.summary()["crosstalk"] == pytest.approx(1 - line.sum(), abs=1e-4)
    assert finding.summary()["spiral_matrix"] == pytest.approx(populations, abs=1e-4)
    for each in finding, diagonal:
        assert each.main.value == pytest.approx(line.sum() ** 2 / (line @ line), abs=1e-3)
    assert diagonal.measurements == 7 and diagonal.summary()["crosstalk"] is None


def test_a_mirrored_arm_is_named_by_a_spiral_scan_and_a_certification():
    mirrored = mixture((1, np.eye(5) + 0j))
    assert "mirrored" in found(mirrored, 5, kind="spiral")[0].cautions[0]
    data = counted(mirrored, 0, kind="certify")
    assert "another pairing" in labcs.certify(data).cautions[0]
    assert labcs.certify(data, target="nearest").schmidt_number == 5
    assert labcs.certify(replace(data, target=np.eye(5).ravel() / 5**0.5)).schmidt_number == 5


def test_a_tilted_target_has_the_bound_of_bavaresco_et_al():
    target, rng = down_conversion(5, 4), np.random.default_rng(3)
    source = mixture((0.9, target), (0.1, random_kets(rng, 2, 25).reshape(2, 5, 5)))
    data = counted(source, 0, EXACT, kind="certify", target=target)
    weights = np.fliplr(target).diagonal().real
    p = np.fliplr(source.dense().diagonal().real.reshape(5, 5))
    tilted = np.fft.ifft(np.eye(5), norm="forward") * np.sqrt(weights / weights.sum())
    q = source.probabilities(tilted, np.fliplr(tilted.conj())).sum()
    roots = np.sqrt(np.outer(weights, weights) * p)
    crossed = sum(
        roots[m, n] * roots[a, b]
        for m, n, a, b in np.ndindex(5, 5, 5, 5)
        if (m - a - n + b) % 5 == 0 and m not in (a, n) and b not in (n, a)
    )
    bound = weights**2 @ p.diagonal() + weights.sum() ** 2 / 5 * q - weights @ p @ weights - crossed
    certificate = labcs.certify(data)
    assert certificate.bound_without_counting_error == pytest.approx(bound, abs=1e-4)
    assert bound - 0.002 < certificate.fidelity_lower_bound < bound < source.overlap(target.ravel())


def test_a_tilted_target_certifies_more_of_a_narrow_spectrum_and_nothing_of_a_separable_one():
    target = down_conversion(7, 5)
    flat, tilted = (
        labcs.certify(counted(mixture((1, target)), 0, 1e5, kind="certify", target=each))
        for each in (None, target)
    )
    assert tilted.schmidt_number > flat.schmidt_number
    for seed in range(30):
        state = (
            source_of("product", 7, seed)
            if seed % 2
            else mixture((1, np.eye(49)[24].reshape(7, 7)))
        )
        assert (
            labcs.certify(counted(state, seed, 3, kind="certify", target=target)).schmidt_number
            == 1
        )


@pytest.mark.parametrize("kind", ["mubs", "bell", "certify", "spiral"])
def test_numbers_that_are_not_counts_get_no_interval_and_no_claim(kind):
    data = counted(source_of("bench", 3, 0), 0, kind=kind)
    finding = labcs.analyse(replace(data, counts=data.counts / data.counts.sum()))
    assert finding.analysis == kind and "raw counts" in finding.main.reason
    assert not any(figure.interval for figure in finding.figures.values())
    assert not any(figure.value for figure in finding.figures.values() if figure.is_bound)


def test_adaptive_settings_find_the_state_sooner_and_keep_the_fidelity_free_of_any_model():
    lost, covered = {"random": [], "adaptive": []}, 0
    for seed, kind in ((seed, kind) for seed in range(6) for kind in lost):
        source = source_of("bench", 17, seed)
        data = counted(source, seed, kind=kind, measurements=500)
        result = labcs.reconstruct(data, intervals=kind == "adaptive")
        lost[kind].append(1 - source.fidelity(result.state))
        if kind == "adaptive":
            low, high = result.fidelity_interval
            covered += low < fidelity_of(source) < high < low + 0.08
            assert not result.figures["fidelity"].rests_on_model
    assert np.mean(lost["adaptive"]) < 2 / 3 * np.mean(lost["random"]) and covered >= 5
