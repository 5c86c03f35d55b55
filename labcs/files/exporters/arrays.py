"""Named arrays as npz, HDF5 and MATLAB files. An array holds numbers or text, never objects."""

import io
from collections.abc import Mapping
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

NamedArrays = Mapping[str, NDArray[Any]]


def write_npz(arrays: NamedArrays, stream: BinaryIO) -> None:
    # `numpy.savez` would mistake an array named "file" for its own argument.
    with ZipFile(stream, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


def write_hdf5(arrays: NamedArrays, stream: BinaryIO) -> None:
    import h5py

    # Built in memory, because HDF5 cannot close a file cleanly once a write to it has failed.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        for name, array in arrays.items():
            if array.dtype.kind == "U":
                file.create_dataset(name, data=array.tolist(), dtype=h5py.string_dtype())
            else:
                file.create_dataset(name, data=array, fletcher32=array.ndim > 0)
    stream.write(image.getbuffer())


def write_matlab(arrays: NamedArrays, stream: BinaryIO) -> None:
    from scipy.io import savemat

    variables = {name: _for_matlab(array) for name, array in arrays.items()}
    savemat(stream, variables, oned_as="column", do_compression=True)


def _for_matlab(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind == "U" and array.ndim:
        return array.astype(object)  # a cell array, where a char matrix would pad with spaces
    if array.dtype.kind == "i":
        return array.astype(np.float64)  # MATLAB rounds any arithmetic on integers
    return array
