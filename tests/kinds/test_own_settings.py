"""A lab's own kets: as a list, from a generator, and one at a time."""

import threading

import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat

import labcs
from tests.acquisition.support import contents, small_bench, stop_after
from tests.tomography.synthetic import random_kets

SIGNAL, IDLER = (random_kets(np.random.default_rng(arm), 6, 3) for arm in range(2))
MODES = np.eye(3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.labcs"


def acquire(path, **options):
    return labcs.acquire(path, small_bench(), seed=1, **options)


def kets_of(run):
    return np.array([run.measurements.signal, run.measurements.idler])


def test_a_list_is_measured_in_order_and_kept_for_resuming(path, tmp_path):
    listed = tmp_path / "kets.npz"
    np.savez(listed, signal=SIGNAL, idler=IDLER)
    acquire(path, settings=listed, **stop_after(2))
    listed.unlink()
    run = labcs.resume(path)
    assert run.plan["kind"] == "listed" and run.status == "complete"
    assert kets_of(run) == pytest.approx(np.array([SIGNAL, IDLER]))
    unbroken = acquire(tmp_path / "whole", dim=3, settings=(SIGNAL, IDLER))
    assert contents(run) == contents(unbroken)
    assert labcs.analyse(run).summary()["counts"] == [row.coincidences for row in run.records]


def test_settings_are_read_from_every_kind_of_file(tmp_path):
    rows = [["signal", "idler"], [-2, 2], [1, -1]]
    (tmp_path / "a.csv").write_text("\n".join(";".join(map(str, row)) for row in rows), "utf-16")
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    five = np.eye(5)
    savemat(tmp_path / "a.mat", {"signal": five[[0, 3]], "idler": five[[4, 1]]})
    for number, name in enumerate(["a.csv", "a.xlsx", "a.mat", "0"]):  # The last is a run.
        run = acquire(tmp_path / str(number), dim=5, settings=tmp_path / name)
        assert np.array_equal(kets_of(run), [five[[0, 3]], five[[4, 1]]])
    with pytest.raises(labcs.InputError, match="l = -2 is not one of the run's"):
        acquire(tmp_path / "few", dim=3, settings=tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ((SIGNAL, IDLER[:5]), "6 kets, but the idler has 5"),
        ((SIGNAL, IDLER[:, :2]), "setting 1: the idler's ket has 2 amplitudes, but there are 3"),
        ((SIGNAL, [*IDLER[:5], [0, 0, 0]]), "setting 6: the idler's ket is zero"),
        (([*SIGNAL[:5], [1, np.nan, 0]], IDLER), "setting 6: .* not finite"),
        (([*SIGNAL[:5], "abc"], IDLER), "setting 6 must be two lists"),
        (([], []), "not 0"),
        (7, r"\(signal, idler\)"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_a_bad_list_is_refused_before_the_first_exposure(path, settings, cause):
    with pytest.raises(labcs.InputError, match=cause) as refusal:
        acquire(path, dim=3, settings=settings)
    assert "\n" not in str(refusal.value) and not path.exists()


def test_a_list_with_unknown_headings_gets_advice_that_a_run_can_follow(path, tmp_path):
    (listing := tmp_path / "a.csv").write_text("setting,a,b\n1,0,0\n2,0,1\n3,1,0\n4,1,1\n")
    with pytest.raises(labcs.InputError, match="head the kets' columns signal and idler"):
        acquire(path, settings=listing)
    listing.write_text(listing.read_text().replace("a,b", "signal,idler"))
    assert len(acquire(path, settings=listing).measurements) == 4


def hill_climbing(seen):
    """Its kets depend on the counts."""

    def plan():
        angle = 0.0
        for _ in range(8):
            record = yield [1, 0, 1], [1, 0, np.exp(1j * angle)]
            seen.append((record.setting, threading.current_thread()))
            angle += record.coincidences / 1000

    return plan


def test_a_generator_gets_each_record_and_is_replayed_on_resuming(path, tmp_path):
    seen = []
    unbroken = acquire(tmp_path / "whole", dim=3, plan=hill_climbing(seen), reference_every=3)
    assert seen == [(setting, threading.current_thread()) for setting in range(8)]
    assert (unbroken.status, unbroken.reason) == ("complete", "all 8 settings were measured")
    assert unbroken.records[-1].kind == "alignment"

    acquire(path, dim=3, plan=hill_climbing([]), reference_every=3, **stop_after(8))
    before = path.read_bytes()
    with pytest.raises(labcs.InputError, match="only a script"):
        labcs.resume(path)
    for other in lambda: zip(SIGNAL, IDLER, strict=True), lambda: []:
        with pytest.raises(labcs.InputError, match=r"other kets .* at setting 1"):
            labcs.resume(path, plan=other)
    assert path.read_bytes() == before
    assert contents(labcs.resume(path, plan=hill_climbing([]))) == contents(unbroken)


@pytest.mark.parametrize(
    ("third", "cause"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError at setting 3"),
        (lambda: ([1, 0], MODES[0]), "setting 3: the signal's ket has 2 amplitudes"),
        (lambda: (MODES[0], np.zeros(3)), "setting 3: the idler's ket is zero"),
        (lambda: None, "setting 3 must be two lists"),
    ],
)
def test_a_generator_that_fails_keeps_its_records_and_can_be_mended(path, third, cause):
    def plan(third=third):
        yield MODES[0], MODES[2]
        yield MODES[1], MODES[1]
        yield third()

    with pytest.raises(labcs.InputError, match=cause):
        acquire(path, dim=3, plan=plan)
    run = labcs.open_run(path)
    assert (run.status, run.settings_done) == ("failed", 2) and "setting 3" in run.reason
    assert labcs.resume(path, plan=lambda: plan(lambda: (MODES[2], MODES[0]))).settings_done == 3


def test_one_reading_at_a_time():
    state = np.array([0, 0, 1, 0, 0, 0, 1j, 0, 0])
    with labcs.open_bench(small_bench(), dim=3, state=state, seed=1) as live:
        bright = live.measure([1, 0, 1j], [1, 0, 1], seconds=2)
        dark = live.measure([1, 0, -1j], [1, 0, 1])
        with pytest.raises(labcs.InputError, match="ket is zero"):
            live.measure([0, 0, 0], [1, 0, 0])
        with pytest.raises(labcs.InputError, match="seconds"):
            live.measure([1, 0, 0], [1, 0, 0], seconds=0)
    assert (bright.setting, bright.seconds, dark.setting) == (0, 2, 1)
    assert bright.coincidences > 50 * max(dark.coincidences, 1)
    with pytest.raises(labcs.InputError, match="closed"):
        live.measure([1, 0, 0], [1, 0, 0])


def test_an_adaptive_run_does_not_wait_for_its_estimate(path, monkeypatch):
    """Its fit never answers here, so a run that waited would not end."""
    killed = threading.Event()
    monkeypatch.setattr("labcs.plans.adaptive.Worker.send", lambda *_: killed.wait() and None)
    kill = labcs.worker.Worker.kill
    monkeypatch.setattr("labcs.plans.adaptive.Worker.kill", lambda w: (kill(w), killed.set()))
    run = labcs.acquire(path, small_bench(speed=1000), kind="adaptive", dim=3, measurements=40)
    assert run.status == "complete" and killed.is_set()


def test_an_adaptive_run_steers_by_an_estimate_from_another_process(path):
    control, signals = labcs.RunControl(), []

    def stop_once_steered(record):
        signals.append(record.signal)
        if len(signals) > 1 and np.array_equal(*signals[-2:]):
            control.stop()

    options = {"control": control, "on_record": stop_once_steered, "measurements": 100_000}
    run = labcs.acquire(path, small_bench(speed=50), kind="adaptive", dim=3, seed=1, **options)
    assert run.status == "stopped" and run.records[-1].coincidences < 30
