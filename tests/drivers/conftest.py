from contextlib import ExitStack

import pytest

from tests.drivers.emulators.rigs import Rig


@pytest.fixture
def make_rig(tmp_path, monkeypatch):
    """Plugs in an emulated counter, and clears up after the test."""
    with ExitStack() as rigs:
        yield lambda kind, light=None, **variant: rigs.enter_context(
            Rig(kind, tmp_path, monkeypatch, light, **variant)
        )


@pytest.fixture
def start_desktop(monkeypatch):
    """Starts an X server of its own, which the hologram's window then opens on."""
    from tests.drivers.emulators.desktop import Desktop

    with ExitStack() as desktops:

        def start(*size_px, **options):
            desktop = desktops.enter_context(Desktop(*size_px, **options))
            monkeypatch.setenv("DISPLAY", desktop.display)
            monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
            return desktop

        yield start
