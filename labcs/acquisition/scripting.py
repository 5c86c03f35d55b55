"""Taking a run from a script, in one call."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from drivers.bench_file import BenchConfig
from labcs.acquisition.control import RunControl
from labcs.acquisition.live import ResultListener, following
from labcs.acquisition.loop import Acquisition
from labcs.acquisition.opening import BenchChoice, FilePath, continued_run, new_run
from labcs.acquisition.plans import make_plan
from labcs.files.records import Record
from labcs.files.run_file import Run, open_run
from labcs.tomography.targets import TargetChoice


def simulated_bench(**simulation: Any) -> BenchConfig:
    """The simulated bench, taking the keys of a bench file's `[simulation]` table."""
    return BenchConfig().with_simulation(**simulation)


def acquire(
    out: FilePath,
    bench: BenchChoice,
    *,
    dim: int | None = None,
    modes: Iterable[int] | None = None,
    modes_idler: Iterable[int] | None = None,
    kind: str = "random",
    measurements: int | None = None,
    seconds: float = 1.0,
    seed: int | None = None,
    reference_every: int = 0,
    until: float | None = None,
    target: TargetChoice = None,
    calibration: FilePath | None = None,
    state: ArrayLike | None = None,
    notes: str = "",
    control: RunControl | None = None,
    on_record: Callable[[Record], None] | None = None,
    on_estimate: ResultListener | None = None,
) -> Run:
    """Measure a new run into the file `out`, which must not exist.

    bench: the path of a bench file, or `simulated_bench()`.
    dim, modes, modes_idler: the modes, by default l = -8..8 in both arms.
    kind: "random" superpositions (`measurements` of them, by default 2506), the two bases that
        `certify` needs ("certify"), or every pair of modes ("spiral").
    seed: of the kets and of the simulated noise. By default one is drawn; the run keeps it.
    reference_every: how many settings lie between references that follow the drift; 0 for none.
    until: stop once the interval of the fidelity to `target` is this narrow.
    state: the simulated source's exact ket or density matrix.
    on_record, on_estimate: called with each stored record, and with live estimates.

    Raises `InputError`, `DeviceError` or `StorageError`. After the last two, `resume` carries on.
    """
    plan = make_plan(
        dim,
        modes,
        modes_idler,
        kind=kind,
        measurements=measurements,
        seconds=seconds,
        seed=seed,
        reference_every=reference_every,
        until=until,
    )
    plan.check_target(target)
    with new_run(
        Path(out), bench, plan, calibration=calibration, state=state, notes=notes, control=control
    ) as acquisition:
        return _carry_out(acquisition, target, on_record, on_estimate)


def resume(
    path: FilePath,
    *,
    measurements: int | None = None,
    until: float | None = None,
    target: TargetChoice = None,
    bench: BenchChoice | None = None,
    calibration: FilePath | None = None,
    force: bool = False,
    control: RunControl | None = None,
    on_record: Callable[[Record], None] | None = None,
    on_estimate: ResultListener | None = None,
) -> Run:
    """Carry on with a run, or extend it to a new total of `measurements`.

    It uses the bench and the calibration stored in the run. Others are refused unless `force` is
    set, and the change is then recorded.
    """
    run = open_run(path)
    if run.status == "complete" and measurements is None and until is None:
        return run
    with continued_run(
        Path(path),
        bench=bench,
        calibration=calibration,
        measurements=measurements,
        until=until,
        force=force,
        control=control,
    ) as acquisition:
        return _carry_out(acquisition, target, on_record, on_estimate)


def _carry_out(
    acquisition: Acquisition,
    target: TargetChoice,
    on_record: Callable[[Record], None] | None,
    on_estimate: ResultListener | None,
) -> Run:
    if on_record is not None:
        acquisition.record_listeners.append(on_record)
    with following(acquisition, on_estimate=on_estimate, target=target):
        acquisition.run()
    return open_run(acquisition.path)
