"""The arrays of a MATLAB file of version 5 to 7."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from labcs.errors import InputError
from labcs.files.importers.arrays.stored import StoredArray, StoredArrays
from labcs.files.importers.limits import (
    MAX_ARRAYS,
    MAX_FILE_BYTES,
    check_bytes,
    check_count,
    check_shape,
)
from labcs.files.importers.messages import listed, reporting_damage

# From MathWorks' "MAT-File Format": the types of data element, and the classes of array.
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_INFLATION_STEP_BYTES = 1 << 12  # inflates to about 4 MB at most


@contextmanager
def open_matlab(path: Path) -> Iterator[StoredArrays]:
    """scipy trusts a file's sizes and type codes, so it is given only what has been checked."""
    content = memoryview(path.read_bytes())
    with reporting_damage("the MATLAB file"):
        checker = _Checker("<" if content[126:128] == b"IM" else ">")
        variables = checker.readable_variables(content[_HEADER_BYTES:])
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # scipy only warns of a variable that it cannot read
            loaded = loadmat(io.BytesIO(b"".join([content[:_HEADER_BYTES], *variables])))
    arrays = {
        name: _stored(name, array)
        for variable, value in loaded.items()
        if not variable.startswith("__")
        for name, array in _members(variable, value)
    }
    if checker.skipped and not arrays:
        raise InputError(
            f"{listed(checker.skipped)} is a MATLAB table, object or sparse matrix; "
            "save plain arrays, or use writetable"
        )
    yield arrays | {name: _stored(name, np.array(None)) for name in checker.skipped}


def _stored(name: str, array: NDArray[Any]) -> StoredArray:
    return StoredArray(name, array.shape, array.itemsize, lambda: array)


def _members(name: str, value: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    if value.dtype.names and value.size == 1:
        for member in value.dtype.names:
            yield from _members(f"{name}/{member}", value[member].item())
    elif value.dtype == object and all(_is_text(cell) for cell in value.flat):
        yield name, np.array([cell.item() for cell in value.flat], dtype=object)
    elif value.dtype == object and value.size and all(map(_is_matrix, value.flat)):
        yield from ((f"{name}/{at}", cell) for at, cell in enumerate(value.flat, start=1))
    else:
        yield name, value


def _is_matrix(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind in "iuf" and min(cell.shape) > 1


def _is_text(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.size == 1


class _Checker:
    """Walks the file's tree of data elements without building any array."""

    def __init__(self, byte_order: str) -> None:
        self._order = byte_order
        self._elements_seen = 0
        self.skipped: list[str] = []

    def readable_variables(self, body: memoryview) -> list[bytes | memoryview]:
        """The variables that hold only numbers, text, cells and structs, uncompressed."""
        elements = list(self._elements(body))
        _check_unpacked_size([data for kind, data in elements if kind == _COMPRESSED])
        pieces: list[bytes | memoryview] = []
        for kind, data in elements:
            if kind == _COMPRESSED:
                kind, data = next(self._elements(memoryview(zlib.decompress(data))))
            if kind != _MATRIX:
                raise ValueError("a variable is not an array")
            if self._is_readable(data):
                pieces += [struct.pack(f"{self._order}II", kind, len(data)), data]
            elif name := self._name(data):
                self.skipped.append(name)
        return pieces

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position < len(data):
            self._elements_seen += 1
            check_count("MATLAB data elements", self._elements_seen, 100 * MAX_ARRAYS)
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            if kind >> 16:  # the short form, with up to four bytes of data inside the tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                end = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise ValueError("it ends inside a variable")
            yield kind, data[start : start + size]
            position = end

    def _name(self, matrix: memoryview) -> str:
        texts = (data for kind, data in self._elements(matrix) if kind == 1)
        return bytes(next(texts, b"")).decode("latin-1")

    def _is_readable(self, matrix: memoryview) -> bool:
        if not matrix:
            return True
        (_, flag_bytes), (_, dimensions), *parts = self._elements(matrix)
        flags, _ = struct.unpack(f"{self._order}II", flag_bytes)
        array_class = flags & 0xFF
        if array_class not in (_CELL, _STRUCT, _CHAR, *_NUMERIC_CLASSES):
            return False
        shape = struct.unpack(f"{self._order}{len(dimensions) // 4}I", dimensions)
        check_shape(bytes(parts[0][1][:63]).decode("latin-1") or "an array", shape)
        if len(shape) < 2:
            raise ValueError("an array has no shape")
        if array_class in (_CELL, _STRUCT):
            return self._children_are_readable(array_class, math.prod(shape), parts[1:])
        expected = 2 if flags & _COMPLEX_FLAG else 1
        if len(parts[1:]) != expected or any(kind not in _PLAIN_TYPES for kind, _ in parts):
            raise ValueError("an array's data are of no known type")
        return True

    def _children_are_readable(
        self, array_class: int, count: int, parts: list[tuple[int, memoryview]]
    ) -> bool:
        if array_class == _STRUCT:
            (_, name_length), (_, names), *parts = parts
            count *= len(names) // struct.unpack(f"{self._order}I", name_length)[0]
        if len(parts) != count or any(kind != _MATRIX for kind, _ in parts):
            raise ValueError("a cell array or struct lacks some of its members")
        return all(self._is_readable(child) for _, child in parts)


def _check_unpacked_size(streams: list[memoryview]) -> None:
    """The format does not declare it, so inflate piece by piece and keep nothing."""
    total = 0
    for stream in streams:
        inflater = zlib.decompressobj()
        for start in range(0, len(stream), _INFLATION_STEP_BYTES):
            total += len(inflater.decompress(stream[start : start + _INFLATION_STEP_BYTES]))
            check_bytes("the unpacked file", total, MAX_FILE_BYTES)
