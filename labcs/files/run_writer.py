"""Writing a run file so that no completed record is ever lost."""

import json
import os
import sqlite3
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import Timeout

from drivers.atomic import atomic_path, check_destination
from holograms.arrays import ComplexArray
from labcs.errors import InputError, StorageError
from labcs.files import run_format
from labcs.files.records import Exclusion, Record
from labcs.files.shares import on_network_share
from labcs.tomography.state import State

_LOCK_WAIT_S = 1.0  # A reader holds the lock for an instant, to see whether the run is live.
_READER_WAIT_S = 3.0
_CONSOLIDATE_EVERY_S = 1.0
_RESERVE_BYTES = 2**17
_FLUSHING = "FULL"  # Each record reaches the disk before the next setting is shown.

_INSERT_RECORD = (
    f"INSERT INTO records (position, {', '.join(run_format.RECORD_COLUMNS)}) "
    f"VALUES (?{', ?' * len(run_format.RECORD_COLUMNS)})"
)
_SET_METADATA = "INSERT OR REPLACE INTO metadata VALUES (?, ?)"

Arrays = Mapping[str, ComplexArray]


class RunWriter:
    """The only writer of one run. It uses a write-ahead log, so readers never get in its way."""

    def __init__(
        self,
        path: Path,
        metadata: Mapping[str, Any] | None = None,
        true_state: State | None = None,
        arrays: Arrays | None = None,
    ) -> None:
        """Create the file if `metadata` is given; otherwise open it to add to it."""
        self.path = path
        if metadata is not None:
            check_destination(path)
        _refuse_network_share(path, new=metadata is not None)
        with ExitStack() as resources, self._failures_named():
            self._lock(resources)
            if metadata is not None:
                _create(path, metadata, true_state, arrays or {})
            self._connection = resources.enter_context(closing(run_format.connect(path)))
            version = run_format.checked_version(self._connection, path)
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute(f"PRAGMA synchronous = {_FLUSHING}")
            resources.callback(self._become_one_file)
            resources.callback(self._free_reserve)
            self._migrate(version)
            with suppress(OSError):
                run_format.sidecar(path, "reserve").write_bytes(os.urandom(_RESERVE_BYTES))
            self.records: int = self._execute("SELECT count(*) FROM records").fetchone()[0]
            self._consolidated_s = time.monotonic()
            self._resources = resources.pop_all()

    def append(self, record: Record) -> None:
        """Returns once the record is on the disk."""
        self._execute(_INSERT_RECORD, (self.records, *run_format.record_to_row(record)))
        self.records += 1

    def exclude(self, exclusion: Exclusion) -> None:
        self._execute(
            "INSERT OR REPLACE INTO exclusions VALUES (?, ?, ?)",
            (exclusion.first, exclusion.last, exclusion.reason),
        )

    def log(
        self, kind: str, detail: Mapping[str, Any], arrays: Arrays | None = None, **metadata: Any
    ) -> None:
        """Record an event, together with the plan's arrays and the metadata that it changes."""
        with self._failures_named(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            self._connection.execute(
                "INSERT INTO events SELECT ?, count(*), ?, ? FROM records",
                (time.time(), kind, json.dumps(detail)),
            )
            self._connection.executemany(_SET_METADATA, _as_rows(metadata))
            if arrays is not None:
                _replace_arrays(self._connection, arrays)

    def consolidate(self) -> None:
        """Copy the log into the file itself now and then, so that the file alone is near whole."""
        if time.monotonic() - self._consolidated_s >= _CONSOLIDATE_EVERY_S:
            with suppress(sqlite3.Error):  # The log still holds the records.
                self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._consolidated_s = time.monotonic()

    def end(self, status: str, reason: str) -> None:
        """Store why the run ended, even on a full disk, and close the file."""
        with closing(self):
            self._free_reserve()
            self.log(status, {"reason": reason}, status=status, reason=reason)

    def close(self) -> None:
        self._resources.close()

    def _migrate(self, version: int) -> None:
        for older in range(version, run_format.FORMAT_VERSION):
            with self._connection:
                steps = *run_format.MIGRATIONS[older], f"PRAGMA user_version = {older + 1}"
                for statement in "BEGIN IMMEDIATE", *steps:
                    self._connection.execute(statement)

    def _lock(self, resources: ExitStack) -> None:
        lock = run_format.writer_lock(self.path)
        try:
            lock.acquire(timeout=_LOCK_WAIT_S)
        except Timeout:
            raise InputError(f"{self.path} is being written by another labcs") from None
        except PermissionError:
            raise InputError(f"cannot write {self.path}: its folder is read-only") from None
        resources.callback(_remove, Path(lock.lock_file))
        resources.callback(lock.release)

    def _free_reserve(self) -> None:
        _remove(run_format.sidecar(self.path, "reserve"))

    def _become_one_file(self) -> None:
        """Fold the log in. If a reader outstays the wait, the last one to close does it."""
        deadline_s = time.monotonic() + _READER_WAIT_S
        self._connection.execute("PRAGMA busy_timeout = 100")
        while time.monotonic() < deadline_s:
            try:
                self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                self._connection.execute("PRAGMA journal_mode = DELETE")
                return
            except sqlite3.Error as error:
                if not error.sqlite_errorname.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                    return
                time.sleep(0.01)

    def _execute(self, statement: str, values: tuple[Any, ...] = ()) -> sqlite3.Cursor:
        with self._failures_named():
            return self._connection.execute(statement, values)

    @contextmanager
    def _failures_named(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            raise StorageError(f"cannot write {self.path}: {cause}") from error


def _refuse_network_share(path: Path, *, new: bool) -> None:
    if on_network_share(path):
        advice = (
            "measure to a local disk, and copy the run when it has ended"
            if new
            else "copy it to a local disk, with its -wal file if it has one, and resume it there"
        )
        raise InputError(f"{path} is on a network share, where records could be lost; {advice}")


def _create(
    path: Path, metadata: Mapping[str, Any], true_state: State | None, arrays: Arrays
) -> None:
    """The file appears with its metadata, or not at all."""
    with atomic_path(path) as scratch, closing(sqlite3.connect(scratch)) as connection:
        connection.executescript("PRAGMA journal_mode = OFF;" + run_format.SCHEMA)
        with connection:
            connection.executemany(_SET_METADATA, _as_rows(metadata))
            _replace_arrays(connection, arrays)
            if true_state is not None:
                connection.execute(
                    "INSERT INTO true_state VALUES (?, ?)",
                    (run_format.to_blob(true_state.factor), true_state.floor),
                )
        # A log left by an earlier file of this name would be replayed into the new one.
        with suppress(FileNotFoundError):
            orphan = run_format.sidecar(path, f"wal.orphaned-{uuid.uuid4().hex[:6]}")
            run_format.sidecar(path, "wal").rename(orphan)


def _replace_arrays(connection: sqlite3.Connection, arrays: Arrays) -> None:
    connection.execute("DELETE FROM arrays")
    connection.executemany(
        "INSERT INTO arrays VALUES (?, ?, ?)",
        ((name, json.dumps(each.shape), run_format.to_blob(each)) for name, each in arrays.items()),
    )


def _as_rows(metadata: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(key, json.dumps(value)) for key, value in metadata.items()]


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
