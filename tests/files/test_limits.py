"""Oversized files are refused before their memory is allocated, and no pickle is loaded."""

import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy
from scipy.io import savemat

from labcs import InputError
from labcs.files.importers import limits, read_state
from labcs.files.importers.arrays import matlab
from labcs.files.importers.tables import workbook
from tests.files.samples import loaded, saved, saved_workbook


def assert_refused_cheaply(path, message, most_bytes=5e6):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            loaded(path)
        assert tracemalloc.get_traced_memory()[1] < most_bytes
    finally:
        tracemalloc.stop()


def npz_declaring(path, shape, compression=zipfile.ZIP_STORED):
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name in ("signal", "idler", "counts"):
            archive.writestr(f"{name}.npy", header.getvalue())
    return path


def declare_unpacked_size(path, size):
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, size)
    return saved(path, bytes(content))


def test_a_large_file(tmp_path):
    with (path := tmp_path / "large.csv").open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    assert_refused_cheaply(path, "too large: 501 MB, and the limit is 500 MB")
    path.unlink()


def test_too_many_rows(tmp_path):
    path = saved(tmp_path / "long.csv", "setting,counts\n" + "HH,5\n" * 1_100_000)
    assert_refused_cheaply(path, "too many rows: the limit is 1,000,000")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("setting,counts\nHH,5" + "," * 2000 + "\n", "too many columns in row 2"),
        ("signal,idler,counts\n1001,0,5\n", "row 2, column signal: l = 1001 is beyond the limit"),
        ("signal,idler,counts\n" + "".join(f"{n},0,5\n" for n in range(129)), "dimension is 128"),
        (
            "".join(f"signal_{n}," for n in range(129)) + "idler_0,counts\n" + "1," * 130 + "5\n",
            "dimension 129",
        ),
        ('{"data": ' + "[" * 100_000, "nested too deeply"),
        ("tomo_input=" + "[" * 100_000, "too many levels"),
    ],
    ids=["columns", "l", "labels", "amplitudes", "json", "brackets"],
)
def test_a_text_beyond_a_limit(refusal, text, message):
    assert message in refusal(text)


@pytest.mark.parametrize(
    ("shape", "message"),
    [((10**9, 2), "too large"), ((900_000, 100), "too large"), ((200, 129), "dimension 129")],
)
def test_an_npz_array_that_declares_too_much(tmp_path, shape, message):
    assert_refused_cheaply(npz_declaring(tmp_path / "large.npz", shape), message)


def test_an_archive_that_declares_too_much(tmp_path):
    arrays = npz_declaring(tmp_path / "large.npz", (2, 2), zipfile.ZIP_DEFLATED)
    book = saved_workbook(tmp_path / "large.xlsx", Counts=[["setting", "counts"], ["HH", 5]])
    assert_refused_cheaply(declare_unpacked_size(arrays, 600_000_000), "unpacked file is too large")
    size = workbook.MAX_WORKBOOK_BYTES + 1
    assert_refused_cheaply(declare_unpacked_size(book, size), "unpacked file is too large")


def test_an_archive_that_holds_more_than_it_declares(tmp_path):
    path = tmp_path / "large.npz"
    np.savez_compressed(path, signal=np.eye(2), idler=np.eye(2), counts=np.zeros(3_000_000))
    assert_refused_cheaply(declare_unpacked_size(path, 1000), "too large|damaged")


def test_a_compression_without_a_bound(tmp_path):
    path = npz_declaring(tmp_path / "odd.npz", (2, 2), zipfile.ZIP_BZIP2)
    assert_refused_cheaply(path, "compression")


def test_an_hdf5_array_that_declares_too_much(tmp_path):
    with h5py.File(path := tmp_path / "large.h5", "w") as file:
        for name in ("signal", "idler", "counts"):
            file.create_dataset(name, (10**9, 2), complex, compression="gzip")
    assert_refused_cheaply(path, "too large")


def test_a_matlab_file_that_unpacks_to_too_much(tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "MAX_FILE_BYTES", 50_000_000)
    packer = zlib.compressobj()
    packed = b"".join(packer.compress(bytes(10**6)) for _ in range(90)) + packer.flush()
    savemat(path := tmp_path / "large.mat", {})
    saved(path, path.read_bytes() + struct.pack("=II", 15, len(packed)) + packed)
    assert_refused_cheaply(path, "unpacked file is too large", most_bytes=25e6)


def test_a_matlab_array_that_declares_too_much(tmp_path):
    savemat(path := tmp_path / "large.mat", {"counts": np.ones((3, 7))})
    saved(path, path.read_bytes().replace(struct.pack("=II", 3, 7), struct.pack("=II", 10**9, 7)))
    assert_refused_cheaply(path, "counts is too large")


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_no_pickle_is_loaded(tmp_path, refusal):
    mark = tmp_path / "unpickled"
    objects = np.array([LeavesAMark(mark)] * 2)
    kets = {"signal": np.eye(2), "idler": np.eye(2)}
    np.savez(tmp_path / "needed.npz", **kets, counts=objects)
    np.savez(tmp_path / "extra.npz", **kets, counts=[5, 6], settings=objects)
    np.save(tmp_path / "state.npy", objects)

    assert "never loaded" in refusal(tmp_path / "needed.npz")
    assert "never loaded" in refusal(saved(tmp_path / "bare.npz", pickle.dumps(objects)))
    assert loaded(tmp_path / "extra.npz").counts.tolist() == [5, 6]
    with pytest.raises(InputError, match="never loaded"):
        read_state(tmp_path / "state.npy")
    assert not mark.exists()
