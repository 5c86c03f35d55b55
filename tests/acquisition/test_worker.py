"""A child process serves one job after another, and a killed one serves none."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from labcs.worker import Worker, WorkerError


def surroundings():
    yield os.getpid(), Path.cwd(), os.environ.get("LABCS_TEST_VALUE")


def endless(marker):
    marker.touch()
    time.sleep(600)
    yield


def failing():
    yield 1 / 0


def answer(*job):
    with closing(Worker(*job)) as worker:
        return worker.send()


def test_the_next_job_gets_the_same_child_in_the_present_surroundings(tmp_path, monkeypatch):
    with closing(Worker(surroundings)) as first:
        child, *_ = first.send()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LABCS_TEST_VALUE", "new")
    with closing(Worker(surroundings)) as second:
        first.kill()  # A late kill must not reach another's job.
        first.close()
        assert second.send() == (child, tmp_path.resolve(), "new")
        assert answer(surroundings)[0] != child
        with pytest.raises(WorkerError, match="ended"):
            first.send()


def test_a_child_that_was_killed_or_failed_is_not_used_again(tmp_path):
    child, *_ = answer(surroundings)
    with (
        closing(Worker(endless, marker := tmp_path / "busy")) as worker,
        ThreadPoolExecutor() as pool,
    ):
        sending = pool.submit(worker.send)
        while not (marker.exists() or sending.done()):
            time.sleep(0.01)
        worker.kill()
        assert isinstance(sending.exception(), WorkerError)
    other, *_ = answer(surroundings)
    with pytest.raises(WorkerError, match="division by zero"):
        answer(failing)
    assert len({child, other, answer(surroundings)[0]}) == 3
