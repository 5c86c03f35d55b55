"""Connecting to a bench, and counting one setting on it."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

from numpy.typing import ArrayLike

from calibration.file import Calibration, read_calibration
from drivers.bench import Bench
from drivers.bench_file import BenchConfig, load_bench
from drivers.exposure import count_settled
from drivers.simulated.source import Source
from drivers.slm.settings import Alignment
from drivers.slm.split_screen import Frame
from labcs.errors import InputError
from labcs.files.records import Record
from labcs.plans.base import Plan
from labcs.plans.itinerary import Step

FilePath = str | PathLike[str]
BenchChoice = BenchConfig | FilePath

_log = logging.getLogger(__name__)


def simulated_bench(**simulation: Any) -> BenchConfig:
    """The simulated bench, taking the keys of a bench file's `[simulation]` table."""
    return BenchConfig().with_simulation(**simulation)


def bench_config(bench: BenchChoice) -> BenchConfig:
    if not isinstance(bench, BenchConfig | str | PathLike):
        raise InputError("bench must be the path of a bench file, or labcs.simulated_bench()")
    return bench if isinstance(bench, BenchConfig) else load_bench(bench)


@contextmanager
def connected(
    bench: BenchChoice, plan: Plan, calibration: Calibration | None, source: Source | None = None
) -> Iterator[Bench]:
    config = bench_config(bench)
    with Bench(config, *plan.modes, seed=plan.seed, source=source) as opened:
        apply_calibration(opened, calibration)
        yield opened


def optional_calibration(path: FilePath | None) -> Calibration | None:
    return None if path is None else read_calibration(Path(path))


def optional_source(state: ArrayLike | None, plan: Plan) -> Source | None:
    return None if state is None else Source.given(state, plan.dimensions)


def apply_calibration(bench: Bench, calibration: Calibration | None) -> None:
    if calibration is not None:
        for warning in calibration.check_suits(bench.slm, bench.config.simulated):
            _log.warning("%s", warning)
        align_as_allowed(bench, calibration.alignment, calibration.text)


def align_as_allowed(bench: Bench, alignment: Alignment, calibration_text: str | None) -> None:
    """The bench file overrules what the calibration did not measure."""
    alignment, conflicts = bench.config.slm.overruling(alignment)
    for conflict in conflicts:
        _log.warning("%s", conflict)
    bench.align(alignment, calibration_text)


def count_step(bench: Bench, step: Step, frame: Frame, seconds: float, cancel: Event) -> Record:
    """The frame must be on show."""
    reading = count_settled(bench.slm, bench.counter, seconds, cancel)
    live_signal, live_idler = reading.live_shares(bench.counter.bench_dead_time_ns)
    return Record(
        **vars(step),
        coincidences=int(reading.coincidences),
        singles_signal=_whole(reading.singles_signal),
        singles_idler=_whole(reading.singles_idler),
        seconds=float(reading.seconds),
        window_s=float(reading.window_s),
        efficiency_signal=frame.efficiency_signal * live_signal,
        efficiency_idler=frame.efficiency_idler * live_idler,
        unix_time_s=time.time(),
    )


def _whole(count: int | None) -> int | None:
    # SQLite would store a numpy integer from a lab's own driver as a blob.
    return None if count is None else int(count)
