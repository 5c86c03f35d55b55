"""The monitor SLM, on a real X server that has no display behind it."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from drivers.bench_file import BenchConfig
from drivers.errors import DisplayLostError, InputError
from drivers.slm import monitor_process
from drivers.slm.monitor_screens import NoSuchScreenError, Screen, choose_screen, find_again
from drivers.slm.panels import open_panel
from drivers.slm.settings import SlmSettings
from labcs.acquisition.runs import new_run
from labcs.files.run_file import open_run
from labcs.plans.catalogue import make_plan

DESK = Screen(0, "desk", (2560, 1440), (0, 0), True)
PANEL = Screen(1, "HDMI-1", (1920, 1080), (2560, 0), False)
SPARE = Screen(2, "HDMI-2", (800, 600), (4480, 0), False)


def open_monitor(screen=0, **keys):
    return closing(open_panel(SlmSettings(driver="monitor", screen=screen, **keys)))


def send_noise(panel, seed=0):
    grey = np.random.default_rng(seed).integers(0, panel.bitresolution, panel.shape, panel.dtype)
    panel.set_phase(grey)
    return grey


def assert_on_screen(desktop, grey, left_px=0):
    assert np.array_equal(desktop.grab()[:, left_px:], np.dstack([grey] * 3))


@pytest.mark.parametrize("scale", [1, 1.5, 2])
def test_the_screen_holds_each_frame_bit_for_bit_once_it_is_acknowledged(
    start_desktop, monkeypatch, scale
):
    desktop = start_desktop(1273, 1025, dpi=round(96 * scale))  # No scale divides this size.
    monkeypatch.setenv("QT_SCALE_FACTOR", str(scale))
    monkeypatch.setenv("QT_SCREEN_SCALE_FACTORS", str(scale))
    with open_monitor(options={"read_back": False}) as panel:
        assert panel.shape == (1025, 1273)
        for seed in range(3):
            assert_on_screen(desktop, send_noise(panel, seed))


@pytest.mark.parametrize("scale", [1.5, 2])
def test_it_is_exact_too_where_scaling_cannot_be_switched_off(start_desktop, monkeypatch, scale):
    desktop = start_desktop(792, 600)
    monkeypatch.setattr(monitor_process, "_UNSCALED", {"QT_SCALE_FACTOR": str(scale)})
    with open_monitor() as panel:
        assert_on_screen(desktop, send_noise(panel))


def test_a_worker_thread_drives_it_beside_a_running_qt_program(start_desktop, qtbot):
    desktop = start_desktop(400, 200)

    def work():
        with open_monitor() as panel:
            assert_on_screen(desktop, send_noise(panel))

    with ThreadPoolExecutor(1) as worker:
        job = worker.submit(work)
        qtbot.waitUntil(job.done, timeout=120_000)
    job.result()


def test_ten_bits_are_shared_among_the_colours(start_desktop):
    desktop = start_desktop(400, 200)
    with open_monitor(bit_depth=10, options={"rgb_bits": [3, 3, 4]}) as panel:
        grey = send_noise(panel)
        red, green, blue = desktop.grab().astype(int).transpose(2, 0, 1)
    assert np.array_equal(red / 32 * 128 + green / 32 * 16 + blue / 16, grey)
    with pytest.raises(InputError, match="rgb_bits"):
        open_monitor(bit_depth=10)


def test_a_desktop_that_loses_grey_levels_is_refused(start_desktop):
    start_desktop(400, 200, depth=16)
    with pytest.raises(DisplayLostError, match="alters its grey levels"):
        open_monitor()


def test_a_window_on_top_spoils_that_frame_only(start_desktop):
    desktop = start_desktop(400, 200)
    with open_monitor() as panel:
        send_noise(panel)
        with desktop.window_on_top(290, 20, side_px=20):
            with pytest.raises(DisplayLostError, match="covers it"):
                panel.check_display()
            assert_on_screen(desktop, send_noise(panel))
            panel.check_display()
        with desktop.window_on_top(20, 20, side_px=3):
            assert_loss_is_noticed(panel)
        send_noise(panel)
        with desktop.window_on_top(20, 20, side_px=3):
            pass
        assert_loss_is_noticed(panel)


def assert_loss_is_noticed(panel):
    with pytest.raises(DisplayLostError, match="covers it"):
        for _ in range(200):
            time.sleep(0.3)
            panel.check_display()


def test_a_frozen_window_is_given_up_and_replaced(start_desktop, monkeypatch):
    desktop = start_desktop(400, 200)
    with open_monitor() as panel:
        os.kill(panel._window._process.pid, signal.SIGSTOP)
        with monkeypatch.context() as impatient:
            impatient.setattr(monitor_process, "_REPLY_WITHIN_S", 0.1)
            with pytest.raises(DisplayLostError, match="does not respond"):
                send_noise(panel)
        panel.recover()
        assert_on_screen(desktop, send_noise(panel))


def test_the_window_ends_with_a_script_that_crashes(start_desktop):
    desktop = start_desktop(64, 64)
    script = (
        "import os; from drivers.slm.monitor_process import WindowProcess; w = WindowProcess(); "
        "w.open(w.screens[0], True); w.show(bytes([9]) * 64 * 64); os._exit(7)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 7
    deadline = time.monotonic() + 60
    while desktop.grab().any():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("loss", ["the monitor is unplugged", "the desktop ends"])
def test_a_run_pauses_without_its_screen_and_repeats_that_setting(start_desktop, tmp_path, loss):
    unplugging = "unplugged" in loss
    desktops, left_px = [start_desktop(720 if unplugging else 400, 200)], 320 * unplugging
    if unplugging:
        desktops[0].connect("desk", 320, 200, 0, primary=True)
        desktops[0].connect("panel", 400, 200, 320)
    slm = {"driver": "monitor", "settle_s": 0.0} | ({} if unplugging else {"screen": 0})
    plan, pauses, exposures = make_plan(3, measurements=3, seconds=0.01, seed=1), [], []

    with new_run(tmp_path / "run.labcs", BenchConfig.checked({"slm": slm}), plan) as acquisition:
        counter, count = acquisition.bench.counter, acquisition.bench.counter.count

        def count_and_lose_the_screen_once(seconds, cancel):
            assert_on_screen(desktops[-1], counter._shown, left_px)
            assert not desktops[-1].grab()[:, :left_px].any()
            exposures.append(acquisition.settings_done)
            if exposures == [0, 1]:
                desktops[0].disconnect("panel") if unplugging else desktops[0].close()
                while acquisition.bench.slm.displays["signal"].panel._window.running:
                    time.sleep(0.01)
            return count(seconds, cancel)

        def bring_it_back_after_a_failed_try(reason):
            pauses.append(reason)
            if len(pauses) == 2 and unplugging:
                desktops[0].connect("panel", 400, 200, 320)
            elif len(pauses) == 1 and not unplugging:
                desktops.append(start_desktop(400, 200))

        counter.count = count_and_lose_the_screen_once
        acquisition.pause_listeners.append(bring_it_back_after_a_failed_try)
        assert acquisition.run()[0] == "complete"

    assert exposures == [0, 1, 1, 2]
    assert [record.setting for record in open_run(acquisition.path).records] == [0, 1, 2]
    assert pauses[-1] is None
    assert all(reason.startswith("SLM (monitor): ") for reason in pauses[:-1])
    assert not unplugging or 'its screen "panel" of 400x200 is not connected' in pauses[1]


@pytest.mark.skipif(sys.platform in ("win32", "darwin"), reason="there is always a display")
def test_without_a_display_nothing_pretends_to_show_frames(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with pytest.raises(DisplayLostError, match="no display"):
        open_monitor()


@pytest.mark.parametrize(
    ("screens", "wanted", "size_px", "outcome"),
    [
        ([DESK, PANEL], None, (None, None), PANEL),
        ([DESK, PANEL, SPARE], None, (800, 600), SPARE),
        ([DESK, PANEL, SPARE], "HDMI-1", (1920, None), PANEL),
        ([DESK], 0, (None, None), DESK),
        ([DESK], None, (None, None), r'no second screen.*0 "desk" 2560x1440 \(primary\)'),
        ([DESK, PANEL, SPARE], None, (None, None), "more than one second screen"),
        ([DESK, PANEL], "HDMI-2", (None, None), "no screen 'HDMI-2'.*HDMI-1"),
        ([DESK, PANEL], 1, (1920, 1200), "no screen 1 of 1920x1200"),
    ],
)
def test_choosing_the_screen(screens, wanted, size_px, outcome):
    if isinstance(outcome, Screen):
        assert choose_screen(screens, wanted, size_px) == outcome
    else:
        with pytest.raises(NoSuchScreenError, match=outcome):
            choose_screen(screens, wanted, size_px)


def test_a_lost_screen_is_not_replaced_by_another():
    moved = Screen(2, "HDMI-1", (1920, 1080), (-1920, 0), False)
    assert find_again([DESK, SPARE, moved], PANEL) == moved
    assert find_again([DESK, PANEL, moved], PANEL) == PANEL
    same_number = Screen(1, "HDMI-2", (1920, 1080), (2560, 0), False)
    other_mode = Screen(1, "HDMI-1", (1024, 768), (2560, 0), False)
    twin_on_the_desk = Screen(0, "HDMI-1", (1920, 1080), (0, 0), True)
    for other in same_number, other_mode, twin_on_the_desk:
        with pytest.raises(NoSuchScreenError, match="not connected"):
            find_again([other], PANEL)
