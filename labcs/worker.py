"""Working in a second process, where it can neither hold up the loop nor freeze the window.

A process pool does not fit. These jobs keep state between answers, are killed while they work, and
must end when their parent is killed. On Windows, `multiprocessing` also reruns the user's script.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from typing import IO, Any

_CHILD = (
    "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "hasattr(os, 'nice') and os.nice(5); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import _serve; _serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerError(Exception):
    pass


class Worker:
    """Runs `generate(*arguments)` in a child of low priority, and stands in for that generator."""

    def __init__(self, generate: Callable[..., Iterator[Any]], *arguments: Any) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
            | getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._unsent = [(generate, arguments)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.send, None)

    def send(self, message: object = None) -> Any:
        """The generator's next value, or None at its end. The first message must be None."""
        assert self._process.stdin and self._process.stdout
        messages, self._unsent = [*self._unsent, message], []
        try:
            for each in messages:
                _send(self._process.stdin, each)
            value, problem = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise WorkerError("its process ended") from error
        if problem:
            raise WorkerError(problem)
        return value

    def kill(self) -> None:
        """Makes a `send` under way on another thread raise."""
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
    with suppress(EOFError, OSError):
        generate, arguments = pickle.load(requests)
        values: Generator[Any, Any, None] = generate(*arguments)
        while True:
            message, value, problem = pickle.load(requests), None, ""
            try:
                with suppress(StopIteration):
                    value = values.send(message)
            except Exception as error:
                problem = str(error) or type(error).__name__
            _send(replies, (value, problem))
