"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from drivers.errors import InputError

_SQLITE_HEADER = b"SQLite format 3\0"


def check_destination(path: Path, *, overwrite: bool = False) -> None:
    """Refuse a path that cannot be written, before any time is spent on its contents."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        if not overwrite and os.path.lexists(path):
            raise InputError(f"{path} already exists; choose another name")
        if path.is_file() and _is_database(path):
            raise InputError(f"{path} is a run file, which is never replaced; choose another name")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {path.parent} is read-only")


def unused_path(path: Path, taken: Collection[Path] = (), companion: str = "") -> Path:
    """The path itself, or else name-2, name-3 and so on. Its `companion` suffix is free too."""
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(
        each
        for each in numbered
        if each not in taken
        and not any(map(os.path.lexists, (each, each.with_suffix(companion or each.suffix))))
    )


@contextmanager
def atomic_path(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    check_destination(path, overwrite=overwrite)
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if overwrite:
            scratch.replace(path)
        else:
            _publish_without_replacing(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _is_database(path: Path) -> bool:
    # One in use is not opened: closing that handle would drop this process's locks on it.
    if Path(f"{path.resolve()}-wal").exists():
        return True
    with path.open("rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER


def _publish_without_replacing(scratch: Path, path: Path) -> None:
    try:
        os.link(scratch, path)
    except OSError:  # Either the name was taken meanwhile, or the file system has no links.
        check_destination(path)
        scratch.replace(path)
