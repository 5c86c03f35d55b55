"""Calibrating a bench with nothing but its SLM and its counter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isfinite, prod
from threading import Event

from calibration.file import Calibration
from calibration.probe import Probe
from calibration.results import RoutineResult
from calibration.scans.spiral import measure_spiral
from drivers.counters.base import Counter
from drivers.errors import InputError
from drivers.settings import suggestion
from drivers.slm.settings import Alignment
from drivers.slm.split_screen import SplitScreen


@dataclass(frozen=True)
class Routine:
    title: str
    description: str
    run: Callable[[Probe], RoutineResult]
    usual_exposures: int | None  # None: one for each pair of modes


ROUTINES = {
    "spiral": Routine(
        "Spiral spectrum",
        "Counts every pair of modes, and reports the crosstalk.",
        measure_spiral,
        None,
    ),
}


def calibrate(
    slm: SplitScreen,
    counter: Counter,
    *,
    start: Alignment,
    routines: Sequence[str] | None = None,
    seconds: float = 1.0,
    cancel: Event | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    simulated: bool = False,
) -> Calibration:
    """Improve on `start` with the named routines, or all, always in the order of `ROUTINES`.

    `progress` gets the routine's name, the exposures made, and the latest estimate of their total.
    The devices are left as they were found: it is for the caller to apply the result.
    """
    if not (isfinite(seconds) and seconds > 0):
        raise InputError(f"the exposure must be a positive number of seconds, not {seconds}")
    mode_pairs = prod(len(modes) for modes in slm.modes.values())
    waiting = {name: ROUTINES[name].usual_exposures or mode_pairs for name in _in_order(routines)}
    results: dict[str, RoutineResult] = {}

    def report() -> None:
        if progress:
            due = max(probe.exposures, begun_at + usual) + sum(waiting.values())
            progress(name, probe.exposures, due)

    probe = Probe(slm, counter, start, seconds, cancel or Event(), report)
    with probe.borrowing_devices():
        for name in list(waiting):
            begun_at, usual = probe.exposures, waiting.pop(name)
            result = ROUTINES[name].run(probe)
            results[name] = result.changed(exposures=probe.exposures - begun_at)
            if not result.measured:
                probe.warnings.append(f"{name}: {result.summary}")
    if progress:
        progress(name, probe.exposures, probe.exposures)
    return Calibration.from_alignment(slm, probe.alignment, simulated=simulated).changed(
        results=results, warnings=tuple(dict.fromkeys(probe.warnings))
    )


def _in_order(names: Sequence[str] | None) -> list[str]:
    if names is None:
        return list(ROUTINES)
    names = [names] if isinstance(names, str) else names
    for name in names:
        if name not in ROUTINES:
            raise InputError(f"unknown routine {name!r}{suggestion(name, list(ROUTINES))}")
    if not names:
        raise InputError(f"name at least one routine of {', '.join(ROUTINES)}")
    return [name for name in ROUTINES if name in names]
