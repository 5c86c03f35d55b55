"""Reading a run file: finished, interrupted, or still being written."""

import json
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from scipy.sparse.linalg import LinearOperator

from holograms.arrays import ComplexArray, RealArray
from holograms.bases import ModeSet, spatial_basis
from holograms.modes import checked_modes
from labcs.errors import InputError
from labcs.files import run_format
from labcs.files.conditions import Conditions, RecordReader
from labcs.files.filters import Filter
from labcs.files.records import Exclusion, Record
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import measurement_operator, probabilities
from labcs.tomography.state import State

if TYPE_CHECKING:
    import matplotlib.figure

BENCH_CHANGED, ALIGNED, NOTES_EDITED = "bench changed", "aligned", "notes edited"  # of events

_MAX_FILE_BYTES = 8 * 10**9
_METADATA_TYPES: dict[str, type | tuple[type, ...]] = {
    "created": str,
    "status": str,
    "reason": str,
    "notes": str,
    "simulated": bool,
    "plan": dict,
    "bench": dict,
    "alignment": dict,
    "calibration": (str, type(None)),
    "software": dict,
}


@dataclass(frozen=True)
class RunEvent:
    unix_time_s: float
    records: int  # how many were stored before it
    kind: str
    detail: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """Everything that a run file held when it was opened."""

    path: Path
    created: str  # ISO 8601, with the time zone
    status: str  # running, complete, stopped, failed or interrupted
    reason: str
    notes: str
    simulated: bool
    plan: dict[str, Any]
    bench: dict[str, Any]
    alignment: dict[str, Any]
    calibration: str | None  # the text of the calibration file that was used
    software: dict[str, str]
    records: tuple[Record, ...]
    events: tuple[RunEvent, ...]
    exclusions: tuple[Exclusion, ...]
    true_state: State | None  # what the simulated source emitted
    older_records: int = 0  # how many of the first records were written in format version 1
    arrays: dict[str, ComplexArray] = field(default_factory=dict)  # the plan's, such as its kets

    def __repr__(self) -> str:
        sizes = (len(self.plan[f"modes_{arm}"]) for arm in ("signal", "idler"))
        lines = [
            f"Run({str(self.path)!r}, status={self.status!r}, records={len(self.records)})",
            "{}: {} settings on {} x {} modes".format(
                self.plan.get("kind"), self.settings_done, *sizes
            ),
            f"Started {self.created}{', simulated' * self.simulated}; {self.reason or self.status}",
        ]
        return "\n".join([*lines, *([f"Notes: {self.notes:.200}"] if self.notes else [])])

    def plot(self) -> "matplotlib.figure.Figure":
        """The counts of each setting. `labcs.analyse(run).plot()` shows what they mean."""
        return self.measurements.plot()

    @property
    def settings_done(self) -> int:
        return sum(record.kind == "measurement" for record in self.records)

    @cached_property
    def measurements(self) -> Measurements:
        try:
            return record_reader(self)(self.records, self.exclusions)
        except (ValueError, TypeError, KeyError, AttributeError, ZeroDivisionError) as error:
            raise InputError(f"{self.path} is damaged: {error}") from error

    def linear_system(self) -> tuple[LinearOperator, RealArray]:
        """The paper's A and p, for which A @ rho.ravel() = p. A is never formed."""
        return measurement_operator(self.measurements), probabilities(self.measurements)


def record_reader(run: Run) -> RecordReader:
    changes = [event for event in run.events if event.kind == BENCH_CHANGED]
    # A change's event holds the bench as it was until then.
    described = [*(event.detail for event in changes), vars(run)]
    stretches = tuple(
        Conditions(each["bench"], each["alignment"], first)
        for each, first in zip(described, [0, *(event.records for event in changes)], strict=True)
    )
    signal, idler = (checked_modes(run.plan[f"modes_{arm}"]) for arm in ("signal", "idler"))
    modes = ModeSet(signal, idler, spatial_basis(run.plan.get("basis")))
    target = run.arrays.get(run_format.DATA_TARGET)
    remarks = [in_holograms.remark] if (in_holograms := filter_of(run)) else []
    remarks += [
        f"The bench was aligned after {event.records} records. The result averages over it."
        for event in run.events
        if event.kind == ALIGNED
    ]
    return RecordReader(modes, tuple(remarks), run.simulated, stretches, run.older_records, target)


