"""Calibrating a bench from a script or a command, in one call."""

from collections.abc import Callable, Sequence
from pathlib import Path

from calibration import routines as calibration_routines
from calibration.file import Calibration
from calibration.saving import plot_path, write_calibration
from drivers.atomic import check_destination
from labcs.acquisition.benches import BenchChoice, FilePath, connected, optional_calibration
from labcs.plans.catalogue import ModeChoice, make_plan


def calibrate(
    out: FilePath,
    bench: BenchChoice,
    *,
    dim: int | None = None,
    modes: ModeChoice = None,
    modes_idler: ModeChoice = None,
    basis: str | None = None,
    routines: Sequence[str] | None = None,
    seconds: float = 1.0,
    seed: int = 0,
    calibration: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> Calibration:
    """Run the named routines, or the usual ones, and write the file `out` and its plots.

    calibration: an earlier file to start from, in place of the bench file's values.
    seed: of the simulated bench's noise.
    progress: called with the routine's name, the exposures made and the total expected.
    """
    plan = make_plan(dim, modes, modes_idler, basis=basis, seconds=seconds, seed=seed)
    for destination in Path(out), plot_path(out):
        check_destination(destination, overwrite=overwrite)
    start = optional_calibration(calibration)
    with connected(bench, plan, start) as opened:
        result = calibration_routines.calibrate(
            opened.slm,
            opened.counter,
            start=opened.alignment,
            routines=routines,
            seconds=plan.seconds,
            progress=progress,
            simulated=opened.config.simulated,
        ).following(start)
    write_calibration(result, out, overwrite=overwrite)
    return result
