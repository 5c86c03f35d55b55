"""Finding the modes in which the source sends its pairs.

Nothing is assumed about the pump's l or about mirrors, because tuning on a pair of modes that
ought to be dark would pull the bench out of alignment.
"""

from dataclasses import replace
from functools import partial
from math import hypot, inf, prod, sqrt

from calibration.patterns import crossed_grating, within_and_beyond
from calibration.probe import Pair, Patterns, Probe, Tally
from drivers.errors import DeviceError, InputError
from drivers.slm.settings import ARMS, Arm

_WANTED_PAIRS = 100
_STEADINESS_REPEATS = 6
_LIGHT_LOST_BELOW = 0.5
_SIGNIFICANCE = 5.0
# The window is never known exactly, so some of the accidentals may survive their subtraction.
_ACCIDENTALS_LEFT = 0.25
_PREFERENCE = 1.3  # for the pair that conserves l, when another is about as bright
_OUTER_SHARE_OF_HIGHEST_L = 0.7
_DIMMEST_OUTER_PAIR = 0.2
_RADIAL_LEAK = 0.25


class NoLightError(DeviceError):
    def __init__(self, probe: Probe) -> None:
        super().__init__(
            probe.counter.name,
            "no coincidences above the background with any test grating; check the pump, the "
            "fibres, the channel delay, and phase_sign and the grating in the bench file, which "
            "the order routine can search for",
        )


class ReversedBlazeError(NoLightError):
    def __init__(self, probe: Probe, arm: Arm = "signal") -> None:
        display = probe.slm.displays[arm]
        sign, table = display.settings.phase_sign, "slm" + ".idler_panel" * (arm == "idler")
        DeviceError.__init__(
            self,
            display.name,
            f"phase_sign = {sign} is wrong, for the light reaches the fibres when the gratings are "
            f"blazed the other way; set phase_sign = {-sign} under [{table}] and calibrate again. "
            "If you are sure of the sign, the grating angles are off by 180 degrees",
        )


def likely_pairs(probe: Probe) -> list[Pair]:
    """Plain gratings, then the signal's innermost mode against every idler mode."""
    signal = min(probe.ells["signal"], key=abs)
    idlers = sorted(probe.ells["idler"], key=lambda ell: abs(ell + signal))
    return list(dict.fromkeys([(0, 0), *((signal, idler) for idler in idlers)]))


def bright_pair(probe: Probe) -> Pair:
    """The pair of open gratings that passes the most light. Raises `NoLightError` if none does."""
    if probe.bright_pair is None:
        measure = partial(probe.measure, settle_s=probe.patient_wait_s)
        seen = {pair: measure(probe.open_gratings(pair)) for pair in likely_pairs(probe)}
        best = max(seen, key=lambda pair: seen[pair].rate_hz * (1 if sum(pair) else _PREFERENCE))
        lit = measure(probe.open_gratings(best), repeats=_STEADINESS_REPEATS)
        repeats = 1 if seen[best].pairs > _WANTED_PAIRS else _STEADINESS_REPEATS
        dark = measure(dark_patterns(probe, best), repeats=repeats)
        _check_blaze(probe, best, lit, dark)
        if not _stands_out(lit, dark):
            raise NoLightError(probe)
        _check_channels(probe, lit, dark)
        probe.bright_pair, probe.flicker = best, lit.flicker
        probe.keep_witness(probe.open_gratings(best), lit)
    return probe.bright_pair


def check_light_lasted(probe: Probe, during: str) -> None:
    """A scan in which the light went out looks like an edge, a peak or a panel that has settled."""
    if not (witness := probe.witness):
        return
    now = probe.measure(
        witness.frame,
        wanted_pairs=min(_WANTED_PAIRS, witness.tally.pairs / 2),
        delay_ns=witness.delay_ns,
        settle_s=probe.patient_wait_s,
    )
    before_hz = witness.tally.rate_hz - witness.tally.error_hz
    if now.rate_hz + 3 * now.error_hz < _LIGHT_LOST_BELOW * before_hz:
        raise DeviceError(
            probe.counter.name,
            f"the coincidences fell from {witness.tally.rate_hz:.0f} to {max(now.rate_hz, 0):.0f} "
            f"a second during the {during} routine; restore the light and calibrate again",
        )


def dark_patterns(probe: Probe, pair: Pair) -> Patterns:
    """The pair's open gratings, with the signal's light sent away from its fibre."""
    signal = crossed_grating(probe.alignment.signal, probe.slm.halves["signal"])
    return signal, probe.open_gratings(pair)[1]


def tuning_pairs(probe: Probe) -> tuple[Pair, ...]:
    """A bright inner pair of modes to tune on, then a more sensitive outer one if it has light."""
    if not probe.tuning_pairs:
        first = bright_pair(probe)
        rates_hz = {first: _mode_rate_hz(probe, first)}
        lines = [line for sign in (-1, 1) if (line := _pairs_beyond(probe, first, sign))]
        rates_hz |= {line[0]: _mode_rate_hz(probe, line[0]) for line in lines}
        line = max(lines, key=lambda line: rates_hz[line[0]], default=[])
        inner = max([first, *line[:1]], key=rates_hz.__getitem__)
        probe.tuning_pairs = (inner, *_outer_pair(probe, line[1:], rates_hz[inner]))
    return probe.tuning_pairs


