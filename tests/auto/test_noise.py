"""Noise that is not known is not invented."""

from dataclasses import replace

import numpy as np
import pytest

import labcs
from benchmarks.states import experiment
from tests.tomography.synthetic import born, flat_ket, pure

# Counts from the isotropic state of F = 0.475, which is separable.
LABELS = "HH HV VV VH RH RV DV DH DR DD RD HD VD VL HL RL".split()  # noqa: SIM905
COUNTS = np.array([181, 322, 170, 331, 244, 259, 238, 252, 247, 336, 255, 241, 262, 249, 236, 169])


def from_table(tmp_path, heading, cells, labels=LABELS):
    path = tmp_path / "table.csv"
    rows = (f"{label},{cell}" for label, cell in zip(labels, cells, strict=True))
    path.write_text("\n".join([f"setting,{heading}", *rows]))
    return labcs.reconstruct(labcs.load_measurements(path), intervals=True)


def assert_no_claim(result):
    assert result.fidelity_interval == result.purity_interval == (0, 1)
    assert result.schmidt_number == 1
    assert result.rho_standard_error is None
    fidelity = result.figures["fidelity"]
    assert fidelity.interval is None
    assert "not raw counts" in fidelity.reason and "raw counts" in fidelity.remedy
    assert result.figures["negativity"].value is result.figures["schmidt_number"].value is None


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("counts", COUNTS / 10),
        ("counts", (COUNTS / COUNTS[:4].sum()).round(4)),
        ("counts", COUNTS * 1000 / 7),
        ("counts (Hz)", COUNTS * 10 + np.arange(16) % 3),
    ],
)
def test_sixteen_numbers_that_are_not_counts_get_no_interval(tmp_path, heading, cells):
    assert_no_claim(from_table(tmp_path, heading, cells))


def test_a_copy_of_those_numbers_is_no_repeat(tmp_path):
    assert_no_claim(from_table(tmp_path, "counts", np.tile(COUNTS / 10, 2), LABELS * 2))


@pytest.mark.parametrize(("seconds", "layout"), [(30, "{:.2f}"), (0.7, "{:.1f}"), (300, "{:.3g}")])
def test_rounded_rates_with_their_seconds_are_counts(tmp_path, seconds, layout):
    raw = from_table(tmp_path, "counts", COUNTS)
    cells = [f"{layout.format(count / seconds)},{seconds}" for count in COUNTS]
    result = from_table(tmp_path, "counts (Hz),seconds", cells)
    assert result.fidelity_interval == pytest.approx(raw.fidelity_interval, abs=0.005)
    assert raw.fidelity_interval[0] < 0.475 < raw.fidelity_interval[1] < 0.6
    assert result.schmidt_number == 1


def test_counts_that_were_multiplied_keep_their_own_noise(tmp_path):
    raw, scaled = (from_table(tmp_path, "counts", COUNTS * factor) for factor in (1, 100))
    assert scaled.fidelity_interval == pytest.approx(raw.fidelity_interval, abs=0.002)


def test_spare_settings_or_repeats_give_the_noise_of_other_numbers():
    for design, settings, repeats in ("all pairs of bases", 36, 1), ("two-mode kets", 16, 3):
        source, data = experiment("10 % white", 2, settings, 0, design=design)
        data = data.subset(np.tile(np.arange(settings), repeats))
        mean = 1200 * source.probabilities(data.signal, data.idler)
        counts = np.random.default_rng(0).poisson(mean).astype(float)
        raw, other = (
            labcs.reconstruct(replace(data, counts=each), intervals=True)
            for each in (counts, (counts / 7.3).round(2))
        )
        assert 0.6 < np.ptp(other.fidelity_interval) / np.ptp(raw.fidelity_interval) < 2


def test_normalising_each_basis_does_not_hide_the_noise():
    widths = []
    for seed in range(8):
        _, data = experiment("just separable", 2, 36, seed, design="all pairs of bases")
        overlaps = [np.abs(kets.conj() @ kets.T) ** 2 for kets in (data.signal, data.idler)]
        same_basis = (np.abs(overlaps[0] - 0.5) > 0.1) & (np.abs(overlaps[1] - 0.5) > 0.1)
        shares = replace(data, counts=data.counts / (same_basis @ data.counts))
        results = (labcs.reconstruct(each, intervals=True) for each in (shares, data))
        widths.append([np.ptp(result.fidelity_interval) for result in results])
    assert 0.8 < np.divide(*np.mean(widths, axis=0)) < 1.3


@pytest.mark.parametrize("disagree", [False, True])
def test_repeats_that_disagree_draw_a_warning_and_widen_the_interval(disagree):
    _, data = experiment("pure", 2, 16, 0, design="two-mode kets")
    kets = flat_ket(2), flat_ket(2) * [1, 1, -1 if disagree else 1, 1]
    means = [4000 * born(0.96 * pure(k) + np.eye(4) / 100, data.signal, data.idler) for k in kets]
    counts = np.random.default_rng(0).poisson(np.concatenate(means)).astype(float)
    both = replace(data.subset(np.tile(np.arange(16), 2)), counts=counts)
    result = labcs.reconstruct(both, intervals=True)

    assert any("Repeats of the same setting disagree" in w for w in result.warnings) == disagree
    assert (np.ptp(result.fidelity_interval) > 0.2) == disagree
    assert any("Repeats" in w for w in labcs.reconstruct(both, method="mle").warnings) == disagree


def test_counts_from_no_state_say_so_and_span_both_answers():
    _, data = experiment("pure", 2, 36, 0, design="all pairs of bases")
    # No setting's probability is negative, but one eigenvalue is. The fidelity is 0.9.
    bell = np.array([[0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, 1], [1, 0, 0, -1]]) / 2**0.5
    matrix = 0.9 * pure(bell[0]) + 0.1 / 3 * (np.eye(4) - pure(bell[0]))
    matrix += 0.4 * (np.outer(bell[0], bell[1]) + np.outer(bell[1], bell[0]))
    means = 40_000 * born(matrix, data.signal, data.idler)
    data = replace(data, counts=np.random.default_rng(0).poisson(means).astype(float))
    result = labcs.reconstruct(data, intervals=True)

    low, high = result.fidelity_interval
    assert any(warning.startswith("No state") for warning in result.warnings)
    assert low < labcs.reconstruct(data, method="mle").fidelity < 0.88 < 0.9 < high
    assert high - low < 0.3
