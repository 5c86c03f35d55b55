import random
import signal
import sys
import time

import pytest

import labcs
from labcs.cli import main
from tests.acquisition.support import (
    contents,
    small_bench,
    start_labcs,
    stop_after,
    wait_for_records,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

PLAN = {"dim": 3, "measurements": 40, "seed": 9, "reference_every": 7}
ENDLESS = ["--simulate", "--dim", 3, "--seed", 9, "--measurements", 100_000, "--no-reconstruct"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.labcs"


def assert_extends_like_an_unbroken_run(path):
    total = labcs.open_run(path).settings_done + 5
    unbroken = labcs.acquire(
        path.with_name("unbroken"), labcs.simulated_bench(), dim=3, seed=9, measurements=total
    )
    assert contents(labcs.resume(path, measurements=total)) == contents(unbroken)
    assert sorted(file.name for file in path.parent.iterdir()) == ["run.labcs", "unbroken"]


def test_a_run_stopped_anywhere_resumes_to_the_unbroken_one(path, tmp_path):
    # Counting too early makes each count depend on the frame before it too.
    bench = small_bench({"settle_s": 0.01}, dephasing=0.2, misalign_seed=1)
    run = labcs.acquire(path, bench, **PLAN, **stop_after(1))
    for records in 1, 7, 1, 12:
        assert run.status == "stopped"
        run = labcs.resume(path, **stop_after(records))
    run = labcs.resume(path)
    assert run.status == "complete"
    assert contents(run) == contents(labcs.acquire(tmp_path / "unbroken.labcs", bench, **PLAN))


def test_a_finished_run_is_extended_only_on_request(path, tmp_path):
    state = [1, 2j, 0, 0, 3, 0, 0, 1j, 1]
    labcs.acquire(path, small_bench(), dim=3, measurements=10, seed=1, state=state)
    before = path.read_bytes()
    assert len(labcs.resume(path).records) == 10
    with pytest.raises(labcs.InputError, match="already has 10"):
        labcs.resume(path, measurements=5)
    assert path.read_bytes() == before
    longer = labcs.acquire(
        tmp_path / "b", small_bench(), dim=3, measurements=25, seed=1, state=state
    )
    assert contents(labcs.resume(path, measurements=25)) == contents(longer)


def test_another_bench_is_refused_unless_forced_and_then_recorded(path):
    labcs.acquire(path, small_bench(), **PLAN, **stop_after(5))
    other = small_bench({"idler": {"waist_px": 20}})
    with pytest.raises(labcs.InputError, match=r"idler\.waist_px was None, now 20"):
        labcs.resume(path, bench=other)
    assert len(labcs.resume(path, bench=small_bench(), **stop_after(1)).records) == 6

    run = labcs.resume(path, bench=other, force=True)
    (change,) = (event for event in run.events if event.kind == "bench changed")
    assert (change.records, change.detail["bench"]["slm"]["idler"]["waist_px"]) == (6, None)
    assert run.alignment["idler"]["waist_px"] == 20
    assert "The bench or its calibration was changed after 6 records." in run.measurements.remarks


def test_a_calibration_is_copied_into_the_run_and_another_is_refused(path, tmp_path):
    bench, first, second = small_bench(misalign_seed=2), tmp_path / "a.toml", tmp_path / "b.toml"
    labcs.calibrate(first, bench, dim=3, routines=["grey"])
    labcs.calibrate(second, bench, dim=3, routines=["spiral"])
    run = labcs.acquire(path, bench, **PLAN, calibration=first, **stop_after(5))
    assert run.calibration == first.read_text()
    with pytest.raises(labcs.InputError, match="grey_2pi"):
        labcs.resume(path, calibration=second)
    unbroken = labcs.acquire(tmp_path / "unbroken.labcs", bench, **PLAN, calibration=first)
    first.unlink()
    assert contents(labcs.resume(path)) == contents(unbroken)


def test_a_fibre_waist_measured_after_calibrating_is_used(path, tmp_path, caplog):
    labcs.calibrate(tmp_path / "cal.toml", small_bench(), dim=3, routines=["spiral"])
    measured = small_bench({"idler": {"fibre_waist_px": 35, "grating_period_px": 9}})
    plan = PLAN | {"calibration": tmp_path / "cal.toml"}
    new = labcs.acquire(tmp_path / "new.labcs", measured, **plan, **stop_after(1))
    assert "idler.fibre_waist_px is 35.0 in the bench file" in caplog.text
    assert "grating_period_px is 9.0 in the bench file and 8.3 in the calibration" in caplog.text

    labcs.acquire(path, small_bench(), **plan, **stop_after(1))
    resumed = labcs.resume(path, bench=measured, force=True, **stop_after(1))
    for run in new, resumed:
        assert run.alignment["idler"]["fibre_waist_px"] == 35
        assert run.alignment["idler"]["grating_period_px"] == 8.3


def test_kills_lose_nothing_and_a_second_writer_is_refused(path, capsys):
    moments, seen = random.Random(0), 0
    for arguments in ["acquire", "--out", path, *ENDLESS], ["resume", path], ["resume", path]:
        with start_labcs(*arguments) as process:
            try:
                assert wait_for_records(path, seen + 5, process).status == "running"
                assert main(["resume", str(path)]) == 2
                seen = len(labcs.open_run(path).records)
                time.sleep(moments.uniform(0, 0.05))
            finally:
                process.kill()
        run = labcs.open_run(path)
        assert run.status == "interrupted"
        assert len(run.records) >= seen
        seen = len(run.records)
    assert capsys.readouterr().err.count("being written by another labcs") == 3
    assert_extends_like_an_unbroken_run(path)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupt_stores_its_reason_and_says_how_to_go_on(path, name):
    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A background job inherits "ignore".

    with start_labcs("acquire", "--out", path, *ENDLESS, preexec_fn=heed_interrupts) as process:
        wait_for_records(path, 5, process)
        process.send_signal(getattr(signal, name))
        _, errors = process.communicate()
    assert process.returncode == 130
    assert "labcs resume" in errors
    assert "Traceback" not in errors
    assert labcs.open_run(path).status == "stopped"
    assert_extends_like_an_unbroken_run(path)


@posix_only
def test_a_disk_that_takes_no_more_leaves_a_resumable_run(path):
    def limit_file_size():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    with start_labcs("acquire", "--out", path, *ENDLESS, preexec_fn=limit_file_size) as process:
        _, errors = process.communicate()
    assert process.returncode == 4
    assert f"cannot write {path}" in errors
    assert labcs.open_run(path).settings_done > 5
    assert_extends_like_an_unbroken_run(path)
