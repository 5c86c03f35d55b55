"""Working in a second process, where it can neither hold up the loop nor freeze the window.

A process pool does not fit. These jobs keep state between answers, are killed while they work, and
must end when their parent is killed. On Windows, `multiprocessing` also reruns the user's script.
"""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Lock
from typing import IO, Any

_CHILD = (
    "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "hasattr(os, 'nice') and os.nice(5); "
    f"sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_IDLE = 2  # as many as follow one run

# A new child spends a second on imports, so one that ended a job in good order waits for the next.
_idle: list[subprocess.Popen[bytes]] = []


class WorkerError(Exception):
    pass


def _working_folder() -> str:
    with suppress(OSError):  # It may have been deleted.
        return str(Path.cwd())
    return sys.prefix


@dataclass(frozen=True)
class _Job:
    """Replaces the child's last one."""

    generate: Callable[..., Iterator[Any]]
    arguments: tuple[Any, ...] = ()
    folder: str = field(default_factory=_working_folder)
    environment: dict[str, str] = field(default_factory=lambda: os.environ | _ONE_THREAD)


class Worker:
    """Runs `generate(*arguments)` in a child of low priority, and stands in for that generator."""

    def __init__(self, generate: Callable[..., Iterator[Any]], *arguments: Any) -> None:
        self._process = _free_child()
        self._unsent: list[object] = [_Job(generate, arguments)]
        self._lock = Lock()
        self._is_ended = self._is_closed = False
        self._is_at_rest = True  # Every request so far has had a good answer.

    def __iter__(self) -> Iterator[Any]:
        return iter(self.send, None)

    def send(self, message: object = None) -> Any:
        """The generator's next value, or None at its end. The first message must be None."""
        with self._lock:
            if self._is_ended:
                raise WorkerError("its process ended")
            self._is_at_rest = False
        messages, self._unsent = [*self._unsent, message], []
        value = _ask(self._process, *messages)
        with self._lock:
            self._is_at_rest = not self._is_ended
        return value

    def kill(self) -> None:
        """Makes a `send` raise, even if it is under way on another thread."""
        with self._lock:
            self._is_ended = True
            if not self._is_at_rest:
                self._process.kill()

    def close(self) -> None:
        self.kill()
        was_closed, self._is_closed = self._is_closed, True
        if was_closed:
            return
        if self._is_at_rest and len(_idle) < _MOST_IDLE:
            with suppress(WorkerError):  # An empty job frees the data, the files and the folder.
                _ask(self._process, _Job(_nothing, folder=sys.prefix), None)
                _idle.append(self._process)
                return
        _end(self._process)


def _free_child() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-c", _CHILD, *map(os.path.abspath, sys.path)]
    with suppress(IndexError):
        while (child := _idle.pop()).args != command or child.poll() is not None:
            _end(child)
        return child
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ONE_THREAD,
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
        | getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _ask(child: subprocess.Popen[bytes], *messages: object) -> Any:
    assert child.stdin and child.stdout
    try:
        for message in messages:
            _send(child.stdin, message)
        value, problem = pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError) as error:
        raise WorkerError("its process ended") from error
    if problem:
        raise WorkerError(problem)
    return value


def _end(child: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), child:
        child.kill()
    child.wait()


@atexit.register
def _end_idle_children() -> None:
    while _idle:
        _end(_idle.pop())


if hasattr(os, "register_at_fork"):  # A forked script must not talk to its parent's children.
    os.register_at_fork(after_in_child=_idle.clear)


def _nothing() -> Iterator[None]:
    yield None


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, protocol=pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _serve() -> None:
    """Runs until the parent closes the pipe, or dies."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    with suppress(EOFError, OSError):
        values: Any = None
        while True:
            message, value, problem = pickle.load(requests), None, ""
            if isinstance(message, _Job):
                os.chdir(message.folder)
                os.environ.clear()
                os.environ.update(message.environment)
                values = message.generate(*message.arguments)
                continue
            try:
                with suppress(StopIteration):
                    value = values.send(message)
            except Exception as error:
                problem = str(error) or type(error).__name__
            _send(replies, (value, problem))
