"""The arrays of an HDF5 file, which is also what MATLAB's -v7.3 writes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from labcs.errors import InputError
from labcs.files.importers.arrays.stored import StoredArray, StoredArrays
from labcs.files.importers.limits import MAX_ARRAYS, check_bytes, check_count
from labcs.files.importers.messages import quoted, reporting_damage

_MAX_TEXTS = 1_000
_MATLAB_INTERNALS = ("#refs#", "#subsystem#")


@contextmanager
def open_hdf5(path: Path) -> Iterator[StoredArrays]:
    with reporting_damage("the HDF5 file"):
        file = h5py.File(path, "r", locking=False)  # a lock fails on many network drives
    with file:
        with reporting_damage("the HDF5 file"):
            arrays: dict[str, StoredArray] = {}
            for array in _members(file):
                arrays[array.name] = array
                check_count("arrays", len(arrays), MAX_ARRAYS)
        yield arrays


def _members(group: h5py.Group, prefix: str = "") -> Iterator[StoredArray]:
    """The attributes and datasets of the root and of the groups directly under it."""
    for name in group.attrs:
        if not name.startswith("MATLAB_"):
            yield StoredArray(prefix + name, (), 0, partial(_attribute, group, name))
    for name in group:
        # A soft link can lead through an external one, so neither is followed.
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield StoredArray(prefix + name, (), 0, partial(_refuse_link, prefix + name))
        elif isinstance(member := group[name], h5py.Dataset):
            shape = member.shape or ()
            shape = shape[::-1] if "MATLAB_class" in member.attrs else shape
            yield StoredArray(prefix + name, shape, member.dtype.itemsize, partial(_read, member))
        elif isinstance(member, h5py.Group) and not prefix and name not in _MATLAB_INTERNALS:
            yield from _members(member, f"{name}/")


def _attribute(group: h5py.Group, name: str) -> NDArray[Any]:
    return np.asarray(group.attrs[name])


def _refuse_link(name: str) -> NDArray[Any]:
    raise InputError(f"{quoted(name)} is a link to data kept elsewhere, which is not followed")


def _read(dataset: h5py.Dataset) -> NDArray[Any]:
    _check_storage(dataset)
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if not _is_written(dataset):
        raise InputError(
            f"part of {quoted(dataset.name)} was never written, so the file is incomplete"
        )
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr("utf-8", "replace")[()], dtype=object)
    if h5py.check_ref_dtype(dataset.dtype):
        cells = [dataset.file[reference] for reference in dataset[()].ravel()]
        return np.array([_matlab_text(cell) for cell in cells], dtype=object)
    if dataset.dtype.hasobject:
        raise InputError(f"{quoted(dataset.name)} has rows of different lengths")
    if dataset.attrs.get("MATLAB_class") == b"char":
        return np.array(_matlab_text(dataset), dtype=object)
    array = np.asarray(dataset[()])
    if array.dtype.names == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    return array.T if "MATLAB_class" in dataset.attrs else array


def _check_storage(dataset: h5py.Dataset) -> None:
    name = dataset.name.lstrip("/")
    if dataset.is_virtual or dataset.external:
        _refuse_link(name)
    if dataset.dtype.hasobject:
        check_count(f"texts in {quoted(name)}", dataset.size or 0, _MAX_TEXTS)
    if dataset.chunks:
        chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
        check_bytes(f"a chunk of {quoted(name)}", chunk_bytes)


def _is_written(dataset: h5py.Dataset) -> bool:
    """HDF5 hands out zeros for the rest, which would pass for counts."""
    if not dataset.size:
        return True
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size())
    sizes = zip(dataset.shape, dataset.chunks, strict=True)
    return bool(dataset.id.get_num_chunks() >= math.prod(-(-size // step) for size, step in sizes))


def _matlab_text(cell: h5py.Dataset) -> str:
    if cell.attrs.get("MATLAB_class") != b"char" or cell.attrs.get("MATLAB_empty"):
        return ""
    _check_storage(cell)
    check_count("characters in a text", cell.size, 100_000)
    return str(cell[()].astype("<u2").tobytes().decode("utf-16-le", "replace"))
