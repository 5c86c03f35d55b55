"""Results go to standard output; progress and logs go to standard error."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from tqdm import tqdm

from labcs.tomography.fit import Progress

_LOG_FILE_INTERVAL_S = 10.0


class Console:
    def __init__(self, output: TextIO, *, as_json: bool) -> None:
        self._output, self._as_json = output, as_json

    def result(self, values: Mapping[str, Any], lines: Iterable[str]) -> None:
        """The command's one answer, as JSON or for a person."""
        text = json.dumps(values, allow_nan=False) if self._as_json else "\n".join(lines)
        with suppress(BrokenPipeError):
            print(text, file=self._output, flush=True)


class StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def note(text: str) -> None:
    """A line that does not tear a progress bar. A closed terminal must not end a run."""
    with suppress(OSError):
        tqdm.write(text, file=sys.stderr)


def progress_bar(description: str, total: int, **options: Any) -> tqdm:
    """It is sparing in a log file."""
    interval_s = 0.1 if sys.stderr.isatty() else _LOG_FILE_INTERVAL_S
    return tqdm(
        desc=description,
        total=total,
        file=sys.stderr,
        mininterval=interval_s,
        miniters=1,
        dynamic_ncols=True,
        **options,
    )


@contextmanager
def fitting_progress() -> Iterator[Progress]:
    layout = "{l_bar}{bar}| [{elapsed}<{remaining}]"
    with progress_bar("reconstructing", 1, bar_format=layout, delay=0.5) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report
