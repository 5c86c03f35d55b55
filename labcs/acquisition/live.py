"""Following a run with its analysis, and ending it once the interval is narrow enough."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from math import ceil, inf
from threading import Condition, Thread
from typing import Any

from labcs.acquisition.loop import Acquisition
from labcs.analyses.base import Analysis, Request
from labcs.analyses.finding import Finding
from labcs.analyses.state import StateAnalysis
from labcs.files.conditions import RecordReader
from labcs.files.records import Record
from labcs.files.run_file import open_run, record_reader
from labcs.tomography.figures import Figure
from labcs.tomography.measurements import Measurements
from labcs.tomography.result import Result
from labcs.worker import Worker, WorkerError

# Intervals are taken at sizes this far apart. Few looks keep a lucky one from ending a run early.
_CHECKPOINT_GROWTH = 1.2
_FIRST_CHECKPOINT = 20
_REST_BETWEEN_ESTIMATES_S = 0.2
_RECORDS_A_MESSAGE = 256  # Pickling holds the interpreter's lock, so each message stays short.

_log = logging.getLogger(__name__)

Listener = Callable[[Finding], object]
Finder = Callable[[Measurements], Finding | None]


@contextmanager
def following(
    acquisition: Acquisition,
    *,
    on_quick: Listener | None = None,
    on_full: Listener | None = None,
    on_estimate: Callable[[Result], None] | None = None,
) -> Iterator[None]:
    """Analyse in the background while the block runs the acquisition, and apply its `until`.

    `on_quick` gets a live finding a few times a second, and `on_estimate` a live density matrix,
    whatever the plan. `on_full` gets a finding with intervals each time the data have grown by a
    fifth. All are called on other threads.
    """
    plan, until = acquisition.plan, acquisition.plan.stopping_width
    reader, request = record_reader(open_run(acquisition.path)), Request(target=plan.target)

    def check_interval(finding: Finding) -> None:
        if is_narrow_enough(finding.main, until):
            acquisition.finish_early(
                f"the interval was {_width(finding.main):.3g} wide after "
                f"{finding.measurements} settings, within the {until:g} asked for"
            )
        if on_full is not None:
            on_full(finding)

    with ExitStack() as followers:

        def follow(find: Finder, listener: Listener, **pace: Any) -> None:
            followers.callback(_Follower(acquisition, (reader, find), listener, **pace).close)

        if on_quick is not None:
            follow(plan.analysis.live(request), on_quick)
        if on_estimate is not None:
            follow(
                StateAnalysis().live(request), lambda got: got.result and on_estimate(got.result)
            )
        if on_full is not None or until is not None:
            # Simulated time stands still meanwhile, as if the exposures had taken real time.
            # It also makes the stopping point depend on the seed alone.
            in_step = until is not None and acquisition.bench.instant
            full = partial(_unless_dark, plan.analysis, request)
            follow(full, check_interval, next_size=next_checkpoint, in_step=in_step)
        yield


def next_checkpoint(settings: int) -> int:
    return max(_FIRST_CHECKPOINT, ceil(settings * _CHECKPOINT_GROWTH))


def is_narrow_enough(figure: Figure, until: float | None) -> bool:
    return until is not None and _width(figure) <= until


def _width(figure: Figure) -> float:
    return figure.interval[1] - figure.interval[0] if figure.interval else inf


def _unless_dark(analysis: Analysis, request: Request, data: Measurements) -> Finding | None:
    return analysis(data, request) if data.counts.any() else None


def _on_request(
    read: RecordReader, find: Finder
) -> Generator[Finding | None, tuple[list[Record], Any], None]:
    """Keeps the records that it is sent. A message with the exclusions asks for an answer."""
    records: list[Record] = []
    answer = None
    while True:
        new, exclusions = yield answer
        records += new
        data = None if exclusions is None else read(records, exclusions)
        answer = find(data) if data else None


class _Follower:
    """A thread that hands new records to a fit process, and skips ahead when it falls behind."""

    def __init__(
        self,
        acquisition: Acquisition,
        job: tuple[RecordReader, Finder],
        listener: Listener,
        next_size: Callable[[int], int] = lambda size: size + 1,
        in_step: bool = False,
    ) -> None:
        self._acquisition, self._listener = acquisition, listener
        self._next_size, self._in_step = next_size, in_step
        self._unsent = list(acquisition.earlier_records)
        self._size = acquisition.settings_done
        self._due = next_size(0)
        while in_step and self._due <= self._size:  # The checkpoints of an unbroken run.
            self._due = next_size(self._due)
        self._changed = Condition()
        self._closed = False
        self._process = Worker(_on_request, *job)
        self._thread = Thread(target=self._follow, name="labcs-live", daemon=True)
        self._thread.start()
        acquisition.record_listeners.append(self._add)

    def close(self) -> None:
        self._set_closed()
        self._process.kill()
        self._thread.join()
        self._process.close()

    def _add(self, record: Record) -> None:
        with self._changed:
            if self._closed:
                return
            self._unsent.append(record)
            self._size = self._acquisition.settings_done
            if self._size >= self._due:
                self._changed.notify_all()
            cancel = self._acquisition.control._cancel
            while self._in_step and self._size >= self._due:
                if self._closed or cancel.is_set():
                    break
                self._changed.wait(0.1)

    def _follow(self) -> None:
        try:
            self._process.send()
            while self._fit_when_due():
                pass
        except Exception as error:  # A listener's too: the run matters more than its view.
            if not (self._closed and isinstance(error, WorkerError)):
                _log.warning("the live fit stopped, and the run goes on without it: %s", error)
        finally:
            self._set_closed()

    def _fit_when_due(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._size >= self._due)
            if self._closed:
                return False
            records, self._unsent, size = self._unsent, [], self._size
        for start in range(0, len(records), _RECORDS_A_MESSAGE):
            self._process.send((records[start : start + _RECORDS_A_MESSAGE], None))
        result = self._process.send(([], list(self._acquisition.exclusions)))
        if result is not None:
            self._listener(result)
        with self._changed:
            self._due = self._next_size(size)
            self._changed.notify_all()
            if not self._in_step:
                self._changed.wait_for(lambda: self._closed, _REST_BETWEEN_ESTIMATES_S)
        return True

    def _set_closed(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
