"""Runs that a released labcs wrote. Never regenerate these files."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import labcs
from holograms.kets import random_kets
from tests.acquisition.support import contents

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "run-v1.labcs"


@pytest.fixture
def path(tmp_path):
    return shutil.copyfile(VERSION_1, tmp_path / "run.labcs")


def test_version_1_opens_whole_and_stays_unchanged(path):
    with closing(sqlite3.connect(path)) as database:
        stored = database.execute(
            "SELECT setting, kind, signal, idler, coincidences, singles_signal, singles_idler, "
            "seconds, window_s, efficiency_signal, efficiency_idler FROM records"
        ).fetchall()
    run = labcs.open_run(path)
    assert contents(run) == stored
    assert (len(run.records), run.settings_done, len(run.measurements)) == (77, 63, 53)
    assert (run.status, run.notes, run.simulated) == ("stopped", "Zoë's crystal, 40 °C", True)
    assert (run.plan["seed"], run.measurements.modes_idler) == (7, (-1, 0, 1))
    assert (run.bench["simulation"]["dark_hz"], run.alignment["grey_2pi"]) == (300, 256)
    assert (run.created, run.software["labcs"]) == ("2026-12-21T06:48:33+00:00", "0.1.0")
    assert "[results.grey]" in run.calibration
    assert [(event.kind, event.records) for event in run.events] == [
        *[("paused", 24), ("continued", 25), ("stopped", 43)],
        *[("bench changed", 43), ("resumed", 43), ("stopped", 77)],
    ]
    ket = np.array([0, 0, 1, 1, 0, 0]) / np.sqrt(2)
    assert run.true_state.dense() == pytest.approx(0.9 * np.outer(ket, ket) + np.eye(6) / 60)
    assert labcs.reconstruct(run.measurements).fidelity == pytest.approx(0.9 + 1 / 60, abs=0.03)
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_version_1_can_be_carried_on(path):
    before = contents(labcs.open_run(path))
    run = labcs.resume(path)
    assert (run.status, run.settings_done) == ("complete", 70)
    assert contents(run)[:77] == before
    assert run.older_records == 77
    for record in run.records[77:]:
        if record.kind == "measurement":
            assert np.array_equal(record.idler, random_kets(7, record.setting, (2, 3))[1])
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


def test_version_2_opens_whole_and_can_be_carried_on(tmp_path):
    path = shutil.copyfile(VERSION_1.with_name("run-v2.labcs"), tmp_path / "run.labcs")
    run = labcs.open_run(path)
    assert (run.plan["kind"], run.settings_done, run.older_records) == ("listed", 2, 0)
    assert np.array_equal(run.arrays["target"], [0, 1, 1j, 0])
    assert "[alignment.window]" in run.calibration
    assert np.array_equal(labcs.resume(path).measurements.idler, np.eye(2)[[0, 1, 0, 1]])


def test_a_bench_key_newer_than_the_run_is_no_change_of_bench(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "UPDATE metadata SET value = json_remove(value, '$.slm.encoding') WHERE key = 'bench'"
        )
    assert labcs.resume(path).status == "complete"
