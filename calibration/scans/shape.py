"""The waist, defocus and astigmatism of the modes, once they are centred."""

from collections.abc import Callable, Sequence

from calibration.knobs import ABERRATIONS, CENTRE, TILT, WAIST, Knob
from calibration.light import has_radial_modes, neighbour_leak, tuning_pairs
from calibration.probe import Probe
from calibration.results import RoutineResult
from calibration.tuning import OPPOSED, TOGETHER, tune
from drivers.slm.settings import ARMS, Alignment

_DOUBTFUL_LEAK, _HOPELESS_LEAK = 0.15, 2.0
_LARGE_WAIST_RATIO = 1.4


def measure_waist(probe: Probe) -> RoutineResult:
    start = probe.alignment
    # With many radial modes any waist is valid, and changing it would change the state measured.
    is_free = not probe.slm.modes.is_spiral or has_radial_modes(probe)
    senses = (OPPOSED,) if is_free else (TOGETHER, OPPOSED)
    result = _tune_if_centred(probe, WAIST, _describe_waists, senses)
    if is_free and result.measured:
        note = "Only their ratio was tuned, since this source leaves their size to you."
        result = result.changed(summary=f"{result.summary} {note}")
    ratios = (probe.alignment.geometry(arm).waist_px / start.geometry(arm).waist_px for arm in ARMS)
    if (ratio := max(max(ratio, 1 / ratio) for ratio in ratios)) > _LARGE_WAIST_RATIO:
        probe.warnings.append(
            f"a waist changed by a factor of {ratio:.1f}, and the measured modes with it; if you "
            "chose waist_px on purpose, calibrate without this routine"
        )
    return result


def measure_aberrations(probe: Probe) -> RoutineResult:
    # Tilts and centres come again, since what the centre routine found was mixed with these.
    knobs = (*ABERRATIONS, *TILT, *CENTRE)
    return _tune_if_centred(probe, knobs, _describe_aberrations, (TOGETHER, OPPOSED))


def _tune_if_centred(
    probe: Probe, knobs: Sequence[Knob], describe: Callable[[Alignment], str], senses: Sequence[int]
) -> RoutineResult:
    """Off the beam's centre, a wider or distorted mode collects more than the right one."""
    pairs = tuning_pairs(probe)
    leak = neighbour_leak(probe, pairs[0])
    # Once the centres are known to be right, a moderate leak is the source's own noise.
    if leak > (_HOPELESS_LEAK if probe.centred else _DOUBTFUL_LEAK):
        summary = (
            "Nothing was changed, because light leaks into neighbouring modes, as it does off "
            "the beam's centre; this routine needs the centre routine to succeed with it."
        )
        return RoutineResult(summary=summary, measured=False)
    if leak > _DOUBTFUL_LEAK:
        probe.warnings.append(
            "light leaks into neighbouring modes, which may bias the waist and the aberrations; "
            "check the centres and the coupling into the fibres"
        )
    return tune(probe, knobs, pairs, describe, senses)


def _describe_waists(found: Alignment) -> str:
    signal, idler = (f"{found.geometry(arm).waist_px:.1f} px for the {arm}" for arm in ARMS)
    return f"The waist is {signal} and {idler}"


def _describe_aberrations(found: Alignment) -> str:
    signal, idler = (
        ", ".join(f"{knob.value(found.geometry(arm)):+.2f}" for knob in ABERRATIONS) for arm in ARMS
    )
    centres = (
        f"({half.centre_x_px:.1f}, {half.centre_y_px:.1f})" for half in (found.signal, found.idler)
    )
    return (
        f"The centres are now {' and '.join(centres)} px. "
        f"Defocus, vertical and oblique astigmatism are {signal} rad for the signal "
        f"and {idler} rad for the idler"
    )
