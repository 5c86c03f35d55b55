import threading
from dataclasses import replace

import numpy as np
import pytest

import labcs
from benchmarks.states import experiment
from drivers.errors import DisplayLostError
from drivers.simulated.counter import SimulatedCounter
from labcs.acquisition.runs import continued_plan, continued_run, new_run
from labcs.plans.catalogue import make_plan
from tests.acquisition.support import contents, small_bench


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.labcs"


def unbroken(tmp_path, **plan):
    return labcs.acquire(tmp_path / "unbroken.labcs", small_bench(), dim=3, seed=1, **plan)


def opened(path, **plan):
    return new_run(path, small_bench(), make_plan(3, seed=1, **plan))


def test_each_record_is_on_disk_before_the_next_frame_is_shown(path):
    stored = []
    with opened(path, measurements=5) as acquisition:
        acquisition.bench.slm.frame_listeners.append(
            lambda grey: stored.append(len(labcs.open_run(path).records))
        )
        acquisition.run()
    assert stored == [0, 1, 2, 3, 4]


def test_the_next_frame_is_computed_while_the_counter_counts(path, monkeypatch):
    composed = threading.Semaphore(0)
    with opened(path, measurements=2) as acquisition:
        slm, counter = acquisition.bench.slm, acquisition.bench.counter
        compose, count, waits = slm.compose, counter.count, [2, 0]

        def count_once_composed(*arguments):
            assert all(composed.acquire(timeout=20) for _ in range(waits.pop(0)))
            return count(*arguments)

        monkeypatch.setattr(slm, "compose", lambda *kets: (compose(*kets), composed.release())[0])
        monkeypatch.setattr(counter, "count", count_once_composed)
        assert acquisition.run()[0] == "complete"


def test_a_pause_cancels_the_exposure_and_changes_no_record(path, tmp_path):
    pauses = []
    with opened(path, measurements=6) as acquisition:
        control, frames = acquisition.control, iter(range(99))
        acquisition.bench.slm.frame_listeners.append(
            lambda _: next(frames) == 3 and control.pause()
        )
        acquisition.pause_listeners += [pauses.append, lambda _: control.resume()]
        acquisition.run()
    assert pauses == ["paused by the user", None]
    assert contents(labcs.open_run(path)) == contents(unbroken(tmp_path, measurements=6))


def test_a_stop_cuts_a_long_real_time_exposure_short(path):
    control = labcs.RunControl()
    threading.Timer(0.5, control.stop, ["lunch"]).start()
    run = labcs.acquire(path, small_bench(speed=1), dim=3, seconds=3600, control=control)
    assert (run.status, run.reason, run.records) == ("stopped", "lunch", ())


def test_a_failing_listener_does_not_end_the_run(path, caplog):
    run = labcs.acquire(path, small_bench(), dim=3, measurements=4, on_record=lambda _: 1 / 0)
    assert (run.status, len(run.records)) == ("complete", 4)
    assert caplog.text.count("ZeroDivisionError") == 1


def test_an_impossible_reading_is_never_stored(path, monkeypatch):
    with opened(path, measurements=3) as acquisition:
        count = acquisition.bench.counter.count
        monkeypatch.setattr(
            acquisition.bench.counter, "count", lambda *a: replace(count(*a), coincidences=-1)
        )
        with pytest.raises(labcs.DeviceError, match=r"simulated counter.*3 attempts"):
            acquisition.run()
    run = labcs.open_run(path)
    assert (run.status, run.records) == ("failed", ())
    assert "simulated counter" in run.reason


def test_a_lost_display_pauses_the_run_and_its_count_is_discarded(path, tmp_path):
    checks = iter(range(99))

    def check_display():
        if next(checks) == 2:
            raise DisplayLostError("SLM", "the monitor has gone")

    with opened(path, measurements=5) as acquisition:
        acquisition.bench.slm.displays["signal"].panel.check_display = check_display
        acquisition.run()
    run = labcs.open_run(path)
    assert [event.kind for event in run.events] == ["paused", "continued", "complete"]
    assert contents(run) == contents(unbroken(tmp_path, measurements=5))


@pytest.fixture
def no_singles(monkeypatch):
    """Only the references can then tell that the light has gone."""
    count = SimulatedCounter.count
    monkeypatch.setattr(
        SimulatedCounter,
        "count",
        lambda *given: replace(count(*given), singles_signal=None, singles_idler=None),
    )


