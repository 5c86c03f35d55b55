"""Every basis through the simulated pixels, the files and the views."""

import json

import numpy as np
import pytest
from scipy.special import ive

import labcs
from benchmarks.designs import random_kets
from benchmarks.high_dimensions import FULL_HD, pairs_at_101
from benchmarks.kinds import counted
from benchmarks.states import Source
from drivers.bench_file import BenchConfig
from labcs.cli import main
from labcs.plans.catalogue import kinds
from tests.acquisition.support import contents, small_bench, stop_after
from tests.holograms.propagation import laguerre_gauss

BASES = {
    "lg": {"modes": "-1:0,-1:1,1:0,1:1"},
    "hg": {"basis": "hg", "dim": 4},
    "pixel": {"basis": "pixel", "dim": 4},
}
LABELS = {"lg": "\N{MINUS SIGN}1:1", "hg": "0:1", "pixel": "1"}  # of the second mode


@pytest.fixture(params=BASES)
def basis(request):
    return request.param


def test_a_random_complex_state_comes_back_and_keeps_its_modes_in_every_file(tmp_path, basis):
    ket = random_kets(np.random.default_rng(1), 1, 16)[0]
    options = {"state": ket, "measurements": 200, "seed": 1, "reference_every": 50} | BASES[basis]
    run = labcs.acquire(tmp_path / "run.labcs", small_bench(), **options)
    finding = labcs.analyse(run)
    assert finding.result.fidelity_to(ket) > 0.99
    assert finding.summary()["basis"] == basis
    assert finding.panels[1].side.labels[1] == LABELS[basis]
    for suffix in "npz", "csv", "h5", "mat":
        labcs.export_measurements(run.measurements, path := tmp_path / f"data.{suffix}")
        data = labcs.load_measurements(path)
        assert (data.basis.name, data.modes_idler) == (basis, run.measurements.modes_idler)
    again = labcs.acquire(tmp_path / "again.labcs", small_bench(), settings=path)
    assert again.measurements.basis == data.basis
    assert np.allclose(again.measurements.idler, data.idler)


@pytest.mark.parametrize("kind", [kind for kind in kinds() if kind not in ("random", "listed")])
def test_every_kind_finds_the_flat_state(tmp_path, basis, kind):
    bench = small_bench(spiral_width_l=1e3, mean_counts=1000)
    few = {"measurements": 60} if kind in ("adaptive", "fidelity") else {}
    run = labcs.acquire(tmp_path / "run.labcs", bench, kind=kind, seed=2, **few, **BASES[basis])
    ideal = {"spiral": 4, "bell": 2.8962}.get(kind, 1)
    assert labcs.analyse(run).main.value == pytest.approx(ideal, rel=0.06)
    assert labcs.analyse(run.measurements).analysis == labcs.analyse(run).analysis


