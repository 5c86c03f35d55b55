"""An SLM for each arm."""

import numpy as np
import pytest
from PIL import Image
from slmsuite.hardware.slms.simulated import SimulatedSLM

import labcs
from drivers.bench import Bench
from drivers.bench_file import BenchConfig, load_bench
from drivers.doctor.devices import check_bench
from tests.acquisition.support import contents, small_bench

SECOND = {"width_px": 240, "height_px": 220, "bit_depth": 10}
RUN = {"dim": 3, "measurements": 100, "seed": 1}


def two_panels(second=None, **simulation):
    return small_bench({"width_px": 200, "idler_panel": SECOND | (second or {})}, **simulation)


def test_each_panel_has_its_own_size_response_sign_and_flatness(tmp_path):
    Image.fromarray(np.full((220, 240), 64, np.uint8)).save(tmp_path / "flat.png")
    (tmp_path / "curve.csv").write_text("0,0\n800,6.2832\n")
    (path := tmp_path / "bench.toml").write_text(
        '[slm]\nwidth_px = 200\nheight_px = 200\ngrey_2pi = 200\n[counter]\ndriver = "simulated"\n'
        "[slm.idler_panel]\nwidth_px = 240\nheight_px = 220\nbit_depth = 10\nphase_sign = 1\n"
        'flatness_file = "flat.png"\nresponse = "curve.csv"\nsettle_s = 0.7\n'
    )
    with Bench(load_bench(path), (0,), (0,)) as bench:
        bench.slm.show(bench.slm.compose(np.ones(1), np.ones(1)))
        signal, idler = (each.panel.display for each in bench.slm.displays.values())
        assert (signal.shape, signal[0, 0], signal.max()) == ((200, 200), 199, 199)
        assert idler.shape == (220, 240) and idler.max() > 780
        assert idler[0, 0] == pytest.approx(800 / 4, abs=4)
        assert bench.alignment.idler.centre_x_px == 119.5
        bench.slm.wait_until_settled(labcs.RunControl()._cancel)
        assert bench.clock.now_ns() == 0.7e9
    assert [each.subject for each in check_bench(path)][2:] == ["signal's SLM", "idler's SLM"]


def test_panels_with_different_responses_calibrate_and_give_the_state_of_one(tmp_path):
    results = []
    truth = {"realistic": True, "true_grey_2pi": 225}
    for bench in small_bench(**truth), two_panels(**truth, true_idler_grey_2pi=700):
        path = tmp_path / f"{len(results)}.toml"
        found = labcs.calibrate(path, bench, dim=3, routines=["grey"]).alignment
        run = labcs.acquire(path.with_suffix(""), bench, calibration=path, seconds=10, **RUN)
        results.append(labcs.reconstruct(run))
    assert (found.grey_2pi, found.idler_grey_2pi) == pytest.approx((225, 700), rel=0.025)
    assert results[0].fidelity_to(results[1].state) > 0.98
    assert results[0].fidelity == pytest.approx(results[1].fidelity, abs=0.01)
    with pytest.raises(labcs.InputError, match="with a second of 240 x 220 pixels and 1024"):
        labcs.acquire(tmp_path / "one", small_bench(**truth), calibration=path, **RUN)


def test_one_panel_of_the_wrong_sign_is_named(tmp_path):
    bench = two_panels({"phase_sign": 1}, realistic=True)
    with pytest.raises(labcs.DeviceError, match=r"idler's SLM.*= -1 under \[slm.idler_panel\]"):
        labcs.calibrate(tmp_path / "c", bench, dim=3, routines=["grey"])


@pytest.mark.parametrize(("width_px", "arm"), [(200, "signal"), (240, "idler")])
def test_a_panel_that_fails_stops_a_run_that_resumes(tmp_path, monkeypatch, width_px, arm):
    whole, frames, closed = labcs.acquire(tmp_path / "whole", two_panels(), **RUN), [], []

    def show(panel, grey):
        frames.extend([1] * (grey.shape[1] == width_px))
        if len(frames) > 40:
            raise OSError("the cable is out")

    with monkeypatch.context() as patch:
        patch.setattr(SimulatedSLM, "_set_phase_hw", show)
        patch.setattr(SimulatedSLM, "close", lambda panel: closed.append(panel.shape))
        with pytest.raises(labcs.DeviceError, match=f"^{arm}'s SLM .*the cable is out"):
            labcs.acquire(tmp_path / "cut", two_panels(), **RUN)
    run = labcs.open_run(tmp_path / "cut")
    assert run.status == "failed" and 30 < run.settings_done <= 40 and len(set(closed)) == 2
    assert contents(labcs.resume(run.path)) == contents(whole)


def test_two_monitors_need_a_screen_each():
    table = {"driver": "monitor", "screen": 1, "idler_panel": {"driver": "monitor", "screen": 1}}
    with pytest.raises(labcs.InputError, match="a screen of their own"):
        BenchConfig.checked({"slm": table})
