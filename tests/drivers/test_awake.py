import ctypes
import sys
import threading
from contextlib import closing
from queue import Queue
from types import SimpleNamespace

import pytest

from drivers import awake
from drivers.awake import stay_awake
from drivers.slm.monitor_process import WindowProcess

IDLE, AWAKE = 0x8000_0000, 0x8000_0003


class Kernel32(threading.local):
    """Keeps a state for each thread, and returns it signed, as ctypes does."""

    state = IDLE

    def __init__(self, changes):
        self.changes = changes

    def SetThreadExecutionState(self, wanted):
        before = self.state
        if wanted.value & IDLE:
            self.state = wanted.value
        self.changes.put(self.state)
        return ctypes.c_int32(before).value


@pytest.fixture
def windows(monkeypatch):
    kernel32 = Kernel32(Queue())
    monkeypatch.setattr(awake, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    return kernel32


@pytest.mark.parametrize("before", [IDLE, IDLE | 0x1, IDLE | 0x40])
def test_the_system_and_the_display_are_held_and_the_earlier_state_returns(windows, before):
    windows.state = before
    with pytest.raises(KeyboardInterrupt), stay_awake():
        with stay_awake():
            assert windows.state == AWAKE
        assert windows.state == AWAKE
        raise KeyboardInterrupt
    assert windows.state == before


def test_an_earlier_passing_request_is_not_made_to_last(windows):
    windows.state = 0x3
    with stay_awake():
        assert windows.state == AWAKE
    assert windows.state == IDLE


def test_a_refusal_is_a_warning_and_the_work_goes_on(windows, caplog):
    windows.state = 0
    with stay_awake():
        assert "refused to stay awake" in caplog.text


def test_the_monitor_holds_both_for_as_long_as_its_window_is_open(start_desktop, windows):
    start_desktop(64, 64)
    with closing(WindowProcess()) as window:
        opener = threading.Thread(target=window.open, args=(window.screens[0], False))
        opener.start()
        opener.join()
        assert windows.changes.get(timeout=60) == AWAKE
        assert windows.changes.empty()
    assert windows.changes.get(timeout=60) == IDLE


def test_this_computer_takes_the_request(caplog):
    with stay_awake():
        held = awake._swap_state(AWAKE)
    assert held == (AWAKE if sys.platform == "win32" else IDLE)
    assert awake._swap_state(IDLE) == IDLE
    assert not caplog.text
