from contextlib import ExitStack

import pytest


@pytest.fixture
def make_rig(tmp_path, monkeypatch):
    """Plugs in an emulated counter, and clears up after the test."""
    from tests.drivers.emulators.rigs import Rig  # Skips where there are no pseudo-terminals.

    with ExitStack() as rigs:
        yield lambda kind, light=None, **variant: rigs.enter_context(
            Rig(kind, tmp_path, monkeypatch, light, **variant)
        )