def has_radial_modes(probe: Probe) -> bool:
    """Whether a photon's distance from the centre tells its partner's, as a crystal's does.

    Each arm is cut into a disc and the rest. With one radial mode the amplitude is a product, so
    the two unlike choices pass as many pairs, multiplied together, as the two like ones.
    """
    if probe.radial_leak is None:
        pair, geometries = bright_pair(probe), map(probe.alignment.geometry, ARMS)
        signal, idler = (
            within_and_beyond(grating, geometry, geometry.waist_px * sqrt(abs(ell) + 1))
            for grating, geometry, ell in zip(
                probe.open_gratings(pair), geometries, pair, strict=True
            )
        )
        like, unlike = (
            [probe.measure(patterns) for patterns in zip(signal, idler[::sense], strict=True)]
            for sense in (1, -1)
        )
        most_hz = prod(max(tally.rate_hz, 0) + tally.error_hz for tally in unlike)
        least_hz = prod(max(tally.rate_hz - tally.error_hz, 0) for tally in like)
        probe.radial_leak = sqrt(most_hz / least_hz) if least_hz else inf
    return probe.radial_leak < _RADIAL_LEAK


def neighbour_leak(probe: Probe, pair: Pair) -> float:
    """The light in the idler's two neighbouring modes, relative to that in the pair itself.

    An offset or a tilt sends light there. A wrong waist, defocus and astigmatism do not.
    """
    shares = []
    for step in 0, -1, 1:
        patterns = probe.mode_holograms((pair[0], pair[1] + step), probe.alignment)
        tally = probe.measure(patterns, wanted_pairs=0 if step else _WANTED_PAIRS)
        rate_hz = tally.rate_hz - tally.error_hz if step else max(tally.rate_hz, tally.error_hz)
        shares.append(rate_hz / patterns[1].efficiency)
    return (shares[1] + shares[2]) / shares[0]


def _check_blaze(probe: Probe, pair: Pair, lit: Tally, dark: Tally) -> None:
    """A panel of the other sign shows the negative of each pattern."""
    signal, idler = (replace(each, phase_rad=-each.phase_rad) for each in probe.open_gratings(pair))
    repeats = len(dark.readings)
    negative = probe.measure((signal, idler), repeats=repeats, settle_s=probe.patient_wait_s)
    has_more_pairs = _stands_out(negative, lit) and _stands_out(negative, dark)
    if has_more_pairs or all(_outshines(negative, lit, arm) for arm in ARMS):
        raise ReversedBlazeError(probe)
    for arm in ARMS if probe.slm.has_two_panels else ():
        if _outshines(negative, lit, arm):
            raise ReversedBlazeError(probe, arm)


def _check_channels(probe: Probe, lit: Tally, signal_dark: Tally) -> None:
    if _outshines(lit, signal_dark, "idler") and not _outshines(lit, signal_dark, "signal"):
        probe.singles_swapped = not probe.singles_swapped
        probe.warnings.append(
            f'signal_half = "{probe.slm.settings.signal_half}" is wrong, or the two cables are '
            "swapped: that half's light arrives on the idler's channel. The state will have "
            "signal and idler exchanged"
        )


def _outshines(first: Tally, second: Tally, arm: Arm) -> bool:
    """By more than the pump's flicker or shot noise could account for."""
    noise_hz = sqrt(first.singles_hz(arm) / min(first.seconds, second.seconds))
    return first.singles_hz(arm) > 2 * second.singles_hz(arm) + _SIGNIFICANCE * noise_hz


def _stands_out(lit: Tally, dark: Tally) -> bool:
    accidentals_hz = lit.coincidences / lit.seconds - lit.rate_hz
    noise_hz = hypot(lit.error_hz, dark.error_hz)
    excess_hz = lit.rate_hz - dark.rate_hz
    return excess_hz > _SIGNIFICANCE * noise_hz + _ACCIDENTALS_LEFT * accidentals_hz


def _pairs_beyond(probe: Probe, first: Pair, sign: int) -> list[Pair]:
    """The other pairs in which the idler's l moves with (+1) or against (-1) the signal's."""
    modes = probe.ells
    pairs = [(ell, first[1] + sign * (ell - first[0])) for ell in sorted(modes["signal"], key=abs)]
    return [pair for pair in pairs if pair != first and pair[1] in modes["idler"]]


def _outer_pair(probe: Probe, candidates: list[Pair], inner_hz: float) -> list[Pair]:
    wanted_l = _OUTER_SHARE_OF_HIGHEST_L * max((abs(pair[0]) for pair in candidates), default=0)
    while wanted_l > 1:
        pair = min(candidates, key=lambda pair: abs(abs(pair[0]) - wanted_l - 0.25))
        if _mode_rate_hz(probe, pair) > _DIMMEST_OUTER_PAIR * inner_hz:
            return [pair]
        wanted_l /= 2
    return []


def _mode_rate_hz(probe: Probe, pair: Pair) -> float:
    try:
        patterns = probe.mode_holograms(pair, probe.alignment)
    except InputError:  # The mode does not fit on the panel.
        return 0.0
    return probe.measure(patterns).rate_hz
