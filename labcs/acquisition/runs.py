"""Starting a run on an open bench, and taking one up again."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from datetime import datetime
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.simulated.source import Source
from drivers.slm.settings import Alignment
from labcs.acquisition.control import RunControl
from labcs.acquisition.loop import Acquisition
from labcs.acquisition.plans import Plan
from labcs.errors import InputError
from labcs.files.run_file import BENCH_CHANGED, OLDER_RECORDS, Run, open_run
from labcs.files.run_writer import RunWriter
from labcs.tomography.state import State

_PACKAGES = ("labcs", "numpy", "scipy", "slmsuite", "pyserial", "pyvisa")
_FLATNESS_DIGEST = "flatness_sha256"


class BenchDiffersError(InputError):
    """The bench or its calibration is not the one that the run was measured with."""


def start_run(
    bench: Bench,
    plan: Plan,
    path: Path,
    *,
    notes: str = "",
    source: Source | None = None,
    control: RunControl | None = None,
) -> Acquisition:
    """Create the run file. `source` replaces the simulated bench's own."""
    if not isinstance(notes, str):
        raise InputError(f"notes must be text, not {notes!r:.60}")
    bench.prepare(plan.modes_signal, plan.modes_idler)
    if bench.world:
        bench.world.restart(plan.seed, source)
    metadata = {
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "status": "running",
        "reason": "",
        "notes": notes,
        "simulated": bench.config.simulated,
        "plan": plan.model_dump(mode="json"),
        "software": _software(),
        OLDER_RECORDS: 0,
        **_describe(bench),
    }
    true_state = _state_of(bench.world.true_state()) if bench.world else None
    return _repeatable(
        Acquisition(bench, plan, RunWriter(path, metadata, true_state), control=control)
    )


def reopen_run(
    bench: Bench,
    path: Path,
    *,
    measurements: int | None = None,
    until: float | None = None,
    force: bool = False,
    control: RunControl | None = None,
) -> Acquisition:
    """Carry on after the last stored record. `measurements` is a new total, to extend the run.

    Raises `BenchDiffersError` unless the bench is as it was, or `force` is set.
    """
    with ExitStack() as on_failure:
        _check_continuation(open_run(path), bench, measurements, until, force)
        writer = RunWriter(path)
        on_failure.callback(writer.close)
        run = open_run(path)  # Only now can nobody else add to it.
        plan, differences = _check_continuation(run, bench, measurements, until, force)
        if differences:
            before = {key: getattr(run, key) for key in _describe(bench)}
            writer.log(BENCH_CHANGED, {"differences": differences, **before}, **_describe(bench))
        writer.log(
            "resumed",
            {"software": _software(), "plan": run.plan},
            status="running",
            reason="",
            plan=plan.model_dump(mode="json"),
            **{OLDER_RECORDS: run.older_records},
        )
        on_failure.pop_all()
    acquisition = Acquisition(
        bench,
        plan,
        writer,
        control=control,
        records=run.records,
        exclusions=run.exclusions,
        trust_earlier_light=not force,
    )
    return _repeatable(acquisition)


def _repeatable(acquisition: Acquisition) -> Acquisition:
    """Tie simulated noise to each record's place, so that a resumed run equals an unbroken one."""
    if world := acquisition.bench.world:
        acquisition.before_exposure = partial(setattr, world.counter, "exposure")
    return acquisition


def stored_plan(run: Run) -> Plan:
    return Plan.checked(run.plan, str(run.path))


def stored_config(run: Run) -> BenchConfig:
    tables = {key: value for key, value in run.bench.items() if key != _FLATNESS_DIGEST}
    return BenchConfig.checked(tables, f"the bench stored in {run.path}")


def stored_alignment(run: Run) -> Alignment:
    return Alignment.checked(run.alignment, f"the alignment stored in {run.path}")


def stored_source(run: Run, config: BenchConfig) -> Source | None:
    """What the plain simulated source has to emit, to carry on with the run."""
    is_plain = config.counter.driver == "simulated" and not config.simulation.realistic
    if (state := run.true_state) is None or not is_plain:
        return None
    return Source(state.factor.T.reshape(-1, *state.dimensions).copy(), state.floor)


def continued_plan(run: Run, measurements: int | None, until: float | None) -> Plan:
    plan = stored_plan(run)
    if measurements is not None:
        if plan.kind != "random":
            raise InputError(f"{run.path} is a {plan.kind} run, which has a fixed set of settings")
        if measurements < run.settings_done:
            raise InputError(
                f"{run.path} already has {run.settings_done} settings; "
                f"the new total cannot be {measurements}"
            )
        # A rule that has already ended the run would end its extension at once.
        rule = None if run.status == "complete" else plan.until
        plan = plan.changed(measurements=measurements, until=rule)
    return plan if until is None else plan.changed(until=until)


def _check_continuation(
    run: Run, bench: Bench, measurements: int | None, until: float | None, force: bool
) -> tuple[Plan, list[str]]:
    plan = continued_plan(run, measurements, until)
    if bench.config.simulated != run.simulated:
        raise InputError(f"{run.path}: one run cannot mix simulated and measured records")
    bench.prepare(plan.modes_signal, plan.modes_idler)
    if bench.world:
        bench.world.restart(plan.seed, stored_source(run, bench.config))
    now = _describe(bench)
    differences = [
        *_differences("bench", _with_defaults(run), now["bench"]),
        *_differences("alignment", stored_alignment(run).model_dump(mode="json"), now["alignment"]),
    ]
    if differences and not force:
        more = f", and {len(differences) - 3} more" if len(differences) > 3 else ""
        raise BenchDiffersError(
            f"{run.path} was measured with another bench or calibration "
            f"({'; '.join(differences[:3])}{more})"
        )
    return plan, differences


def _with_defaults(run: Run) -> dict[str, Any]:
    """The stored bench, so completed that a key newer than the run is not taken for a change."""
    try:
        return run.bench | stored_config(run).model_dump(mode="json")
    except InputError:  # A lab's own driver has moved, say.
        return run.bench


def _differences(key: str, before: Any, after: Any) -> Iterator[str]:
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        for name in {**before, **after}:
            yield from _differences(f"{key}.{name}", before.get(name), after.get(name))
    elif before != after and key != "bench.simulation.speed":
        yield f"{key} was {before!r:.40}, now {after!r:.40}"


def _describe(bench: Bench) -> dict[str, Any]:
    tables = bench.config.model_dump(mode="json")
    if flatness_file := bench.config.slm.flatness_file:
        with suppress(OSError):
            tables[_FLATNESS_DIGEST] = hashlib.sha256(Path(flatness_file).read_bytes()).hexdigest()
    return {
        "bench": tables,
        "alignment": bench.alignment.model_dump(mode="json"),
        "calibration": bench.calibration_text,
    }


def _software() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def _state_of(source: Source) -> State:
    rank, signal, idler = source.amplitudes.shape
    return State(source.amplitudes.reshape(rank, -1).T, source.floor, (signal, idler))
