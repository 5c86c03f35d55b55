"""Turned images, the macro-pixels' sizes, and a lab's own layout."""

import numpy as np
import pytest

import labcs
from drivers.bench_file import load_bench
from tests.acquisition.support import small_bench
from tests.cli.conftest import SMALL_BENCH

FINE = {"grating_period_px": 4.3}
PIXELS = "x (px),y (px),radius (px)\n-30,0,20\n30,0,25\n0,45,18\n"


def crystal(true_idler=None, **simulation):
    truth = {"true_signal": FINE, "true_idler": FINE | (true_idler or {}), "grey_bend_turns": 0}
    return small_bench({"signal": FINE, "idler": FINE}, realistic=True, **truth, **simulation)


@pytest.mark.parametrize(("turn_deg", "handedness"), [(0, 1), (25, -1), (-100, 1), (180, -1)])
@pytest.mark.usefixtures("no_calibration_picture")
def test_a_turned_or_mirrored_image_is_found_and_undone(tmp_path, turn_deg, handedness):
    bench = crystal({"turn_deg": turn_deg, "handedness": handedness})
    modes = {"basis": "hg", "dim": 3}
    idler = labcs.calibrate(tmp_path / "c", bench, routines=["image"], **modes).alignment.idler
    assert idler.handedness == handedness
    assert abs((idler.turn_deg - turn_deg + 180) % 360 - 180) < min(0.6, 4 * idler.turn_error_deg)
    run = labcs.acquire(tmp_path / "run", bench, calibration=tmp_path / "c", kind="mubs", **modes)
    assert labcs.analyse(run).main.value > 0.95


def test_sizing_makes_the_pairs_equally_bright_and_the_run_says_so(tmp_path, caplog):
    bench, modes = crystal(pump_in_waists=1.9), {"basis": "pixel", "dim": 7, "seconds": 30}
    found = labcs.calibrate(tmp_path / "c", bench, routines=["pixels"], **modes)
    spreads = []
    for name, calibration in ("before", None), ("after", tmp_path / "c"):
        run = labcs.acquire(
            tmp_path / name, bench, kind="spiral", diagonal=True, calibration=calibration, **modes
        )
        spreads.append(np.log(run.measurements.counts - run.measurements.accidentals).std())
    assert spreads[0] > 0.25 > 0.1 > spreads[1]
    assert found.results["pixels"].figures["spread"] < 0.1
    finding = labcs.analyse(run)
    assert finding.summary()["filtered"] and finding.main.value > 6.9
    other = labcs.acquire(
        tmp_path / "other", bench, calibration=tmp_path / "c", basis="pixel", dim=3, measurements=1
    )
    assert other.plan["filter"] is None and "sized another layout" in caplog.text


def test_hidden_errors_are_calibrated_away_on_macro_pixels(tmp_path):
    bench, modes = labcs.simulated_bench(misalign_seed=2), {"basis": "pixel", "dim": 7}
    routines = ["grey", "centre", "waist", "pixels"]
    labcs.calibrate(tmp_path / "c", bench, routines=routines, **modes)
    run = labcs.acquire(
        tmp_path / "run", bench, calibration=tmp_path / "c", measurements=150, **modes
    )
    assert labcs.analyse(run).summary()["fidelity_to_truth"] > 0.97


def bench_with_pixels(folder, text, encoding="utf-8"):
    (folder / "pixels.csv").write_text(text, encoding)
    (folder / "bench.toml").write_text(
        SMALL_BENCH.replace("[slm]", "[slm]\nmacro_pixels='pixels.csv'")
    )
    return load_bench(folder / "bench.toml")


def test_a_labs_own_pixels_are_shown_where_the_file_puts_them(tmp_path):
    bench = bench_with_pixels(tmp_path, PIXELS)
    with labcs.open_bench(bench, basis="pixel", dim=3) as live:
        grey = live._bench.slm.compose(np.eye(3)[2], np.eye(3)[0]).grey
    rows, columns = np.nonzero(grey[:, :200] != grey[0, 0])
    assert (columns.mean(), rows.mean()) == pytest.approx((99.5, 99.5 + 45), abs=0.7)
    assert np.ptp(rows) == pytest.approx(36, abs=3)
    run = labcs.acquire(tmp_path / "run", bench, basis="pixel", dim=3, measurements=60, seed=1)
    assert labcs.analyse(run).main.value > 0.98
    with pytest.raises(
        labcs.InputError, match="lists 3, so it has no 3, or a dimension of at most 3"
    ):
        labcs.acquire(tmp_path / "more", bench, basis="pixel", dim=4)


def test_the_file_of_pixels_reads_the_same_from_a_spreadsheet(tmp_path):
    saved = "My pixels\n\n" + PIXELS.replace(",", ";").replace("20", "20,0").replace("\n", "\r\n")
    assert bench_with_pixels(tmp_path, saved, "utf-16") == bench_with_pixels(tmp_path, PIXELS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius", "diameter", "must be x, y, radius"),
        ("x (px),y", "y (px),x", "must be x, y, radius"),
        ("30,0,25", "0,0,25", "0 and 1 overlap"),
        ("45,18", "45", "line 4"),
        ("45,18", "45,18,3", "line 4"),
        ("18", "-18", "radius above 0"),
        ("18", "nan", "finite"),
    ],
)
def test_a_bad_file_of_pixels_is_named(tmp_path, old, new, message):
    with pytest.raises(labcs.InputError, match=f"pixels.csv.*{message}"):
        bench_with_pixels(tmp_path, PIXELS.replace(old, new))
