"""Telling a file's format, and handing it to that format's reader."""

import os
from pathlib import Path

from holograms.arrays import ComplexArray
from labcs.errors import InputError
from labcs.files.importers.named_arrays import measurements_from_arrays
from labcs.files.importers.numpy_files import open_npy, open_npz
from labcs.files.importers.options import ReadOptions
from labcs.tomography.measurements import Measurements


def read_measurements(
    path: str | os.PathLike[str], options: ReadOptions | None = None
) -> Measurements:
    try:
        with open_npz(Path(path)) as arrays:
            return measurements_from_arrays(arrays)
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from error


def read_state(path: str | os.PathLike[str]) -> ComplexArray:
    try:
        with open_npy(Path(path)) as arrays:
            return arrays["array"].load().astype(complex)
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from error
