"""Exports open in other programs, keep text as text, and never cost an existing file."""

import csv
import errno
import json
import os

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

import labcs
from labcs import InputError, StorageError, export_measurements, export_result
from labcs.cli import main
from labcs.files.exporters import MEASUREMENT_SUFFIXES
from labcs.views.export import RESULT_SUFFIXES
from tests.files.samples import assert_same, loaded, random_measurements, saved

DATA = random_measurements(rows=60)
SUFFIXES = [*MEASUREMENT_SUFFIXES, *(f".result{suffix}" for suffix in RESULT_SUFFIXES)]


@pytest.fixture(scope="module")
def result():
    return labcs.reconstruct(DATA, method="mle")


@pytest.fixture
def export(result):
    def write(path, **options):
        if ".result" in path.name:
            export_result(result, path, **options)
        else:
            export_measurements(DATA, path, **options)

    return write


def test_other_programs_find_the_same_arrays(tmp_path):
    for suffix in MEASUREMENT_SUFFIXES:
        export_measurements(DATA, tmp_path / f"data{suffix}")
    with np.load(tmp_path / "data.npz") as npz, h5py.File(tmp_path / "data.h5") as hdf5:
        for arrays in npz, hdf5, loadmat(tmp_path / "data.mat", squeeze_me=True):
            for name in ("signal", "idler", "counts", "seconds", "modes_idler", "target"):
                np.testing.assert_array_equal(arrays[name], getattr(DATA, name))
    rows = list(csv.DictReader((tmp_path / "data.csv").read_text().splitlines()))
    assert [complex(row["idler_1"]) for row in rows] == DATA.idler[:, 1].tolist()
    assert [float(row["counts"]) for row in rows] == DATA.counts.tolist()


def test_a_simulated_run_stays_marked_through_every_format(tmp_path):
    run = source = tmp_path / "run.labcs"
    flags = ["--simulate", "--dim", "2", "--measurements", "6", "--seed", "1", "--no-reconstruct"]
    assert main(["acquire", *flags, "--out", str(run)]) == 0
    for suffix in MEASUREMENT_SUFFIXES:
        copy = tmp_path / f"copy{suffix}"
        assert main(["export", str(source), str(copy)]) == 0
        source = copy
    assert_same(loaded(source), loaded(run))
    assert loaded(source).remarks == loaded(run).remarks
    assert "simulated" in " ".join(loaded(source).remarks).lower()


def test_an_export_saved_again_with_decimal_commas(tmp_path):
    export_measurements(DATA, path := tmp_path / "data.csv")
    header, *rows = csv.reader(path.read_text().splitlines())
    with path.open("w", newline="") as stream:
        cells = ([cell.replace(".", ",") for cell in row] for row in [header, *rows])
        csv.writer(stream, delimiter=";").writerows(cells)
    assert_same(loaded(path), DATA)


@pytest.mark.parametrize(
    "notes",
    ["=1+1", "+1 mW", "-3 dB", "@lab", " \t=A1", "a\n=A1", "a;=A1", 'a,"=A1', "\uff1dA1", "é;-1"],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_whatever_the_list_separator(tmp_path, notes, separator):
    data = labcs.Measurements.from_arrays([[-1, 1j]], [[-1j]], [5], remarks=[notes])
    export_measurements(data, path := tmp_path / "data.csv", notes=notes)
    lines = path.read_text("utf-8-sig").splitlines()
    assert len(lines) == 2
    for row in csv.reader(lines, delimiter=separator):
        assert not any(cell.lstrip(' "').startswith(tuple("=+-@\uff1d")) for cell in row)
    stored = next(csv.DictReader(lines))["notes"]
    assert stored.replace("'", "").split() == notes.split()


def test_a_result_as_npz_and_json(tmp_path, result):
    extra = {"simulated": True, "undefined": np.nan}
    for suffix in RESULT_SUFFIXES:
        export_result(result, tmp_path / f"result{suffix}", extra=extra)
    figures = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    rho = np.array(figures["rho_real"]) + 1j * np.array(figures["rho_imag"])
    np.testing.assert_array_equal(rho, result.rho)
    assert (figures["fidelity"], figures["undefined"]) == (result.fidelity, None)
    with np.load(tmp_path / "result.npz") as stored:
        arrays = dict(stored)  # None of them needs a pickle.
    np.testing.assert_array_equal(arrays["rho"], result.rho)
    assert arrays["purity"] == result.purity
    assert json.loads(arrays["summary_json"].item()).items() <= figures.items()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_overwritten_unasked(tmp_path, export, suffix):
    path = saved(tmp_path / f"old{suffix}", "precious")
    with pytest.raises(InputError, match="already exists"):
        export(path)
    assert path.read_bytes() == b"precious"
    export(path, overwrite=True)
    assert path.read_bytes() != b"precious"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), StorageError),
        (KeyboardInterrupt, KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, export, suffix, fault, raised):
    def fail(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    path = saved(tmp_path / f"old{suffix}", "precious")
    with pytest.raises(raised):
        export(path, overwrite=True)
    assert path.read_bytes() == b"precious"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_disk_that_fills_half_way_leaves_nothing(tmp_path, export, suffix):
    resource = pytest.importorskip("resource")
    export(whole := tmp_path / f"whole{suffix}")  # Any import caches its bytecode before the limit.
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        with pytest.raises(StorageError, match="cannot write"):
            export(tmp_path / f"new{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert list(tmp_path.iterdir()) == [whole]


@pytest.mark.parametrize(
    ("out", "flags", "message"),
    [
        ("old.csv", [], "--overwrite"),
        ("data.npz", ["--overwrite"], "is the input file"),
        ("new.xlsx", [], "must end in .npz, .csv, .h5 or .mat"),
        ("absent/new.csv", [], "does not exist"),
    ],
)
def test_the_command_refuses_a_bad_destination(tmp_path, capsys, out, flags, message):
    export_measurements(DATA, source := tmp_path / "data.npz")
    saved(tmp_path / "old.csv", "precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["export", str(source), str(tmp_path / out), *flags]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
