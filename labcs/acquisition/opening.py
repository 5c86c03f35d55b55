"""Connecting to a bench for the length of one job, as scripts and commands do."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from calibration.file import Calibration, read_calibration
from drivers.atomic import check_destination
from drivers.bench import Bench
from drivers.bench_file import BenchConfig, load_bench
from drivers.simulated.source import Source
from drivers.slm.settings import Alignment
from labcs.acquisition import runs
from labcs.acquisition.control import RunControl
from labcs.acquisition.loop import Acquisition
from labcs.acquisition.plans import Plan
from labcs.errors import InputError
from labcs.files.run_file import open_run

FilePath = str | PathLike[str]
BenchChoice = BenchConfig | FilePath

_log = logging.getLogger(__name__)


def bench_config(bench: BenchChoice) -> BenchConfig:
    if not isinstance(bench, BenchConfig | str | PathLike):
        raise InputError("bench must be the path of a bench file, or labcs.simulated_bench()")
    return bench if isinstance(bench, BenchConfig) else load_bench(bench)


def apply_calibration(bench: Bench, calibration: Calibration | None) -> None:
    if calibration is not None:
        for warning in calibration.check_suits(bench.slm, bench.config.simulated):
            _log.warning("%s", warning)
        _align(bench, calibration.alignment, calibration.text)


def _align(bench: Bench, alignment: Alignment, calibration_text: str | None) -> None:
    alignment, conflicts = bench.config.slm.overruling(alignment)
    for conflict in conflicts:
        _log.warning("%s", conflict)
    bench.align(alignment, calibration_text)


def optional_calibration(path: FilePath | None) -> Calibration | None:
    return None if path is None else read_calibration(Path(path))


@contextmanager
def new_run(
    path: Path,
    bench: BenchChoice,
    plan: Plan,
    *,
    calibration: FilePath | None = None,
    state: ArrayLike | None = None,
    notes: str = "",
    control: RunControl | None = None,
) -> Iterator[Acquisition]:
    """Everything that can be checked is checked before a device is touched or a file is made."""
    check_destination(path)
    config, loaded = bench_config(bench), optional_calibration(calibration)
    source = None if state is None else Source.given(state, plan.dimensions)
    with Bench(config, plan.modes_signal, plan.modes_idler, source=source) as opened:
        apply_calibration(opened, loaded)
        acquisition = runs.start_run(
            opened, plan, path, notes=notes, source=source, control=control
        )
        with closing(acquisition):
            yield acquisition


@contextmanager
def continued_run(
    path: Path,
    *,
    bench: BenchChoice | None = None,
    calibration: FilePath | None = None,
    measurements: int | None = None,
    until: float | None = None,
    force: bool = False,
    control: RunControl | None = None,
) -> Iterator[Acquisition]:
    """The bench and the calibration are those stored in the run, unless others are given."""
    run = open_run(path)
    if run.status == "running":
        raise InputError(f"{path} is being written by another labcs")
    plan = runs.continued_plan(run, measurements, until)
    config = runs.stored_config(run) if bench is None else bench_config(bench)
    loaded = optional_calibration(calibration)
    source = runs.stored_source(run, config)
    with Bench(config, plan.modes_signal, plan.modes_idler, source=source) as opened:
        if loaded is None and bench is None:
            opened.align(runs.stored_alignment(run), run.calibration)
        elif loaded is None and run.calibration is not None:  # With none, the new bench file rules.
            _align(opened, runs.stored_alignment(run), run.calibration)
        apply_calibration(opened, loaded)
        acquisition = runs.reopen_run(
            opened, path, measurements=measurements, until=until, force=force, control=control
        )
        with closing(acquisition):
            yield acquisition
