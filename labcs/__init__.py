"""Compressive tomography of photon pairs entangled in orbital angular momentum.

The names in `__all__` are the public interface. Everything below them may change.
"""

from typing import TYPE_CHECKING

from labcs._shadowing import check_companions as _check_companions

_check_companions()

from drivers.counters.base import Counter, CounterSettings, Reading
from drivers.errors import CancelledError, DeviceError, TransientDeviceError
from labcs.acquisition.benches import simulated_bench
from labcs.acquisition.calibrating import calibrate
from labcs.acquisition.control import RunControl
from labcs.acquisition.runs import acquire, resume
from labcs.acquisition.single import open_bench
from labcs.analyses.finding import Finding
from labcs.errors import InputError, StorageError
from labcs.files.exporters import export_measurements
from labcs.files.importers import ReadOptions
from labcs.files.loading import load_measurements
from labcs.files.records import Record
from labcs.files.run_file import Run, open_run
from labcs.plans.reading import analyse
from labcs.tomography.certify import Certificate, certify
from labcs.tomography.engine import reconstruct
from labcs.tomography.measurements import Measurements
from labcs.tomography.paper import PaperOptions
from labcs.tomography.result import Result
from labcs.views.export import export_result

if TYPE_CHECKING:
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
    if name != "write_report":
        raise AttributeError(f"module 'labcs' has no attribute {name!r}")
    from labcs.views.report import write_report  # matplotlib is slow to import.

    return write_report