def test_the_flags_reach_the_run_and_the_report(tmp_path, capsys):
    out = tmp_path / "run.labcs"
    line = "acquire --simulate --modes -1:0,1:0,0:1 --measurements 60 --json --out"
    assert main([*line.split(), str(out)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["modes_signal"] == [[-1, 0], [0, 1], [1, 0]]
    assert found["fidelity_to_truth"] > 0.98
    assert main(["report", str(out), "--out", str(tmp_path / "report.svg")]) == 0
    assert "\N{SCRIPT SMALL L}:p" in (tmp_path / "report.svg").read_text("utf-8")


def test_radial_modes_on_the_realistic_bench_agree_with_the_crystals_integral(tmp_path):
    """The double Gaussian in polar coordinates, where the angles give a Bessel function."""
    modes, pump, correlation = [(ell, p) for ell in (-1, 0, 1) for p in (0, 1)], 4, 0.25
    radius = np.arange(0.005, 6, 0.01)
    own, cross = (correlation**-2 + pump**-2) / 4, (correlation**-2 - pump**-2) / 4
    product, squares = np.outer(radius, radius), np.add.outer(radius**2, radius**2)
    ket = np.zeros((6, 6))
    for row, column in np.ndindex(6, 6):
        (ell, p), (other, q) = modes[row], modes[column]
        if ell == -other:
            kernel = ive(ell, 2 * cross * product) * np.exp(2 * cross * product - own * squares)
            left, right = (laguerre_gauss(ell, radius, 0, 1, n).real * radius for n in (p, q))
            ket[row, column] = left @ kernel @ right
    assert abs(ket[2, 3]) > 0.05 * ket[2, 2]  # So the sign of p = 1 is tested too.
    crystal = {"pump_in_waists": pump, "correlation_in_waists": correlation, "wander_in_waists": 0}
    bench = labcs.simulated_bench(realistic=True, grey_bend_turns=0, **crystal)
    run = labcs.acquire(
        tmp_path / "run.labcs", bench, modes=modes, measurements=300, seconds=20, seed=1
    )
    result = labcs.reconstruct(run)
    assert result.fidelity_to(ket) > 0.99
    assert result.rho[14, 15].real / result.rho[14, 14].real == pytest.approx(
        ket[2, 3] / ket[2, 2], abs=0.02
    )
    assert abs(np.linalg.norm(ket.ravel() @ run.true_state.factor)) > 0.9999 * np.linalg.norm(ket)


def test_97_pixels_certify_75_dimensions_from_400_settings(tmp_path):
    bench = BenchConfig.checked({"slm": FULL_HD, "simulation": {"white_noise": 0.11}})
    options = {"basis": "pixel", "dim": 97, "kind": "fidelity", "measurements": 400, "seed": 1}
    run = labcs.acquire(tmp_path / "run.labcs", bench, **options)
    found = labcs.analyse(run.measurements).summary()
    assert found["fidelity_interval"][0] < 0.89 < found["fidelity_interval"][1]
    assert 75 <= found["schmidt_number"] <= 87


@pytest.mark.parametrize("error", ["one ramp", "one shift"])
def test_phases_alone_bound_the_fidelity_whatever_the_error(error):
    flat, covered = np.eye(17) / 17**0.5, 0
    wrong = (
        flat * np.exp(2j * np.pi * np.arange(17) / 17) if "ramp" in error else np.roll(flat, 1, 0)
    )
    source = Source(np.array([0.7**0.5 * flat, 0.3**0.5 * wrong]))
    for seed in range(40):
        data = counted(source, seed, kind="fidelity", basis="pixel", measurements=200)
        assert np.allclose(np.abs(data.signal), 17**-0.5)
        low, high = labcs.analyse(data, target=flat).main.interval
        covered += low <= 0.7 <= high
        assert high - low < 0.15
    assert covered >= 36


def test_101_modes_come_back_from_4000_settings(tmp_path):
    (source, names), rng = pairs_at_101("hg", None, False), np.random.default_rng(0)
    signal, idler = random_kets(rng, 4000, 101), random_kets(rng, 4000, 101)
    counts = rng.poisson(300 * 101**2 * source.probabilities(signal, idler))
    result = labcs.reconstruct(signal, idler, counts, **names)
    assert source.fidelity(result.state) > 0.999
    labcs.export_result(result, tmp_path / "state.npz")
    with np.load(tmp_path / "state.npz") as stored:
        assert "rho" not in stored
        assert np.sum(np.abs(source.rows.conj() @ stored["rho_factor"]) ** 2) > 0.999


def test_flattening_evens_the_spectrum_and_says_what_it_cost(tmp_path):
    bench, options = small_bench(spiral_width_l=2, mean_counts=3000), {"dim": 5, "seed": 3}
    plain, flat = (
        labcs.acquire(tmp_path / name, bench, measurements=200, flatten=name == "flat", **options)
        for name in ("plain", "flat")
    )
    populations = np.exp(-2 * (np.arange(-2, 3) / 2) ** 2)
    cost, finding = flat.plan["filter"], labcs.analyse(flat)
    assert labcs.analyse(plain).main.value < 0.9 < 0.995 < finding.main.value
    assert finding.summary()["fidelity_to_truth"] > 0.995
    assert cost["pairs_passed"] == pytest.approx(populations.min() / populations.mean(), rel=0.1)
    net = [np.sum(run.measurements.counts - run.measurements.accidentals) for run in (flat, plain)]
    assert cost["counts_kept"] == pytest.approx(net[0] / net[1], rel=0.2)
    assert finding.summary()["filtered"] and not labcs.analyse(plain).summary()["filtered"]
    labcs.export_measurements(flat.measurements, tmp_path / "flat.csv")
    text = " ".join(" ".join(labcs.analyse(tmp_path / "flat.csv").lines()).split())
    assert "The state is the filtered one" in text and "% of its counts" in text


def test_a_flattened_run_resumes_with_its_own_filter(tmp_path):
    bench, options = small_bench(spiral_width_l=2), {"dim": 3, "measurements": 12, "seed": 1}
    whole = labcs.acquire(tmp_path / "whole", bench, flatten=True, **options)
    labcs.acquire(tmp_path / "cut", bench, flatten=True, **options, **stop_after(5))
    assert contents(labcs.resume(tmp_path / "cut")) == contents(whole)


def test_a_dark_pair_cannot_be_flattened(tmp_path):
    with pytest.raises(labcs.InputError, match="modes -2 and 2 give too few pairs"):
        labcs.acquire(tmp_path / "run", small_bench(spiral_width_l=0.5), dim=5, flatten=True)
    assert not any(tmp_path.iterdir())


def test_a_grating_too_coarse_for_plain_l_is_noted(tmp_path):
    coarse = small_bench({"signal": {"waist_px": 9}})
    run = labcs.acquire(tmp_path / "run", coarse, dim=5, measurements=2)
    assert any("grating was too coarse" in remark for remark in run.measurements.remarks)