def filter_of(run: Run) -> Filter | None:
    stored = run.plan.get("filter")
    return stored and Filter.checked(stored, "its filter")


def open_run(path: str | PathLike[str]) -> Run:
    """Read a run file. This never disturbs a run that is writing it."""
    return _opened(Path(path), with_records=True)[0]


def open_header(path: Path) -> tuple[Run, int]:
    """Quickly: the run without its records and arrays, and how many settings it has."""
    return _opened(path, with_records=False)


def _opened(path: Path, with_records: bool) -> tuple[Run, int]:
    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    if not run_format.is_sqlite_file(path):
        raise InputError(f"{path} is not a labcs run file")
    if path.stat().st_size > _MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {_MAX_FILE_BYTES // 10**9} GB")
    was_live = run_format.has_writer(path)
    try:
        run, settings = _read_in_place_or_from_copy(path, with_records)
    except InputError:
        raise
    except (sqlite3.Error, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if run.status == "running" and not was_live and not run_format.has_writer(path):
        run = replace(run, status="interrupted", reason="the program ended without closing it")
    return run, settings


def _read_in_place_or_from_copy(path: Path, with_records: bool) -> tuple[Run, int]:
    try:
        return _read(path, path, with_records)
    except sqlite3.OperationalError:
        # An interrupted run has a log to replay, which SQLite cannot do in a read-only folder.
        with TemporaryDirectory() as folder:
            copy = Path(shutil.copyfile(path, Path(folder) / "copy"))
            for log in "wal", "journal":
                with suppress(FileNotFoundError):
                    shutil.copyfile(run_format.sidecar(path, log), run_format.sidecar(copy, log))
            return _read(copy, path, with_records)


def _read(source: Path, path: Path, with_records: bool) -> tuple[Run, int]:
    with closing(run_format.connect_to_read(source)) as connection:
        connection.execute("BEGIN")  # One snapshot for all the tables.
        version = run_format.checked_version(connection, path)
        metadata = _metadata(connection)
        signal, idler = (
            checked_modes(metadata["plan"][f"modes_{arm}"]) for arm in ("signal", "idler")
        )
        records = f"SELECT {', '.join(run_format.RECORD_COLUMNS)} FROM records ORDER BY position"
        events = "SELECT unix_time_s, records, kind, detail FROM events ORDER BY rowid"
        exclusions = "SELECT first, last, reason FROM exclusions ORDER BY first"
        rows = connection.execute(records) if with_records else ()
        stored = tuple(map(run_format.record_from_row, rows))
        count = "SELECT count(*) FROM records WHERE kind = 'measurement'"
        older = connection.execute(
            "SELECT value FROM metadata WHERE key = ?", [run_format.OLDER_RECORDS]
        )
        arrays = connection.execute("SELECT * FROM arrays") if version > 1 and with_records else ()
        run = Run(
            path=path,
            records=stored,
            older_records=next((int(value) for (value,) in older), len(stored) * (version == 1)),
            arrays={
                name: run_format.from_blob(blob).reshape(json.loads(shape))
                for name, shape, blob in arrays
            },
            events=tuple(
                RunEvent(unix_time_s, before, kind, json.loads(detail))
                for unix_time_s, before, kind, detail in connection.execute(events)
            ),
            exclusions=tuple(Exclusion(*row) for row in connection.execute(exclusions)),
            true_state=_true_state(connection, (len(signal), len(idler))) if with_records else None,
            **metadata,
        )
        return run, connection.execute(count).fetchone()[0]


def _metadata(connection: sqlite3.Connection) -> dict[str, Any]:
    stored = dict(connection.execute("SELECT key, value FROM metadata"))
    metadata = {key: json.loads(stored[key]) for key in _METADATA_TYPES}
    for key, expected in _METADATA_TYPES.items():
        if not isinstance(metadata[key], expected):
            raise TypeError(f"{key} has the wrong type")
    return metadata


def _true_state(connection: sqlite3.Connection, dimensions: tuple[int, int]) -> State | None:
    row = connection.execute("SELECT factor, floor FROM true_state").fetchone()
    if row is None:
        return None
    factor = run_format.from_blob(row[0]).reshape(dimensions[0] * dimensions[1], -1)
    return State(factor, row[1], dimensions)
