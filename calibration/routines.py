"""Calibrating a bench with nothing but its SLM and its counter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import isfinite, prod
from threading import Event

from calibration.file import Calibration
from calibration.light import check_light_lasted
from calibration.probe import Probe
from calibration.results import RoutineResult
from calibration.scans.centre import measure_centre
from calibration.scans.delay import measure_delay
from calibration.scans.fibre import measure_fibre
from calibration.scans.grey import measure_grey
from calibration.scans.order import measure_order
from calibration.scans.settling import measure_settling
from calibration.scans.shape import measure_aberrations, measure_waist
from calibration.scans.spiral import measure_spiral
from calibration.scans.window import measure_window
from drivers.awake import stay_awake
from drivers.counters.base import Counter
from drivers.errors import InputError
from drivers.settings import suggestion
from drivers.slm.settings import ARMS, Alignment
from drivers.slm.split_screen import SplitScreen
from holograms.geometry import HalfGeometry, Window, radius_in_waists
from holograms.modes import Modes

_MOST_POWER_CUT_OFF = 4.99e-3  # just inside what the encoder accepts
_HIGH_FLICKER = 0.04


@dataclass(frozen=True)
class Routine:
    title: str
    description: str
    run: Callable[[Probe], RoutineResult]
    usual_exposures: int | None  # None: it depends on the modes
    by_default: bool = True

    def expected_exposures(self, mode_pairs: int) -> int:
        return self.usual_exposures or mode_pairs + 1  # The last checks that the light lasted.


ROUTINES = {
    "order": Routine(
        "First order",
        "Searches for the gratings of a bench that is not yet coupled. It needs singles.",
        measure_order,
        165,
        by_default=False,
    ),
    "delay": Routine(
        "Channel delay",
        "Centres the coincidence window, where the counter has a delay.",
        measure_delay,
        36,
    ),
    "settling": Routine(
        "Settling time", "Finds how long the previous frame's light lingers.", measure_settling, 9
    ),
    "grey": Routine(
        "Grey response", "Finds each half's phase at every grey level.", measure_grey, 38
    ),
    "window": Routine(
        "Coincidence window",
        "Finds the window that gives the accidentals. It needs singles.",
        measure_window,
        50,
    ),
    "centre": Routine(
        "Centres", "Finds where each beam meets its half of the panel.", measure_centre, 55
    ),
    "aberrations": Routine(
        "Aberrations",
        "Finds each arm's defocus and astigmatism, and refines its centre.",
        measure_aberrations,
        90,
    ),
    "fibre": Routine(
        "Fibre waists",
        "Finds the size of each fibre's mode on the panel. It needs singles.",
        measure_fibre,
        160,
    ),
    "waist": Routine(
        "Mode waist", "Matches the size of each arm's modes to the source.", measure_waist, 14
    ),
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
    """Improve on `start` with the named routines, or the usual ones, in the order of `ROUTINES`.

    `progress` gets the routine's name, the exposures made, and the latest estimate of their total.
    The devices are left as they were found: it is for the caller to apply the result.
    """
    if not (isfinite(seconds) and seconds > 0):
        raise InputError(f"the exposure must be a positive number of seconds, not {seconds}")
    mode_pairs = prod(len(modes) for modes in slm.modes.values())
    waiting = {name: ROUTINES[name].expected_exposures(mode_pairs) for name in _in_order(routines)}
    results: dict[str, RoutineResult] = {}
    warnings: list[str] = []

    def report() -> None:
        if progress:
            due = max(probe.exposures, begun_at + usual) + sum(waiting.values())
            progress(name, probe.exposures, due)

    probe = Probe(slm, counter, start, seconds, cancel or Event(), report)
    with stay_awake(), probe.borrowing_devices():
        for name in list(waiting):
            begun_at, usual = probe.exposures, waiting.pop(name)
            result = ROUTINES[name].run(probe)
            if probe.exposures > begun_at:
                check_light_lasted(probe, name)
            _shrink_to_fit(probe)
            results[name] = result.changed(exposures=probe.exposures - begun_at)
            if not result.measured:
                probe.warnings.append(result.summary)
            warnings += [f"{name}: {warning}" for warning in dict.fromkeys(probe.warnings)]
            probe.warnings.clear()
    if probe.flicker > _HIGH_FLICKER:
        warnings.append(
            f"the light changed by {100 * probe.flicker:.0f} % from one exposure to the next, "
            "which blurs every scan; steady the source, or use longer exposures"
        )
    if progress:
        progress(name, probe.exposures, probe.exposures)
    return Calibration.from_alignment(slm, probe.alignment, simulated=simulated).changed(
        results=results, warnings=tuple(warnings)
    )


def _shrink_to_fit(probe: Probe) -> None:
    """The routines tune on low modes, but the alignment must suit all of the SLM's."""
    alignment, slm = probe.alignment, probe.slm
    scale = min(
        _largest_waist_px(alignment.geometry(arm), slm.halves[arm], slm.modes[arm])
        / alignment.geometry(arm).waist_px
        for arm in ARMS
    )
    if scale >= 1:
        return
    probe.alignment = alignment.changed(
        signal=replace(alignment.signal, waist_px=scale * alignment.signal.waist_px),
        idler=replace(alignment.idler, waist_px=scale * alignment.idler.waist_px),
    )
    probe.warnings.append(
        "both waists were reduced, so that the highest modes fit on the panel; move the beams "
        "towards the middle of their halves, or use fewer modes"
    )


def _largest_waist_px(geometry: HalfGeometry, half: Window, modes: Modes) -> float:
    margin_px = half.margin_px(geometry.centre_x_px, geometry.centre_y_px)
    return margin_px / radius_in_waists(max(modes, key=abs), _MOST_POWER_CUT_OFF)


def _in_order(names: Sequence[str] | None) -> list[str]:
    if names is None:
        return [name for name, routine in ROUTINES.items() if routine.by_default]
    names = [names] if isinstance(names, str) else names
    for name in names:
        if name not in ROUTINES:
            raise InputError(f"unknown routine {name!r}{suggestion(name, list(ROUTINES))}")
    if not names:
        raise InputError(f"name at least one routine of {', '.join(ROUTINES)}")
    return [name for name in ROUTINES if name in names]
