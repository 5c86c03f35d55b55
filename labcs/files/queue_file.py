"""The queue's file, which is JSON. docs/run-files.md describes it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from filelock import FileLock
from pydantic import Field

from drivers.atomic import atomic_path
from drivers.settings import Settings
from drivers.text_files import read_text
from holograms.arrays import ComplexArray
from labcs.errors import InputError, StorageError

FORMAT_VERSION = 1

_LOCK_WAIT_S = 10


class QueueStep(Settings):
    """A run or, if it has `routines`, a calibration on its plan's modes."""

    number: int  # It tells the steps apart, however they are moved.
    title: str
    out: Path
    state: Literal["waiting", "started", "done"] = "waiting"
    plan: dict[str, Any]
    arrays: dict[str, list[Any]] = Field(
        default_factory=dict
    )  # each as its real and imaginary part
    routines: tuple[str, ...] | None = None
    notes: str = ""
    exposures: int = Field(ge=0)  # as many as it is expected to take

    def duration_s(self, settle_s: float) -> float:
        return self.exposures * (self.plan.get("seconds", 1) + settle_s) * (self.state != "done")

    def complex_arrays(self) -> dict[str, ComplexArray]:
        try:
            return {k: np.add(real, 1j * np.array(imag)) for k, (real, imag) in self.arrays.items()}
        except (TypeError, ValueError):
            raise InputError(f"the kets of the step for {self.out} are damaged") from None


class QueueContents(Settings):
    format_version: int = FORMAT_VERSION
    bench: dict[str, Any] | None = None
    calibration: str | None = None  # the text of the one that the next step will use
    settle_s: float = 0.3
    steps: tuple[QueueStep, ...] = ()

    @property
    def unfinished(self) -> list[QueueStep]:
        return [step for step in self.steps if step.state != "done"]


def read_queue(path: Path) -> QueueContents:
    """A file that does not exist is an empty queue."""
    if not path.exists():
        return QueueContents()
    try:
        tables = json.loads(read_text(path))
        version = int(tables["format_version"])
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        raise InputError(f"{path} is not a queue file, or it is damaged") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} is a queue from a newer labcs; upgrade labcs to open it")
    return QueueContents.checked(tables, str(path))


@contextmanager
def changing_queue(path: Path) -> Iterator[dict[str, Any]]:
    """Yields its fields, to be changed. A window and a command may do this at the same time."""
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    try:
        with FileLock(f"{path}-lock", timeout=_LOCK_WAIT_S):
            yield (fields := dict(read_queue(path)))
            text = QueueContents.checked(fields).model_dump_json(indent=1)
            with atomic_path(path, overwrite=True) as scratch:
                scratch.write_bytes(text.encode())
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error
