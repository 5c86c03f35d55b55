"""On benches with a crystal's many modes, the routines find what decides the answer."""

import numpy as np
import pytest

import labcs
from benchmarks import other_bench
from calibration.file import read_calibration
from drivers.bench import Bench
from drivers.clock import SimulatedClock
from drivers.slm.settings import ARMS
from holograms.modes import modes_for_dimension
from tests.acquisition.support import small_bench
from tests.calibration.rigs import Altered, run

MODES = modes_for_dimension(3)

pytestmark = pytest.mark.usefixtures("no_calibration_picture")


def crystal(slm=None, **simulation):
    return Bench(small_bench(slm, realistic=True, **simulation), MODES, MODES)


def test_an_independent_bench_is_calibrated_through_its_own_drivers(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.bench.Clock", SimulatedClock)
    bench, hidden = (
        other_bench.write_bench_file(tmp_path / "bench.toml", 77),
        other_bench.Hidden(77),
    )
    found = labcs.calibrate(tmp_path / "cal.toml", bench, dim=7)
    assert read_calibration(tmp_path / "cal.toml") == found
    alignment = found.alignment
    assert alignment.window.effective_ns == pytest.approx(hidden.window_ns, rel=0.02)
    for arm, true in zip(ARMS, hidden.arms, strict=True):
        geometry, response = alignment.geometry(arm), alignment.responses[arm]
        # This bench is dim, and another platform's rounding draws other counts.
        assert abs(geometry.fibre_waist_px - true.fibre_px) < 3 * geometry.fibre_waist_error_px < 7
        assert geometry.waist_px == pytest.approx(other_bench.WAIST_PX, rel=0.02)
        true_rad = np.interp(response.grey, range(256), true.response_rad)
        # This panel's wide crosstalk makes every grating shallower than its grey levels.
        depth = response.phase_rad[-1] / true_rad[-1]
        assert 0.85 < depth < 1
        assert response.phase_rad == pytest.approx(depth * true_rad, abs=0.15)

    def result(name, calibration):
        plan = {"dim": 7, "measurements": 300, "seconds": 10, "seed": 0}
        taken = labcs.acquire(tmp_path / name, bench, calibration=calibration, **plan)
        return labcs.reconstruct(taken.measurements, intervals=True)

    truth = other_bench.true_fidelity(modes_for_dimension(7), 2 * (other_bench.WAIST_PX,))
    before, after = result("before", None), result("after", tmp_path / "cal.toml")
    assert before.fidelity < truth - 0.1 and "Not calibrated" in before.cautions[-1]
    low, high = after.fidelity_interval
    assert truth - 0.04 < low < truth < high and not after.cautions


@pytest.mark.parametrize("singles", [True, False])
def test_each_half_gets_its_own_bent_response(singles):
    with crystal(misalign_seed=4, crosstalk_px=0) as bench:
        found = run(bench, "grey", counter=Altered(bench.counter, singles=singles))
        truth = bench.world.light.truth.responses_turns
    assert np.abs(truth["signal"] - truth["idler"]).max() > 0.03
    for arm, response in found.alignment.responses.items():
        turns = np.interp(response.grey, range(256), truth[arm])
        assert np.array(response.phase_rad) / (2 * np.pi) == pytest.approx(turns, abs=0.012)
    assert list(found.alignment.responses) == list(ARMS)


@pytest.mark.parametrize(
    ("simulation", "window_ns"),
    [({"true_window_ns": 12.5, "channel_delay_ns": 10}, 12.5), ({"pulse_period_ns": 50}, 50)],
)
def test_the_window_of_a_continuous_and_of_a_pulsed_pump(simulation, window_ns):
    with crystal(**simulation) as bench:
        window = run(bench, "delay", "window").alignment.window
    assert abs(window.effective_ns - window_ns) < min(3 * window.error_ns, 0.02 * window_ns)


def test_a_measured_fibre_overrules_the_bench_file(tmp_path):
    slm, truth = {"signal": {"fibre_waist_px": 80}}, {"true_signal": {"fibre_waist_px": 55}}
    bench, path = small_bench(slm, realistic=True, **truth), tmp_path / "cal.toml"
    labcs.calibrate(path, bench, dim=3, routines=["fibre"])
    taken = labcs.acquire(tmp_path / "run", bench, dim=3, measurements=30, calibration=path)
    assert taken.alignment["signal"]["fibre_waist_px"] == pytest.approx(55, rel=0.04)
    (caution,) = labcs.reconstruct(taken.measurements).cautions
    assert "coincidence window" in caution and "fibre" not in caution


@pytest.mark.parametrize("delay_ns", [0, 60])
def test_a_wrong_phase_sign_is_named(delay_ns):
    with (
        crystal(true_phase_sign=1, channel_delay_ns=delay_ns) as bench,
        pytest.raises(labcs.DeviceError, match="phase_sign = -1 is wrong"),
    ):
        run(bench)


def test_a_mirrored_arm_and_swapped_halves_are_named_and_spoil_nothing_else():
    truth = {"true_signal_half": "right", "true_idler": {"handedness": -1, "fibre_waist_px": 55}}
    with crystal(**truth) as bench:
        found = run(bench, "centre", "fibre", "spiral")
    swapped, mirrored = found.warnings
    assert 'signal_half = "left" is wrong' in swapped and "mirror image" in mirrored
    assert found.alignment.signal.fibre_waist_px == pytest.approx(55, rel=0.04)


@pytest.mark.parametrize("half", ["left", "right"])
def test_the_search_couples_a_bench_that_is_dark(half):
    gratings = {"left": (5.2, -70), "right": (7.4, 130)}
    truth = {
        f"true_{arm}": {"grating_period_px": period_px, "grating_angle_deg": angle_deg}
        for arm, (period_px, angle_deg) in zip(
            ARMS[:: 1 if half == "left" else -1], gratings.values(), strict=True
        )
    }
    with crystal(true_signal_half=half, **truth) as bench:
        with pytest.raises(labcs.DeviceError, match="the order routine"):
            run(bench)
        found = run(bench, "order", "centre", "spiral")
    for arm, expected in zip(ARMS, gratings.values(), strict=True):
        geometry = found.alignment.geometry(arm)
        assert geometry.grating_period_px == pytest.approx(expected[0], rel=0.02)
        assert geometry.grating_angle_deg == pytest.approx(expected[1], abs=1.5)
    assert found.results["spiral"].figures["crosstalk"] < 0.05


def test_the_search_finds_nothing_in_the_dark():
    with (
        crystal(emitted_pairs_hz=0) as bench,
        pytest.raises(labcs.DeviceError, match="no grating sends light"),
    ):
        run(bench, "order")


@pytest.mark.parametrize("routine", ["order", "window", "fibre"])
def test_a_routine_that_needs_singles_says_so(routine):
    with crystal() as bench:
        found = run(bench, routine, counter=Altered(bench.counter, singles=False))
    assert found.alignment == bench.alignment
    assert "cannot be measured without singles" in found.warnings[0]


@pytest.mark.parametrize("seed", [5201, 5202])
def test_the_window_is_found_where_pairs_leak_to_one_side(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("drivers.bench.Clock", SimulatedClock)
    bench = other_bench.write_bench_file(tmp_path / "bench.toml", seed)
    window = labcs.calibrate(tmp_path / "cal.toml", bench, routines=["window"]).alignment.window
    assert window.effective_ns == pytest.approx(other_bench.Hidden(seed).window_ns, rel=0.02)


def test_aberrations_leave_no_offset_between_the_arms(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.bench.Clock", SimulatedClock)
    bench, routines = (
        other_bench.write_bench_file(tmp_path / "bench.toml", 5300),
        ["grey", "window", "centre", "aberrations"],
    )
    found = labcs.calibrate(tmp_path / "cal.toml", bench, routines=routines).alignment
    signal, idler = (arm.offset_px for arm in other_bench.Hidden(5300).arms)
    assert found.signal.centre_y_px - found.idler.centre_y_px == pytest.approx(
        signal[1] - idler[1], abs=0.8
    )
