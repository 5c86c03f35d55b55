"""Compressive tomography of photon pairs entangled in orbital angular momentum.

The names in `__all__` are the public interface. Everything below them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from labcs._shadowing import check_companions as _check_companions

_check_companions()

if TYPE_CHECKING:
    from labcs._public import *  # noqa: F403
    from labcs.views.report import write_report

__all__ = [
    "CancelledError",
    "Certificate",
    "Counter",
    "CounterSettings",
    "DeviceError",
    "Finding",
    "InputError",
    "Measurements",
    "PaperOptions",
    "Queue",
    "ReadOptions",
    "Reading",
    "Record",
    "Result",
    "Run",
    "RunControl",
    "StorageError",
    "TransientDeviceError",
    "acquire",
    "analyse",
    "calibrate",
    "certify",
    "edit_notes",
    "export_measurements",
    "export_result",
    "load_measurements",
    "open_bench",
    "open_run",
    "reconstruct",
    "resume",
    "simulated_bench",
    "write_report",
]


def __getattr__(name: str) -> object:
    """Importing everything takes a second, which `labcs --help` and the workers need not spend."""
    if not name.startswith("_"):
        module = import_module("labcs.views.report" if name == "write_report" else "labcs._public")
        if name in __all__:
            globals()[name] = getattr(module, name)
        if name in globals():  # A submodule has been imported by now too.
            return globals()[name]
    raise AttributeError(f"module 'labcs' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
