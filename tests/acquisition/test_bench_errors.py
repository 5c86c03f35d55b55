"""What a result says of the bench, checked against benches that really have each error."""

import re
import shutil
import sqlite3
from contextlib import closing
from math import hypot
from pathlib import Path

import numpy as np
import pytest

import labcs
from calibration.file import Calibration
from calibration.saving import write_calibration
from drivers.bench import Bench
from drivers.slm.settings import MeasuredWindow
from holograms.modes import modes_for_dimension
from labcs.acquisition.runs import new_run
from labcs.plans.catalogue import make_plan
from labcs.tomography.figures import explained
from tests.acquisition.support import small_bench

FIBRE_PX = 3 * 100 / 4.5
QUIET = {"realistic": True, "pump_drift": 0, "pump_in_waists": 1.5, "wander_in_waists": 0}
LONG = {"dim": 9, "measurements": 200, "seconds": 1000, "seed": 0}


def result_of(path, bench, intervals=False, **plan):
    run = labcs.acquire(path, bench, **LONG | plan)
    return labcs.reconstruct(run.measurements, intervals=intervals)


@pytest.fixture(scope="module")
def uncalibrated(tmp_path_factory):
    return result_of(tmp_path_factory.mktemp("runs") / "run", small_bench(**QUIET))


@pytest.mark.parametrize(
    ("name", "error"),
    [
        (
            "fibre waists",
            {f"true_{arm}": {"fibre_waist_px": FIBRE_PX / 1.1} for arm in ("signal", "idler")},
        ),
        ("coincidence window", {"true_window_ns": 27.5}),
    ],
)
def test_the_stated_move_is_what_a_real_error_of_10_percent_does(
    uncalibrated, tmp_path, name, error
):
    (caution,) = uncalibrated.cautions
    stated = float(re.search(rf"{name} would move this fidelity by (0\.\d+)", caution)[1])
    moved = (
        uncalibrated.fidelity - result_of(tmp_path / "run", small_bench(**QUIET, **error)).fidelity
    )
    assert stated == pytest.approx(moved, rel=0.25)
    assert moved > 0.005


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".h5", ".mat"])
def test_an_export_keeps_the_warning(uncalibrated, tmp_path, suffix):
    labcs.export_measurements(uncalibrated.data, tmp_path / f"data{suffix}")
    data = labcs.load_measurements(tmp_path / f"data{suffix}")
    assert data.bench_errors == uncalibrated.data.bench_errors
    assert labcs.reconstruct(data).cautions == uncalibrated.cautions


def test_a_certificate_and_a_live_estimate_have_the_warning(tmp_path):
    bench, control, live = small_bench(realistic=True, speed=100), labcs.RunControl(), []
    run = labcs.acquire(tmp_path / "certify", bench, dim=3, kind="certify")
    assert labcs.certify(run.measurements).warnings[0].startswith("Not calibrated")
    stop = {"control": control, "on_estimate": lambda result: (live.append(result), control.stop())}
    labcs.acquire(tmp_path / "live", bench, dim=3, **stop)
    assert live[0].cautions[-1].startswith("Not calibrated")


def test_the_plain_bench_is_as_its_file_says_and_has_no_warning(tmp_path):
    assert not result_of(tmp_path / "run", small_bench(), dim=3).cautions


def test_measured_errors_widen_the_interval_unless_the_window_has_been_reset(
    uncalibrated, tmp_path
):
    arm = {"fibre_waist_px": FIBRE_PX, "fibre_waist_error_px": 0.051 * FIBRE_PX}
    bench, modes = small_bench({"signal": arm, "idler": arm}, **QUIET), modes_for_dimension(9)
    with Bench(bench, modes, modes) as opened:
        window = MeasuredWindow(effective_ns=25.001, error_ns=0.051 * 25, stated_ns=25)
        made = Calibration.from_alignment(opened.slm, opened.alignment.changed(window=window))
    calibration, _ = write_calibration(made, tmp_path / "cal.toml")
    result = result_of(tmp_path / "run", bench, intervals=True, calibration=calibration)
    figure = result.figures["fidelity"]
    # 1.96 standard errors of 5.1 % are the 10 % that the other test checks.
    stated = map(float, re.findall(r"by (0\.\d+)", uncalibrated.cautions[0]))
    assert list(figure.systematic.values()) == pytest.approx(list(stated), abs=0.001)
    statistical = figure.value - figure.statistical_interval[0]
    total = hypot(statistical, *figure.systematic.values())
    assert result.fidelity_interval[0] == pytest.approx(figure.value - total)
    assert not result.cautions and "systematic part" in [*explained(result.figures, "auto")][-1]

    reset = bench.changed(counter={"window_ns": 10})
    other = result_of(tmp_path / "reset", reset, calibration=calibration, measurements=20)
    assert set(other.data.window_s) == {10e-9} and "coincidence window" in other.cautions[-1]


