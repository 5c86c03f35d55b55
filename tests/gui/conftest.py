import gc
import threading
from contextlib import contextmanager

import pytest
from PySide6.QtCore import QSettings

from drivers.errors import CancelledError, DeviceError
from drivers.simulated.counter import SimulatedCounter
from drivers.slm.split_screen import SplitScreen
from labcs.gui.app import opened_window
from labcs.gui.main_window import USUAL_SIZE
from labcs.gui.preferences import Preferences
from labcs.gui.theme import apply_theme
from tests.gui.user import User


@pytest.fixture
def sitting(qtbot, tmp_path):
    """Opens a window. All the windows of one test share their preferences."""

    @contextmanager
    def sit():
        store = QSettings(str(tmp_path / "window.ini"), QSettings.Format.IniFormat)
        with opened_window(Preferences(store)) as window:
            user = User(qtbot, window, tmp_path)
            yield user
            window.shut_down()
            user.wait(lambda: not window.isVisible())

    return sit


@pytest.fixture
def user(sitting):
    with sitting() as user:
        user.window.resize(USUAL_SIZE)
        yield user


@pytest.fixture
def show(qtbot, qapp):
    """Shows one widget on its own."""
    apply_theme(qapp)

    def show(widget, width, height):
        qtbot.addWidget(widget)
        widget.resize(width, height)
        widget.show()
        qtbot.waitExposed(widget)
        return widget

    return show


@pytest.fixture(scope="module", autouse=True)
def _collect_widgets_on_their_own_thread():
    yield
    gc.collect()


class Devices:
    """Listens in on the simulated devices, and can hold up or break the counter."""

    def __init__(self):
        self.threads = set()
        self.calls = []
        self.exposures = 0
        self.hold_at = None  # the number of exposures after which the next one never ends
        self.break_at = None
        self.holding = False

    def before_exposure(self, cancel):
        if self.exposures == self.break_at:
            raise DeviceError("simulated counter", "the <b>cable</b> is out")
        while self.exposures == self.hold_at:
            self.holding = not cancel.wait(0.01)
            if not self.holding:
                raise CancelledError
        self.holding = False
        self.exposures += 1


@pytest.fixture
def devices(monkeypatch):
    devices = Devices()

    def listen(owner, name):
        original = getattr(owner, name)

        def call(self, *arguments, **options):
            devices.threads.add(threading.current_thread())
            devices.calls.append(f"{owner.__name__}.{name}")
            if name == "count":
                devices.before_exposure(arguments[1])
            return original(self, *arguments, **options)

        monkeypatch.setattr(owner, name, call)

    for name in "__init__", "count", "recover", "close":
        listen(SimulatedCounter, name)
    for name in "__init__", "configure", "compose", "show", "recover", "close":
        listen(SplitScreen, name)
    yield devices
    assert threading.main_thread() not in devices.threads
