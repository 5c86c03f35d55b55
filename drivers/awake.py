"""Keeping Windows and its displays awake. A sleeping display is a blank SLM."""

import ctypes
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED, _ES_CONTINUOUS = 0x1, 0x2, 0x8000_0000

_log = logging.getLogger(__name__)


@contextmanager
def stay_awake() -> Iterator[None]:
    """Windows keeps the request for each thread, so leave the block in the one that entered it.

    Blocks may be nested. On other systems nothing is changed.
    """
    before = _swap_state(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)
    if not before:
        _log.warning("Windows refused to stay awake; switch off sleep in its power settings")
    try:
        yield
    finally:
        # Only a continuous state replaces ours, and any other was no lasting request.
        _swap_state(before if before & _ES_CONTINUOUS else _ES_CONTINUOUS)


def _swap_state(state: int) -> int:
    """Set this thread's execution state. Returns the earlier one, or 0 on failure."""
    if sys.platform != "win32":
        return _ES_CONTINUOUS
    kernel32 = ctypes.windll.kernel32
    return int(kernel32.SetThreadExecutionState(ctypes.c_uint32(state))) % 2**32