def test_dead_time_is_corrected_if_given_and_otherwise_draws_a_warning(tmp_path):
    bright = QUIET | {"emitted_pairs_hz": 5e8, "true_window_ns": 1}
    results = {
        (true_ns, given_ns): result_of(
            tmp_path / f"{true_ns}-{given_ns}",
            small_bench(**bright, true_dead_time_ns=true_ns).changed(
                counter={"window_ns": 1, "dead_time_ns": given_ns}
            ),
            dim=5,
            measurements=100,
        )
        for true_ns, given_ns in ((0, 0), (500, 0), (500, 500))
    }
    ideal, ignored, corrected = (each.data.counts / each.data.exposure for each in results.values())
    assert corrected == pytest.approx(ideal, rel=0.02)
    assert np.ptp(ignored / ideal) > 0.1
    assert "give dead_time_ns" in results[500, 0].warnings[-1]
    assert "rests on dead_time_ns = 500" in results[500, 500].warnings[-1]


def test_a_dead_time_that_the_singles_rule_out_stops_the_run(tmp_path):
    bench = small_bench(realistic=True).changed(counter={"dead_time_ns": 1e6})
    with pytest.raises(labcs.DeviceError, match="more singles than dead_time_ns"):
        labcs.acquire(tmp_path / "run", bench, dim=3)


def relabel_counter(path, **keys):
    """In the stored bench, and in the copy that an event kept of it."""
    with closing(sqlite3.connect(path)) as connection, connection:
        for key, value in keys.items():
            connection.execute(
                "UPDATE metadata SET value = json_set(value, ?, ?) WHERE key = 'bench'",
                [f"$.counter.{key}", value],
            )
            connection.execute(
                "UPDATE events SET detail = json_set(detail, ?, ?) WHERE kind = 'bench changed'",
                [f"$.bench.counter.{key}", value],
            )


@pytest.mark.parametrize(("measured_ns", "factor"), [(None, 2), (25.0, 1)])
def test_a_released_abacus_run_gets_its_full_window_and_its_extension_does_not(
    tmp_path, measured_ns, factor
):
    path = Path(shutil.copy(Path(__file__).parents[1] / "fixtures/run-v1.labcs", tmp_path))
    released = labcs.open_run(path)
    older = len(released.measurements)
    labcs.resume(path, measurements=released.settings_done + 3)
    relabel_counter(path, driver="abacus", measured_window_ns=measured_ns)
    run = labcs.open_run(path)
    assert {record.window_s for record in run.records} == {25e-9}
    assert list(run.measurements.window_s) == older * [factor * 25e-9] + 3 * [25e-9]
    assert any("half of the Abacus" in text for text in run.measurements.remarks) == (factor == 2)


@pytest.mark.parametrize("fault", ["beam", "panel"])
@pytest.mark.parametrize(("kind", "dark_after"), [("random", 9), ("certify", 9), ("certify", 16)])
def test_singles_show_a_blocked_beam_or_a_blank_panel(tmp_path, kind, dark_after, fault):
    plan = make_plan(3, kind=kind, measurements=18, seed=0)
    with new_run(tmp_path / "run", small_bench(realistic=True), plan) as acquisition:
        light, pauses = acquisition.bench.world.light, []
        working = light.rates
        dark = {
            "beam": lambda grey: (0, 0, working(grey)[2]),
            "panel": lambda grey: working(0 * grey),
        }
        acquisition.record_listeners.append(
            lambda record: record.setting == dark_after and setattr(light, "rates", dark[fault])
        )
        acquisition.pause_listeners += [pauses.append, lambda _: setattr(light, "rates", working)]
        acquisition.run()
    run = labcs.open_run(tmp_path / "run")
    assert "singles have gone dark" in pauses[0] and pauses[1:] == [None]
    assert [(gap.first, gap.last) for gap in run.exclusions] == [(dark_after, dark_after)]
    assert len(run.measurements) == 17 + (kind == "certify")
    assert run.measurements.singles_signal.min() > 10_000


def test_a_setting_that_is_dark_by_itself_does_not_pause_the_run(tmp_path):
    run = labcs.acquire(tmp_path / "run", small_bench(spiral_width_l=1), dim=7, kind="spiral")
    singles = run.measurements.singles_idler
    assert singles.min() < 0.1 * singles.max()
    assert [event.kind for event in run.events] == ["complete"]


def test_runs_and_calibrations_keep_the_computer_awake(tmp_path, monkeypatch):
    states, seen = [0x8000_0000], set()

    def swap(state):
        states.append(state)
        return states[-2]

    monkeypatch.setattr("drivers.awake._swap_state", swap)
    note = lambda *_: seen.add(states[-1])  # noqa: E731
    labcs.acquire(tmp_path / "run", small_bench(), dim=3, measurements=2, on_record=note)
    assert seen == {0x8000_0003}
    labcs.calibrate(tmp_path / "cal.toml", small_bench(), dim=3, routines=["settling"])
    assert states == [0x8000_0000, *2 * [0x8000_0003, 0x8000_0000]]
