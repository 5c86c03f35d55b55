"""Starting a run and taking one up again: in one call, for a block, or on an open bench."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from drivers.atomic import check_destination
from drivers.bench import Bench
from drivers.simulated.source import Source
from drivers.slm.settings import ARMS
from labcs.acquisition import benches, provenance
from labcs.acquisition.benches import BenchChoice, FilePath, connected, optional_calibration
from labcs.acquisition.control import RunControl
from labcs.acquisition.flattening import measured_filter
from labcs.acquisition.live import following
from labcs.acquisition.loop import Acquisition
from labcs.errors import InputError
from labcs.files.records import Record
from labcs.files.run_file import BENCH_CHANGED, Run, open_run
from labcs.files.run_writer import RunWriter
from labcs.plans.base import Matched, Plan
from labcs.plans.catalogue import ModeChoice, make_plan, stored_plan
from labcs.plans.itinerary import Itinerary
from labcs.tomography.result import Result
from labcs.tomography.state import State

_log = logging.getLogger(__name__)


class BenchDiffersError(InputError):
    """The bench or its calibration is not the one that the run was measured with."""


def acquire(
    out: FilePath,
    bench: BenchChoice,
    *,
    dim: int | None = None,
    modes: ModeChoice = None,
    modes_idler: ModeChoice = None,
    basis: str | None = None,
    kind: str | None = None,
    calibration: FilePath | None = None,
    state: ArrayLike | None = None,
    notes: str = "",
    control: RunControl | None = None,
    on_record: Callable[[Record], None] | None = None,
    on_estimate: Callable[[Result], None] | None = None,
    **options: Any,
) -> Run:
    """Measure a new run into the file `out`, which must not exist.

    bench: the path of a bench file, or `simulated_bench()`.
    dim, modes, modes_idler: the modes, by default l = -8..8 in both arms. A mode with two
        numbers is a pair such as (-1, 2), or a text such as "-1:2".
    basis: "lg" (the default), "hg" or "pixel".
    kind: what to measure, by default "random" settings.
    options: the kind's own, as `labcs acquire --help` lists them: `measurements`, `seconds`,
        `seed`, `reference_every`, `until`, `target`, `flatten` and so on.
        `settings=(signal, idler)` measures your own kets, and `plan=` a generator function's.
    state: the simulated source's exact ket or density matrix.
    on_record, on_estimate: called with each stored record, and with live estimates of the state.

    Raises `InputError`, `DeviceError` or `StorageError`. After the last two, `resume` carries on.
    """
    plan = make_plan(dim, modes, modes_idler, basis=basis, kind=kind, **options)
    with new_run(
        Path(out), bench, plan, calibration=calibration, state=state, notes=notes, control=control
    ) as acquisition:
        return _carry_out(acquisition, on_record, on_estimate)


def resume(
    path: FilePath,
    *,
    measurements: int | None = None,
    until: float | None = None,
    target: Any = None,
    plan: Callable[[], Iterable[Any]] | None = None,
    bench: BenchChoice | None = None,
    calibration: FilePath | None = None,
    force: bool = False,
    control: RunControl | None = None,
    on_record: Callable[[Record], None] | None = None,
    on_estimate: Callable[[Result], None] | None = None,
) -> Run:
    """Carry on with a run, or extend it to a new total of `measurements`.

    It uses the options, the bench and the calibration stored in the run. Another bench or
    calibration is refused unless `force` is set, and the change is then recorded. A run that a
    generator planned needs that `plan` again.
    """
    run = open_run(path)
    if run.status == "complete" and measurements is None and until is None:
        return run
    changed = continued_plan(run, measurements=measurements, until=until, target=target, plan=plan)
    with continued_run(
        run, changed, bench=bench, calibration=calibration, force=force, control=control
    ) as acquisition:
        return _carry_out(acquisition, on_record, on_estimate)


@contextmanager
def new_run(
    path: Path,
    bench: BenchChoice,
    plan: Plan,
    *,
    calibration: FilePath | None = None,
    state: ArrayLike | None = None,
    **options: Any,
) -> Iterator[Acquisition]:
    """Everything that can be checked is checked before a device is touched or a file is made."""
    check_destination(path)
    source = benches.optional_source(state, plan)
    with (
        connected(bench, plan, optional_calibration(calibration), source) as opened,
        closing(start_run(opened, plan, path, source=source, **options)) as acquisition,
    ):
        yield acquisition


@contextmanager
def continued_run(
    run: Run,
    plan: Plan,
    *,
    bench: BenchChoice | None = None,
    calibration: FilePath | None = None,
    **options: Any,
) -> Iterator[Acquisition]:
    """The bench and the calibration are those stored in the run, unless others are given."""
    if run.status == "running":
        raise InputError(f"{run.path} is being written by another labcs")
    config = provenance.stored_config(run) if bench is None else benches.bench_config(bench)
    loaded, source = optional_calibration(calibration), provenance.stored_source(run, config)
    with connected(config, plan, loaded, source) as opened:
        if loaded is None and bench is None:
            opened.align(provenance.stored_alignment(run), run.calibration)
        elif loaded is None and run.calibration is not None:  # With none, the new bench file rules.
            benches.align_as_allowed(opened, provenance.stored_alignment(run), run.calibration)
        with closing(reopen_run(opened, run.path, plan, **options)) as acquisition:
            yield acquisition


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
    check_destination(path)
    bench.prepare(plan.modes)
    true_state, control = None, control or RunControl()
    if bench.world:
        bench.world.restart(plan.seed, source)
        true = bench.world.true_state()
        factor = true.amplitudes.reshape(len(true.amplitudes), -1).T
        true_state = State(factor, true.floor, plan.dimensions)
    if in_holograms := measured_filter(bench, plan, control):
        plan = plan.changed(filter=in_holograms)
    metadata = {
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "status": "running",
        "reason": "",
        "notes": notes,
        "simulated": bench.config.simulated,
        "plan": plan.header(),
        "software": provenance.software(),
        **provenance.described(bench),
    }
    itinerary = Itinerary(plan, bench.instant)
    writer = RunWriter(path, metadata, true_state, plan.arrays())
    return _repeatable(Acquisition(bench, itinerary, writer, control=control))


def reopen_run(
    bench: Bench, path: Path, plan: Plan, *, force: bool = False, control: RunControl | None = None
) -> Acquisition:
    """Carry on after the last stored record, by a plan that `continued_plan` gave.

    Raises `BenchDiffersError` unless the bench is as it was, or `force` is set.
    """
    with ExitStack() as on_failure:
        run = open_run(path)
        differences = _prepare_to_continue(run, bench, plan, force)
        itinerary = Itinerary(plan, bench.instant, run.records, run.exclusions)
        writer = RunWriter(path)
        on_failure.callback(writer.close)
        if writer.records != len(run.records):
            raise InputError(f"{path} was added to by another labcs just now; try again")
        if differences:
            now = provenance.described(bench)
            before = {key: getattr(run, key) for key in now}
            writer.log(BENCH_CHANGED, {"differences": differences, **before}, **now)
        detail = {"software": provenance.software(), "plan": run.plan}
        writer.log(
            "resumed", detail, plan.arrays(), status="running", reason="", plan=plan.header()
        )
        on_failure.pop_all()
    return _repeatable(
        Acquisition(bench, itinerary, writer, control=control, trust_earlier_light=not force)
    )


def continued_plan(run: Run, **changes: Any) -> Plan:
    """The stored plan, with those changes that are not None. `measurements` is a new total."""
    plan = stored_plan(run)
    changes = {name: value for name, value in changes.items() if value is not None}
    if not plan.is_open_ended and changes.keys() & {"measurements", "until"}:
        raise InputError(f"{run.path} is a {plan.kind} run, which has a fixed set of settings")
    if foreign := changes.keys() - type(plan).model_fields.keys():
        raise InputError(f"{run.path} is a {plan.kind} run, which takes no {min(foreign)}")
    if (total := changes.get("measurements")) is not None:
        if total < run.settings_done:
            raise InputError(
                f"{run.path} already has {run.settings_done} settings; "
                f"the new total cannot be {total}"
            )
        if run.status == "complete":  # A rule that has ended the run would end its extension too.
            changes.setdefault("until", None)
    if isinstance(plan, Matched) and changes.pop("target", None) is not None:
        _log.warning("the settings of %s go on with the target that they were made for", run.path)
    return plan.changed(**changes)


def _repeatable(acquisition: Acquisition) -> Acquisition:
    """Tie simulated noise to each record's place, so that a resumed run equals an unbroken one."""
    if world := acquisition.bench.world:
        acquisition.before_exposure = partial(setattr, world.counter, "exposure")
    return acquisition


def _prepare_to_continue(run: Run, bench: Bench, plan: Plan, force: bool) -> list[str]:
    if bench.config.simulated != run.simulated:
        raise InputError(f"{run.path}: one run cannot mix simulated and measured records")
    # The run keeps its own filter, or its lack of one, whatever the calibration now is.
    bench.prepare(plan.modes, plan.filter.gains if plan.filter else dict.fromkeys(ARMS, ()))
    if bench.world:
        bench.world.restart(plan.seed, provenance.stored_source(run, bench.config))
    differences = provenance.differences_from(run, bench)
    if differences and not force:
        more = f", and {len(differences) - 3} more" if len(differences) > 3 else ""
        raise BenchDiffersError(
            f"{run.path} was measured with another bench or calibration "
            f"({'; '.join(differences[:3])}{more})"
        )
    return differences


def _carry_out(
    acquisition: Acquisition,
    on_record: Callable[[Record], None] | None,
    on_estimate: Callable[[Result], None] | None,
) -> Run:
    if on_record is not None:
        acquisition.record_listeners.append(on_record)
    with following(acquisition, on_estimate=on_estimate):
        acquisition.run()
    return open_run(acquisition.path)
