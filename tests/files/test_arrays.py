"""npz, HDF5 and MATLAB files that other programs wrote, and files that hold a state."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from labcs import InputError, Measurements
from labcs.files.importers import read_state
from tests.files.samples import assert_same, from_labels, loaded, said, saved

ARRAYS = {
    "signal": np.array([[1, 0], [0, 2], [1, 1j]]),
    "idler": np.array([[1, 0], [1, -1], [1, -1j]]),
    "counts": np.array([5, 6, 7]),
}
EXPECTED = from_labels(["HH", "VA", "RL"], [5, 6, 7])


def saved_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def test_other_keys_are_ignored_and_named(tmp_path):
    np.savez_compressed(path := tmp_path / "data.npz", **ARRAYS, dark_counts=[1, 1, 1])
    data = loaded(path)
    assert_same(data, EXPECTED)
    assert "ignored: 'dark_counts'" in said(data)


@pytest.mark.parametrize(
    "variables",
    [
        ARRAYS,
        {"run": ARRAYS},
        {"Signal": ARRAYS["signal"], "IDLER": ARRAYS["idler"], "coincidences": [5.0, 6.0, 7.0]},
        ARRAYS | {"signal": ARRAYS["signal"].T, "idler": ARRAYS["idler"].T},
        ARRAYS | {"efficiency": [], "mask": csc_matrix(np.eye(2)), "who": "Zoë"},
    ],
    ids=["plain", "struct", "other names", "kets as columns", "other variables"],
)
def test_a_matlab_file(tmp_path, variables):
    savemat(path := tmp_path / "data.mat", variables)
    assert_same(loaded(path), EXPECTED)


def test_matlabs_hdf5_layout(tmp_path):
    """Transposed, with complex numbers as pairs, after a block of 512 bytes."""
    with h5py.File(path := tmp_path / "data.mat", "w", userblock_size=512) as file:
        for name, array in ARRAYS.items():
            pairs = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[name] = np.atleast_2d(pairs.T)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    data = loaded(path)
    assert_same(data, EXPECTED)
    assert not data.remarks


def test_an_array_from_another_hdf5_group_is_named(tmp_path):
    arrays = {f"run/{name}": array for name, array in ARRAYS.items()} | {"bench/seconds": 2}
    data = loaded(saved_hdf5(tmp_path / "data.h5", arrays))
    assert_same(data, Measurements.from_arrays(**ARRAYS, seconds=2))
    assert "'bench/seconds' was read as seconds" in said(data)


def test_two_runs_in_one_file(tmp_path, refusal):
    arrays = {f"{run}/{name}": array for name, array in ARRAYS.items() for run in "ab"}
    assert "could each be the signal" in refusal(saved_hdf5(tmp_path / "data.h5", arrays))


def test_a_link_to_another_file_is_not_followed(tmp_path, refusal):
    link = h5py.ExternalLink(saved_hdf5(tmp_path / "other.h5", ARRAYS), "counts")
    assert "not followed" in refusal(saved_hdf5(tmp_path / "data.h5", ARRAYS | {"counts": link}))


def test_counts_that_were_never_written_are_not_zeros(tmp_path, refusal):
    with h5py.File(saved_hdf5(path := tmp_path / "data.h5", ARRAYS), "a") as file:
        del file["counts"]
        file.create_dataset("counts", (3,), float, chunks=(2,))[:2] = 5
    assert "never written" in refusal(path)


@pytest.mark.parametrize(
    ("text", "state"),
    [
        ("# a ket\n0.6\n-0.8i\n", [0.6, -0.8j]),
        ("[0.6, -0.8j]", [0.6, -0.8j]),
        ("0,6;-0,8i\n", [0.6, -0.8j]),
        ("0.5  0.1 + 0.2i\n0.1 - 0.2i  0.5\n", [[0.5, 0.1 + 0.2j], [0.1 - 0.2j, 0.5]]),
    ],
)
def test_a_state_as_text(tmp_path, text, state):
    np.testing.assert_array_equal(read_state(saved(tmp_path / "state.txt", text)), state)


def test_a_state_among_arrays(tmp_path):
    np.save(tmp_path / "ket.npy", [[1], [1j]])
    np.savez(tmp_path / "data.npz", **ARRAYS, target=[1, -1j])
    assert read_state(tmp_path / "ket.npy").tolist() == [1, 1j]
    assert read_state(tmp_path / "data.npz").tolist() == [1, -1j]


@pytest.mark.parametrize(
    ("text", "message"),
    [("1\n#DIV/0!\n0\n", "row 2, column 1"), ("1,0\n0\n", "row 2"), ("0\n0\n", "not zero")],
)
def test_a_bad_state(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_state(saved(tmp_path / "state.txt", text))
