"""Telling a file's format from its first bytes, whatever its name."""

import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import Enum, auto
from pathlib import Path
from zipfile import ZipFile

from labcs.errors import InputError
from labcs.files.importers.arrays.numpy_files import open_npy, open_npz
from labcs.files.importers.arrays.stored import StoredArrays
from labcs.files.importers.limits import check_bytes
from labcs.files.importers.messages import one_line, reporting_damage


class Format(Enum):
    NPY = auto()
    NPZ = auto()
    HDF5 = auto()
    MATLAB = auto()
    WORKBOOK = auto()
    TEXT = auto()


_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_MATLAB_MARKS = (b"\x00\x01IM", b"\x01\x00MI")  # the version and the byte order, at byte 124
_PICKLE = "this is a Python pickle, which is never loaded; save the arrays with numpy.savez"
_REFUSALS = {
    b"\xd0\xcf\x11\xe0": "this is an old .xls or a password-protected workbook; save it as .xlsx",
    b"\x1f\x8b": "this file is compressed with gzip; unpack it first",
    b"SQLite format 3": "this is a database or a run file, not a table or an array",
    b"# Created by Octave": "this is Octave's text format; save it with save -v7",
    **{bytes([0x80, protocol]): _PICKLE for protocol in range(2, 6)},
}
_BINARY_SUFFIXES = (".npy", ".npz", ".h5", ".hdf5", ".mat", ".xlsx")


@contextmanager
def naming_the_file(path: Path) -> Iterator[None]:
    """Turn every failure into an `InputError` of one line that starts with the file's name."""
    name = path.name or str(path)
    try:
        yield
    except InputError as error:
        raise InputError(one_line(f"{name}: {error}")) from error
    except FileNotFoundError as error:
        raise InputError(one_line(f"{name}: no such file in {path.absolute().parent}")) from error
    except OSError as error:
        raise InputError(one_line(f"{name}: cannot be read: {error.strerror or error}")) from error
    except MemoryError as error:
        raise InputError(one_line(f"{name}: too large for this computer's memory")) from error


def detect_format(path: Path) -> Format:
    head = _head(path)
    if head.startswith(b"\x93NUMPY"):
        return Format.NPY
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(path)
    if _HDF5_MARK in (head[:8], head[512:520]):
        return Format.HDF5
    if head[124:128] in _MATLAB_MARKS:
        return Format.MATLAB
    for mark, refusal in _REFUSALS.items():
        if head.startswith(mark):
            raise InputError(refusal)
    # UTF-16 and UTF-32 text has zero bytes too, but never four in a row.
    if b"\0\0\0\0" in head or (path.suffix.lower() in _BINARY_SUFFIXES and b"\n" not in head):
        raise InputError("the file is damaged, truncated or in a format that labcs does not read")
    return Format.TEXT


def open_arrays(path: Path, file_format: Format) -> AbstractContextManager[StoredArrays]:
    # h5py and scipy.io are slow to import, so each waits until its format is met.
    if file_format is Format.HDF5:
        from labcs.files.importers.arrays.hdf5 import open_hdf5

        return open_hdf5(path)
    if file_format is Format.MATLAB:
        from labcs.files.importers.arrays.matlab import open_matlab

        return open_matlab(path)
    return open_npy(path) if file_format is Format.NPY else open_npz(path)


def _head(path: Path) -> bytes:
    try:
        status = path.stat()
    except ValueError:
        raise InputError("this is not a valid file name") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError("this is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise InputError("this is not an ordinary file")
    if not status.st_size:
        raise InputError("the file is empty")
    check_bytes("the file", status.st_size)
    with path.open("rb") as stream:
        return stream.read(4096)


def _zip_format(path: Path) -> Format:
    with reporting_damage("the archive"), ZipFile(path) as archive:
        names = archive.namelist()
    if "content.xml" in names:
        raise InputError("this is an OpenDocument file; save it as .xlsx or CSV")
    return Format.WORKBOOK if "[Content_Types].xml" in names else Format.NPZ
