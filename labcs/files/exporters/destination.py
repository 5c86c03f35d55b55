"""Choosing a format by the file's suffix, and writing the file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from drivers.atomic import atomic_path
from labcs.errors import InputError, StorageError


def checked_suffix(path: Path, suffixes: tuple[str, ...]) -> str:
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise InputError(
            f"cannot write {path}: the name must end in {', '.join(suffixes[:-1])} "
            f"or {suffixes[-1]}"
        )
    return suffix


@contextmanager
def new_file(path: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
    try:
        with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as stream:
            yield stream
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error
