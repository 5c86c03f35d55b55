"""The arrays of .npy and .npz files. Pickles are never loaded."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from numpy.lib import format as npy
from numpy.typing import NDArray

from labcs.errors import InputError
from labcs.files.importers.arrays.stored import StoredArray, StoredArrays
from labcs.files.importers.limits import MAX_ARRAYS, check_archive, check_count
from labcs.files.importers.messages import quoted, reporting_damage


@contextmanager
def open_npy(path: Path) -> Iterator[StoredArrays]:
    yield {"array": _stored("array", lambda: path.open("rb"))}


@contextmanager
def open_npz(path: Path) -> Iterator[StoredArrays]:
    with reporting_damage("the archive"):
        archive = ZipFile(path)
    with archive:
        check_archive(archive)
        check_count("arrays", len(archive.infolist()), MAX_ARRAYS)
        with reporting_damage("the archive"):
            for member in archive.infolist():  # Opening checks the name, which could hide an array.
                archive.open(member).close()
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError("this zip archive is neither an npz file nor a workbook; unpack it")
        arrays = (
            _stored(member.filename.removesuffix(".npy"), partial(archive.open, member))
            for member in members
        )
        yield {array.name: array for array in arrays}


def _stored(name: str, open_stream: Callable[[], IO[bytes]]) -> StoredArray:
    with reporting_damage(f"the array {quoted(name)}"), open_stream() as stream:
        is_version_1 = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)

    def fetch() -> NDArray[Any]:
        if dtype.hasobject:
            raise InputError(
                f"the array {quoted(name)} holds pickled Python objects, which are never loaded; "
                "save it as plain numbers"
            )
        with open_stream() as stream:
            return npy.read_array(stream, allow_pickle=False)

    return StoredArray(name, shape, dtype.itemsize, fetch)
