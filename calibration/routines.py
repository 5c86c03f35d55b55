"""Calibrating a bench with nothing but its SLM and its counter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from threading import Event

from calibration.file import Calibration
from calibration.light import check_light_lasted
from calibration.probe import Probe
from calibration.results import RoutineResult
from calibration.scans.centre import measure_centre
from calibration.scans.delay import measure_delay
from calibration.scans.fibre import measure_fibre
from calibration.scans.grey import measure_grey
from calibration.scans.image import measure_image
from calibration.scans.order import measure_order
from calibration.scans.pixels import measure_pixels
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
from holograms.bases import LAGUERRE_GAUSS, MACRO_PIXELS, ModeSet
from holograms.encoder import largest_waist_px

_LONGEST_MATRIX = 1000  # exposures
_HIGH_FLICKER = 0.04


@dataclass(frozen=True)
class Routine:
    title: str
    description: str
    run: Callable[[Probe], RoutineResult]
    exposures: int | Callable[[ModeSet], int]  # as many as it usually takes
    is_usual: Callable[[ModeSet], bool] = lambda modes: True
    aligns: bool = True  # or only reports

    def expected_exposures(self, modes: ModeSet) -> int:
        return self.exposures(modes) if callable(self.exposures) else self.exposures


def _matrix_exposures(modes: ModeSet) -> int:
    return len(modes.signal) * len(modes.idler) + 1  # The last checks that the light lasted.


ROUTINES = {
    "order": Routine(
        "First order",
        "Searches for the gratings of a bench that is not yet coupled. It needs singles.",
        measure_order,
        165,
        lambda modes: False,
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
    "image": Routine(
        "Turn and mirror",
        "Finds how the idler's image is turned or mirrored against the signal's.",
        measure_image,
        65,
        lambda modes: modes.basis != LAGUERRE_GAUSS,
    ),
    "pixels": Routine(
        "Macro-pixels",
        "Lays the arms' macro-pixels over each other, and sizes them to be equally bright.",
        measure_pixels,
        lambda modes: (120 + 12 * len(modes.signal)) * (modes.basis == MACRO_PIXELS),
        lambda modes: modes.basis == MACRO_PIXELS,
    ),
    "spiral": Routine(
        "Spiral spectrum",
        "Counts every pair of modes, and reports the crosstalk.",
        measure_spiral,
        _matrix_exposures,
        lambda modes: modes.basis == LAGUERRE_GAUSS or _matrix_exposures(modes) < _LONGEST_MATRIX,
        aligns=False,
    ),
}


def usual_routines(modes: ModeSet) -> list[str]:
    return [name for name, routine in ROUTINES.items() if routine.is_usual(modes)]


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
    names = chosen_routines(routines, slm.modes)
    waiting = {name: ROUTINES[name].expected_exposures(slm.modes) for name in names}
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
    placed = {arm: slm.placed(alignment.geometry(arm), slm.modes) for arm in ARMS}
    scale = min(
        largest_waist_px(slm.modes.basis, getattr(slm.modes, arm), geometry, slm.halves[arm])
        / geometry.waist_px
        for arm, geometry in placed.items()
    )
    if scale >= 1:
        return
    scale *= 0.9999  # just inside what the encoder accepts
    probe.alignment = alignment.changed(
        signal=replace(alignment.signal, waist_px=scale * alignment.signal.waist_px),
        idler=replace(alignment.idler, waist_px=scale * alignment.idler.waist_px),
    )
    probe.warnings.append(
        "both waists were reduced, so that the highest modes fit on the panel; move the beams "
        "towards the middle of their halves, or use fewer modes"
    )


def chosen_routines(names: Sequence[str] | None, modes: ModeSet) -> list[str]:
    """In the order in which they run."""
    if names is None:
        return usual_routines(modes)
    names = [names] if isinstance(names, str) else names
    for name in names:
        if name not in ROUTINES:
            raise InputError(f"unknown routine {name!r}{suggestion(name, list(ROUTINES))}")
    if not names:
        raise InputError(f"name at least one routine of {', '.join(ROUTINES)}")
    return [name for name in ROUTINES if name in names]
