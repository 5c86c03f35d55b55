"""The run file's layout, shared by its reader and its writer. docs/run-files.md describes it."""

import sqlite3
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from holograms.arrays import ComplexArray
from labcs.errors import InputError
from labcs.files.records import Record
from labcs.files.shares import on_network_share

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"LABC")
BUSY_TIMEOUT_S = 10.0
_OTHER_READER_S = 0.02  # Another reader's look, or a dying writer, holds the lock for less.

DATA_TARGET = "data_target"  # the array that holds the ket that the settings were made for
OLDER_RECORDS = "older_records"  # the key of the metadata that counts the records of version 1

_ARRAYS = (
    "CREATE TABLE arrays (name TEXT PRIMARY KEY, shape TEXT NOT NULL, amplitudes BLOB NOT NULL)"
)
# What brings each earlier version to the next. A reader needs none of them.
MIGRATIONS = {
    1: (
        _ARRAYS,
        f"INSERT OR IGNORE INTO metadata SELECT '{OLDER_RECORDS}', count(*) FROM records",
    )
}

SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE metadata (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE records (
    position INTEGER PRIMARY KEY,
    setting INTEGER NOT NULL,
    kind TEXT NOT NULL,
    signal BLOB NOT NULL,
    idler BLOB NOT NULL,
    coincidences INTEGER NOT NULL,
    singles_signal INTEGER,
    singles_idler INTEGER,
    seconds REAL NOT NULL,
    window_s REAL NOT NULL,
    efficiency_signal REAL NOT NULL,
    efficiency_idler REAL NOT NULL,
    unix_time_s REAL NOT NULL
);
CREATE TABLE events (unix_time_s REAL NOT NULL, records INTEGER NOT NULL, kind TEXT NOT NULL,
    detail TEXT NOT NULL);
CREATE TABLE exclusions (first INTEGER PRIMARY KEY, last INTEGER NOT NULL, reason TEXT NOT NULL);
CREATE TABLE true_state (factor BLOB NOT NULL, floor REAL NOT NULL);
{_ARRAYS};
"""

RECORD_COLUMNS = tuple(field.name for field in fields(Record))
_KET_COLUMNS = ("signal", "idler")
_AMPLITUDE = np.dtype("<c16")


def to_blob(amplitudes: ComplexArray) -> bytes:
    return np.asarray(amplitudes, dtype=_AMPLITUDE).tobytes()


def from_blob(blob: bytes) -> ComplexArray:
    return np.frombuffer(blob, dtype=_AMPLITUDE)


def record_to_row(record: Record) -> tuple[Any, ...]:
    return tuple(
        to_blob(getattr(record, name)) if name in _KET_COLUMNS else getattr(record, name)
        for name in RECORD_COLUMNS
    )


def record_from_row(row: tuple[Any, ...]) -> Record:
    values = dict(zip(RECORD_COLUMNS, row, strict=True))
    values.update((name, from_blob(values[name])) for name in _KET_COLUMNS)
    return Record(**values)


def is_sqlite_file(path: Path) -> bool:
    """Asks SQLite itself: closing a plain handle would drop this process's locks on the file."""
    if _has_remote_log(path):
        return True
    try:
        connection = connect_to_read(path)
    except sqlite3.Error:
        return False
    try:
        return bool(connection.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.Error as error:
        return error.sqlite_errorcode != sqlite3.SQLITE_NOTADB
    finally:
        connection.close()


def connect_to_read(path: Path) -> sqlite3.Connection:
    """A reader tidies up after a writer that has gone, but must leave a live one's log alone.

    SQLite's own locks do not ensure that: on POSIX the writer loses them as soon as anything in
    its process, such as a backup in a callback, opens and closes the file.
    """
    if _has_remote_log(path):
        raise sqlite3.OperationalError("its log cannot be read over a network")
    return connect(path, "ro" if has_writer(path) else "rw")


def _has_remote_log(path: Path) -> bool:
    """Such a run is read from a copy: another computer may be writing it, unseen by any lock."""
    return sidecar(path, "wal").exists() and on_network_share(path)


def connect(path: Path, mode: str = "rw") -> sqlite3.Connection:
    """Never creates the file, and reads a protected one. Transactions are begun explicitly."""
    # An empty authority, so that a Windows network path is not taken for a host name.
    uri = path.resolve().as_uri().removeprefix("file:")
    uri = uri if uri.startswith("///") else f"//{uri}"
    return sqlite3.connect(
        f"file:{uri}?mode={mode}",
        uri=True,
        timeout=BUSY_TIMEOUT_S,
        isolation_level=None,
        check_same_thread=False,
    )


def checked_version(connection: sqlite3.Connection, path: Path) -> int:
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID or version < 1:
        raise InputError(f"{path} is a database, but not a labcs run file")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer labcs; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade labcs to open it"
        )
    return version


def sidecar(path: Path, suffix: str) -> Path:
    path = path.resolve()
    return path.with_name(f"{path.name}-{suffix}")


def writer_lock(path: Path) -> FileLock:
    """The operating system frees it when its holder dies, however that happens."""
    return FileLock(sidecar(path, "lock"), thread_local=False)


def has_writer(path: Path) -> bool:
    if sidecar(path, "lock").exists():
        try:
            with writer_lock(path).acquire(timeout=_OTHER_READER_S, poll_interval=0.005):
                pass
        except Timeout:
            return True
        except OSError:  # A read-only folder.
            pass
    return False
