"""Writing measurements so that they read back the same."""

import os
from pathlib import Path

import numpy as np

from holograms.bases import LAGUERRE_GAUSS
from labcs.errors import InputError
from labcs.files.exporters.arrays import NamedArrays, write_hdf5, write_matlab, write_npz
from labcs.files.exporters.destination import checked_suffix, new_file
from labcs.files.exporters.table import write_csv
from labcs.tomography.measurements import PER_SETTING_FIELDS, Measurements

_WRITERS = {".npz": write_npz, ".csv": write_csv, ".h5": write_hdf5, ".mat": write_matlab}

MEASUREMENT_SUFFIXES = tuple(_WRITERS)


def export_measurements(
    data: Measurements, path: str | os.PathLike[str], *, notes: str = "", overwrite: bool = False
) -> None:
    """Write `data` in the format that the suffix names, one of `MEASUREMENT_SUFFIXES`.

    Raises `InputError` for an unusable path, and `StorageError` if the write fails.
    """
    path = Path(path)
    write = _WRITERS[checked_suffix(path, MEASUREMENT_SUFFIXES)]
    if not len(data):
        raise InputError(f"cannot write {path}: there are no measurements")
    with new_file(path, overwrite=overwrite) as stream:
        write(_named_arrays(data, notes), stream)


def _named_arrays(data: Measurements, notes: str) -> NamedArrays:
    names = (*PER_SETTING_FIELDS, "modes_signal", "modes_idler", "target")
    values = {name: getattr(data, name) for name in names}
    values["accidentals"] = data.given_accidentals
    if data.window_s is not None and np.ptp(data.window_s) == 0:
        values["window_s"] = data.window_s[0]
    values["mode_basis"] = None if data.basis == LAGUERRE_GAUSS else data.basis.name
    errors = [data.bench_errors.as_remark()] if data.bench_errors else []
    values["remarks"] = [*map(_storable, data.remarks), *errors] or None
    values["notes"] = _storable(notes) or None
    # A MATLAB file cut between two arrays still opens, so one that it cannot lack comes last.
    values["counts"] = values.pop("counts")
    return {name: np.asarray(value) for name, value in values.items() if value is not None}


def _storable(text: str) -> str:
    """Without NUL, which HDF5 refuses, and the lone surrogates that a command line can carry."""
    return text.replace("\0", " ").encode(errors="replace").decode()
