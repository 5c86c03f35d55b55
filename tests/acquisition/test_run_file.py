import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import labcs
from holograms.kets import random_kets
from labcs.files import run_format
from labcs.files.run_writer import RunWriter
from tests.acquisition.support import contents, small_bench

NOTES = "'); DROP TABLE records; -- Zoë's $\\frac$ run"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Zoë's run #1 (50%).labcs"


@pytest.fixture
def run(path):
    return labcs.acquire(path, small_bench(), dim=3, measurements=8, seconds=2, seed=5, notes=NOTES)


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def test_a_finished_run_is_one_file_that_holds_everything(run, path):
    assert list(path.parent.iterdir()) == [path]
    assert execute(path, "PRAGMA journal_mode") == [("delete",)]
    assert (run.status, run.notes, run.plan["seed"], run.simulated) == ("complete", NOTES, 5, True)
    assert run.bench["slm"]["width_px"] == 400
    assert run.software["numpy"] == np.__version__
    record = run.records[6]
    assert np.array_equal([record.signal, record.idler], random_kets(5, 6, (3, 3)))
    assert (record.seconds, record.window_s) == (2, 25e-9)
    assert record.singles_signal > record.coincidences
    assert 0 < record.efficiency < 1


def test_notes_that_the_file_could_not_give_back_are_refused_before_measuring(path):
    with pytest.raises(labcs.InputError, match="notes must be text"):
        labcs.acquire(path, small_bench(), dim=2, measurements=3, notes=None)
    assert not path.exists()


def test_a_seed_is_drawn_and_kept_when_none_is_given(tmp_path):
    first = labcs.acquire(tmp_path / "a", small_bench(), dim=2, measurements=3)
    again = labcs.acquire(
        tmp_path / "b", small_bench(), dim=2, measurements=3, seed=first.plan["seed"]
    )
    assert contents(first) == contents(again)


def test_a_reader_that_never_lets_go_cannot_fail_the_run(path, monkeypatch):
    monkeypatch.setattr("labcs.files.run_writer._READER_WAIT_S", 0.1)
    readers = []

    def start_reading(record):
        if not readers:
            readers.append(sqlite3.connect(path, isolation_level=None))
            readers[0].execute("BEGIN")
            readers[0].execute("SELECT * FROM records").fetchall()

    run = labcs.acquire(path, small_bench(), dim=3, measurements=30, on_record=start_reading)
    readers[0].close()
    assert (run.status, len(run.records)) == ("complete", 30)
    assert list(path.parent.iterdir()) == [path]


def test_a_backup_from_a_callback_does_not_let_a_reader_take_the_log(path):
    seen, code = [], "import sys, labcs; print(len(labcs.load_measurements(sys.argv[1])))"

    def back_up_and_look(record):
        if record.setting in (1, 3):
            shutil.copy(path, path.with_name("backup"))
            seen.append(int(subprocess.check_output([sys.executable, "-c", code, path])))

    labcs.acquire(path, small_bench(), dim=2, measurements=5, on_record=back_up_and_look)
    assert seen == [2, 4]


def test_a_second_writer_in_the_same_program_is_refused(run, path):
    with closing(RunWriter(path)), pytest.raises(labcs.InputError, match="being written"):
        RunWriter(path)


@pytest.fixture
def killed_copy(run, path, tmp_path_factory):
    """The files as a kill leaves them, with a ninth record in the log alone."""
    folder = tmp_path_factory.mktemp("killed")
    with closing(RunWriter(path)) as writer:
        writer.append(run.records[0])
        for file in path, run_format.sidecar(path, "wal"):
            shutil.copy(file, folder)
    return folder / path.name


def test_a_log_in_a_read_only_folder_is_still_read(killed_copy, monkeypatch):
    killed_copy.parent.chmod(0o555)
    if os.access(killed_copy.parent, os.W_OK):  # Permissions do not bind an administrator.
        run_format.sidecar(killed_copy, "shm").symlink_to(killed_copy.parent / "none" / "shm")
    assert len(labcs.open_run(killed_copy).records) == 9


def test_the_log_of_a_deleted_run_is_set_aside(killed_copy):
    killed_copy.unlink()
    assert len(labcs.acquire(killed_copy, small_bench(), dim=2, measurements=3).records) == 3
    assert len(list(killed_copy.parent.glob("*orphaned*"))) == 1


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("PRAGMA user_version = 3", "format version 3, from a newer labcs"),
        ("PRAGMA application_id = 0", "not a labcs run file"),
        ("DELETE FROM metadata WHERE key = 'plan'", "damaged"),
        ("UPDATE records SET signal = x'00' WHERE position = 2", "damaged"),
        ("UPDATE records SET coincidences = -4 WHERE position = 2", "row 3, column counts"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_untouched(run, path, damage, message):
    execute(path, damage)
    before = path.read_bytes()
    with pytest.raises(labcs.InputError, match=message):
        labcs.load_measurements(path)
    assert path.read_bytes() == before


def test_a_truncated_file_is_refused(run, path):
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(labcs.InputError, match="cut short"):
        labcs.load_measurements(path)
