"""Fitting in a second process, where it can neither hold up the loop nor freeze the window.

`multiprocessing` is not used because on Windows it would run the user's script a second time.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any

from labcs.files.records import Exclusion, Record
from labcs.tomography.result import Result

Job = Callable[[Sequence[Record], Sequence[Exclusion]], Result | None]

_RECORDS_A_MESSAGE = 256  # Pickling holds the interpreter's lock, so each message stays short.
_CHILD = (
    "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "hasattr(os, 'nice') and os.nice(5); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import _serve; _serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class FitProcessError(Exception):
    pass


class FitProcess:
    """Keeps the records that it has been sent, and runs a picklable job on them when asked."""

    def __init__(self, job: Job) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
            | getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._unsent: list[tuple[str, Any]] = [("job", job)]

    def fit(self, new_records: Sequence[Record], exclusions: Sequence[Exclusion]) -> Result | None:
        assert self._process.stdin and self._process.stdout
        messages, self._unsent = self._unsent, []
        for start in range(0, len(new_records), _RECORDS_A_MESSAGE):
            messages.append(("records", new_records[start : start + _RECORDS_A_MESSAGE]))
        try:
            for message in (*messages, ("fit", exclusions)):
                _send(self._process.stdin, message)
            result, problem = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise FitProcessError("its process ended") from error
        if problem:
            raise FitProcessError(problem)
        return result

    def kill(self) -> None:
        """Makes a `fit` under way on another thread raise."""
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()
        self._process.wait()


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, protocol=pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _serve() -> None:
    """Runs until the parent closes the pipe, or dies."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    records: list[Record] = []
    with suppress(EOFError, OSError):
        _, job = pickle.load(requests)
        while True:
            kind, content = pickle.load(requests)
            if kind == "records":
                records += content
                continue
            try:
                result, problem = job(records, content), ""
            except Exception as error:
                result, problem = None, str(error) or type(error).__name__
            _send(replies, (result, problem))