@pytest.mark.usefixtures("no_singles")
def test_lost_light_pauses_the_run_and_the_doubtful_settings_are_left_out(path):
    with opened(path, measurements=30, reference_every=10) as acquisition:
        light = acquisition.bench.world.light
        bright_hz = light.emitted_pairs_hz
        acquisition.record_listeners.append(
            lambda record: record.setting == 14 and setattr(light, "emitted_pairs_hz", 0)
        )
        acquisition.pause_listeners.append(lambda _: setattr(light, "emitted_pairs_hz", bright_hz))
        acquisition.run()
    run = labcs.open_run(path)
    assert "light is lost" in run.events[0].detail["reason"]
    assert (run.settings_done, len(run.measurements)) == (30, 20)
    assert any("Settings 10 to 19 are left out" in text for text in run.measurements.remarks)


@pytest.mark.parametrize("dark_from", [{7}, {16}, {7, 19}, {16, 19, 21}], ids=str)
@pytest.mark.parametrize("stop_at", [None, 18])
@pytest.mark.usefixtures("no_singles")
def test_a_certification_repeats_the_settings_that_lost_their_light(path, dark_from, stop_at):
    def run_on(acquisition):
        light = acquisition.bench.world.light
        bright_hz = light.emitted_pairs_hz

        def on_record(record):
            if record.kind == "measurement" and record.setting in dark_from:
                light.emitted_pairs_hz = 0
            if record.kind == "measurement" and record.setting == stop_at:
                acquisition.control.stop()

        acquisition.record_listeners.append(on_record)
        acquisition.pause_listeners.append(lambda _: setattr(light, "emitted_pairs_hz", bright_hz))
        return acquisition.run()[0]

    with opened(path, kind="certify", reference_every=5) as acquisition:
        status = run_on(acquisition)
    if status == "stopped":
        run = labcs.open_run(path)
        with continued_run(run, continued_plan(run)) as acquisition:
            run_on(acquisition)
    run = labcs.open_run(path)
    assert (run.status, len(run.measurements)) == ("complete", 18)
    assert len(run.exclusions) == len(dark_from)
    assert labcs.certify(run.measurements).schmidt_number == 3


def test_references_take_the_pump_drift_out_of_the_fit(tmp_path):
    def scatter(name, **plan):
        bench = small_bench(pump_drift=0.2, drift_period_settings=400, mean_counts=1000)
        run = labcs.acquire(tmp_path / name, bench, dim=3, measurements=300, seed=4, **plan)
        assert len(run.measurements) == 300
        return labcs.reconstruct(run.measurements).goodness.excess_scatter

    assert scatter("plain.labcs") > 10
    assert scatter("followed.labcs", reference_every=10) < 2.5


@pytest.mark.parametrize("shift_px", [0, 5])
def test_references_notice_a_moving_beam_and_leave_a_steady_pump_alone(path, shift_px):
    plan = make_plan(3, seed=1, measurements=100, reference_every=10)
    with new_run(path, small_bench(pump_drift=0), plan) as acquisition:
        bench, start = acquisition.bench, acquisition.bench.alignment
        moved = replace(start.idler, centre_x_px=start.idler.centre_x_px + shift_px)
        acquisition.record_listeners.append(
            lambda record: record.setting == 55 and bench.align(start.changed(idler=moved))
        )
        acquisition.run()
    run = labcs.open_run(path)
    assert any("alignment drifted" in text for text in run.measurements.remarks) == bool(shift_px)
    if not shift_px:
        recorded = [record.efficiency for record in run.records if record.kind == "measurement"]
        assert np.ptp(run.measurements.efficiency / recorded) < 0.03


def test_until_ends_the_run_once_the_interval_is_narrow(path):
    run = labcs.acquire(path, small_bench(white_noise=0.1), dim=3, seed=1, until=0.05)
    result = labcs.reconstruct(run.measurements, intervals=True)
    assert run.status == "complete"
    assert "interval" in run.reason
    assert len(run.records) < 1000
    assert result.sufficient
    assert np.ptp(result.fidelity_interval) <= 0.05


def test_until_does_not_wait_for_the_whole_state(path):
    state = experiment("dense", 7, 1, 0)[0].dense()
    run = labcs.acquire(path, small_bench(), dim=7, seed=1, until=0.1, state=state)
    result = labcs.reconstruct(run.measurements, intervals=True)
    low, high = result.fidelity_interval
    assert len(run.records) < 300 and not result.sufficient
    assert high - low <= 0.1  # benchmarks.coverage shows how often it holds the truth.
    truth = (result.target_ket @ state @ result.target_ket).real
    assert result.fidelity == pytest.approx(truth, abs=high - low)


def test_live_estimates_arrive_while_the_loop_goes_on(path):
    control, estimates = labcs.RunControl(), []

    def on_estimate(result):
        estimates.append(result)
        if result.sufficient and len(result.data) >= 100:
            control.stop()

    run = labcs.acquire(
        path, small_bench(speed=100), dim=3, seed=1, control=control, on_estimate=on_estimate
    )
    assert run.status == "stopped"
    assert len(estimates) < len(run.records)
    assert estimates[-1].fidelity_to(run.true_state) > 0.97
