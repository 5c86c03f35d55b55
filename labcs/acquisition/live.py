"""Following a run with estimates and intervals, and ending it once they are good enough."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from math import ceil
from threading import Condition, Thread
from typing import Any

from labcs.acquisition.loop import Acquisition
from labcs.files.conditions import RecordReader
from labcs.files.records import Exclusion, Record
from labcs.files.run_file import open_run, record_reader
from labcs.tomography.auto import LiveEstimator
from labcs.tomography.engine import reconstruct, result_from_fit
from labcs.tomography.result import Result
from labcs.tomography.targets import TargetChoice
from labcs.worker import Worker, WorkerError

# Intervals are taken at sizes this far apart. Few looks keep a lucky one from ending a run early.
_CHECKPOINT_GROWTH = 1.2
_FIRST_CHECKPOINT = 20
_REST_BETWEEN_ESTIMATES_S = 0.2
_RECORDS_A_MESSAGE = 256  # Pickling holds the interpreter's lock, so each message stays short.

_log = logging.getLogger(__name__)

ResultListener = Callable[[Result], None]
Job = Callable[[Sequence[Record], Sequence[Exclusion]], Result | None]


@contextmanager
def following(
    acquisition: Acquisition,
    *,
    on_estimate: ResultListener | None = None,
    on_interval: ResultListener | None = None,
    target: TargetChoice = None,
) -> Iterator[None]:
    """Fit in the background while the block runs the acquisition, and apply the plan's `until`.

    `on_estimate` gets a quick warm-started estimate a few times a second. `on_interval` gets a full
    one with intervals, each time the data have grown by a fifth. Both are called on other threads.
    """
    plan = acquisition.plan
    plan.check_target(target)
    reader = record_reader(open_run(acquisition.path))

    def check_interval(result: Result) -> None:
        if is_narrow_enough(result, plan.until):
            acquisition.finish_early(
                f"the fidelity interval was {_width(result):.3g} wide after "
                f"{len(result.data)} settings, within the {plan.until:g} asked for"
            )
        if on_interval is not None:
            on_interval(result)

    with ExitStack() as followers:
        if on_estimate is not None:
            quick = _QuickJob(reader, target, LiveEstimator())
            followers.enter_context(closing(_Follower(acquisition, quick, on_estimate)))
        if on_interval is not None or plan.until is not None:
            follower = _Follower(
                acquisition,
                _IntervalJob(reader, target),
                check_interval,
                next_size=next_checkpoint,
                # Simulated time stands still meanwhile, as if the exposures had taken real time.
                # It also makes the stopping point depend on the seed alone.
                in_step=plan.until is not None and acquisition.bench.instant,
            )
            followers.enter_context(closing(follower))
        yield


def next_checkpoint(settings: int) -> int:
    return max(_FIRST_CHECKPOINT, ceil(settings * _CHECKPOINT_GROWTH))


def is_narrow_enough(result: Result, until: float | None) -> bool:
    return until is not None and _width(result) <= until


def _width(result: Result) -> float:
    low, high = result.fidelity_interval or (0.0, 1.0)
    return high - low


@dataclass(frozen=True)
class _QuickJob:
    read: RecordReader
    target: TargetChoice
    estimator: LiveEstimator

    def __call__(self, records: Sequence[Record], exclusions: Sequence[Exclusion]) -> Result | None:
        data = self.read(records, exclusions)
        if not len(data):
            return None
        return _prepared(result_from_fit(data, self.estimator.update(data), target=self.target))


@dataclass(frozen=True)
class _IntervalJob:
    read: RecordReader
    target: TargetChoice

    def __call__(self, records: Sequence[Record], exclusions: Sequence[Exclusion]) -> Result | None:
        data = self.read(records, exclusions)
        if not data.counts.any():
            return None
        return _prepared(reconstruct(data, target=self.target, intervals=True))


def _prepared(result: Result) -> Result:
    """These are cached in the fit's own process, so that no view has to compute them."""
    _ = result.expected_counts, result.figures, result.cautions
    return result


def _on_request(job: Job) -> Generator[Result | None, tuple[list[Record], Any], None]:
    """Keeps the records that it is sent. A message with the exclusions asks for an answer."""
    records: list[Record] = []
    answer = None
    while True:
        new, exclusions = yield answer
        records += new
        answer = None if exclusions is None else job(records, exclusions)


class _Follower:
    """A thread that hands new records to a fit process, and skips ahead when it falls behind."""

    def __init__(
        self,
        acquisition: Acquisition,
        job: Job,
        listener: ResultListener,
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
        self._process = Worker(_on_request, job)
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
