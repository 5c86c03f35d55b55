"""From hidden errors to a faithful state, as a user gets there."""

import json
import subprocess
import sys
from itertools import product

import pytest

import labcs
from calibration.file import read_calibration
from calibration.routines import ROUTINES
from drivers.simulated.misalignment import misaligned
from drivers.slm.settings import ARMS
from labcs.cli import main
from tests.acquisition.support import small_bench
from tests.calibration.rigs import hiding, run


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `labcs` on a small simulated bench. Returns its status, its JSON and its messages."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bench.toml").write_text(
        '[slm]\nwidth_px = 400\nheight_px = 200\n[counter]\ndriver = "simulated"\n'
    )

    def call(line):
        status = main([*line.split(), "--bench", "bench.toml", "--json"])
        out, messages = capsys.readouterr()
        return status, json.loads(out) if out else None, messages

    return call


def test_calibrating_restores_the_fidelity_that_misalignment_took(tmp_path):
    bench, path = small_bench(misalign_seed=21), tmp_path / "cal.toml"
    found = labcs.calibrate(path, bench, dim=7)

    def fidelity(name, calibration):
        taken = labcs.acquire(
            tmp_path / name, bench, dim=7, measurements=400, seed=0, calibration=calibration
        )
        return labcs.reconstruct(taken.measurements).fidelity_to(taken.true_state)

    assert fidelity("before.labcs", None) < 0.9
    assert fidelity("after.labcs", path) > 0.97
    assert found.exposures < 380
    assert not found.warnings


def test_an_aligned_bench_is_left_aligned():
    reports = []
    with hiding(dim=7) as bench:
        found = run(bench, progress=lambda *report: reports.append(report))
    for arm in ARMS:
        ours, true = found.alignment.geometry(arm), bench.alignment.geometry(arm)
        assert ours.centre_x_px == pytest.approx(true.centre_x_px, abs=0.5)
        assert ours.centre_y_px == pytest.approx(true.centre_y_px, abs=0.5)
        assert ours.waist_px == pytest.approx(true.waist_px, rel=0.02)
        assert max(map(abs, ours.zernike_rad.values()), default=0) < 0.1
    assert found.alignment.grey_2pi == pytest.approx(256, rel=0.02)
    assert not found.warnings
    names, done, totals = zip(*reports, strict=True)
    assert list(dict.fromkeys(names)) == [
        n for n in ROUTINES if n not in ("order", "image", "pixels")
    ]
    assert done == (*range(1, found.exposures + 1), found.exposures)
    assert all(
        each <= total < 2 * found.exposures for each, total in zip(done, totals, strict=True)
    )


def test_no_hidden_error_is_ever_small():
    with hiding() as bench:
        nominal = bench.alignment
    for seed, arm in product(range(100), ARMS):
        truth = misaligned(nominal, seed)
        true, assumed = truth.geometry(arm), nominal.geometry(arm)
        shift = complex(
            true.centre_x_px - assumed.centre_x_px, true.centre_y_px - assumed.centre_y_px
        )
        assert abs(shift) >= 0.2 * assumed.waist_px
        assert abs(true.waist_px / assumed.waist_px - 1) >= 0.1
        assert abs(complex(true.zernike_rad[3], true.zernike_rad[5])) >= 0.5
        assert truth.grey_2pi <= 0.92 * nominal.grey_2pi


def test_the_routines_load_nothing_of_the_simulator():
    script = "import sys, calibration.routines; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "calibration.routines" in loaded.split()
    assert not {"drivers.simulated.light", "drivers.simulated.misalignment"} & set(loaded.split())


@pytest.mark.usefixtures("no_calibration_picture")
def test_routines_build_on_an_earlier_file_and_a_run_keeps_a_copy(command, tmp_path):
    hidden = "--dim 3 --misalign 5"
    status, first, _ = command(f"calibrate {hidden} --only waist grey --out first.toml")
    assert (status, list(first["routines"])) == (0, ["grey", "waist"])
    (refusal,) = first["warnings"]
    assert refusal.startswith("waist: Nothing was changed")

    _, second, _ = command(
        f"calibrate {hidden} --only centre --calibration first.toml --out second.toml"
    )
    assert second["alignment"]["grey_2pi"] == first["alignment"]["grey_2pi"] < 240
    assert second["warnings"] == [refusal]

    _, third, _ = command(
        f"calibrate {hidden} --only aberrations waist --calibration second.toml --out third.toml"
    )
    assert third["warnings"] == []

    status, result, _ = command(
        f"acquire {hidden} --seed 0 --measurements 150 --calibration third.toml --out run.labcs"
    )
    assert (status, result["fidelity_to_truth"] > 0.99) == (0, True)
    assert labcs.open_run("run.labcs").calibration == (tmp_path / "third.toml").read_text()


def test_no_light_is_a_hardware_fault_and_writes_nothing(command, tmp_path):
    status, _, messages = command("calibrate --dim 3 --mean-counts 1e-6 --out cal.toml")
    assert status == 3
    assert "labcs: simulated counter: no coincidences" in messages
    assert [path.name for path in tmp_path.iterdir()] == ["bench.toml"]


def test_an_existing_file_is_refused_before_the_first_exposure(tmp_path):
    (path := tmp_path / "cal.toml").write_text("precious")
    with pytest.raises(labcs.InputError, match="already exists"):
        labcs.calibrate(path, small_bench(), dim=3, progress=lambda *_: pytest.fail("it counted"))
    found = labcs.calibrate(path, small_bench(), dim=3, routines=["grey"], overwrite=True)
    assert read_calibration(path) == found
