"""The public names, which `labcs` hands on when one is first used."""

from drivers.counters.base import Counter, CounterSettings, Reading
from drivers.errors import CancelledError, DeviceError, TransientDeviceError
from labcs.acquisition.benches import simulated_bench
from labcs.acquisition.calibrating import calibrate
from labcs.acquisition.control import RunControl
from labcs.acquisition.queue import Queue
from labcs.acquisition.runs import acquire, resume
from labcs.acquisition.single import open_bench
from labcs.analyses.finding import Finding
from labcs.errors import InputError, StorageError
from labcs.files.exporters import export_measurements
from labcs.files.history import edit_notes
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
