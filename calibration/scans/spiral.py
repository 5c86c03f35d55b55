"""The d x d spiral spectrum: every mode of one arm against every mode of the other."""

import numpy as np

from calibration.probe import Probe
from calibration.results import Curve, Graph, Map, RoutineResult, rounded
from holograms.arrays import RealArray
from holograms.modes import Modes

_HIGH_CROSSTALK = 0.1
_LEAST_SIGNAL_TO_NOISE = 8.0


def measure_spiral(probe: Probe) -> RoutineResult:
    signal, idler = probe.slm.modes["signal"], probe.slm.modes["idler"]
    rates_hz, errors_hz = np.zeros((2, len(signal), len(idler)))
    needs_witness = probe.witness is None
    for row, column in np.ndindex(rates_hz.shape):
        patterns = probe.mode_holograms((signal[row], idler[column]), probe.alignment)
        tally, efficiency = probe.measure(patterns), patterns[0].efficiency * patterns[1].efficiency
        rates_hz[row, column] = tally.rate_hz / efficiency
        errors_hz[row, column] = tally.error_hz / efficiency
        if needs_witness and not (probe.witness and probe.witness.tally.pairs > tally.pairs):
            probe.keep_witness(patterns, tally)
    total_hz = rates_hz.sum()
    if total_hz < _LEAST_SIGNAL_TO_NOISE * np.linalg.norm(errors_hz):
        return RoutineResult(summary="Too few coincidences for a spectrum.", measured=False)

    spectrum = rates_hz / total_hz
    sign, total_l = _strongest_line(spectrum, signal, idler)
    on_line = np.add.outer(signal, sign * np.array(idler)) == total_l
    crosstalk = float(np.clip(spectrum[~on_line].sum(), 0, 1))
    error_hz = np.hypot(
        (1 - crosstalk) * np.linalg.norm(errors_hz[~on_line]),
        crosstalk * np.linalg.norm(errors_hz[on_line]),
    )
    error = float(error_hz / total_hz)
    line = f"l_signal {'+' if sign > 0 else '-'} l_idler = {total_l}"
    probe.warnings += _doubts(sign, total_l, crosstalk, error, line)
    accidentals = "subtracted" if probe.has_singles else "included, as there are no singles"
    return RoutineResult(
        summary=f"Crosstalk is {100 * crosstalk:.2f} +- {100 * error:.2f} %: the share "
        f"of pairs off the line {line} (accidentals {accidentals}).",
        figures={"crosstalk": crosstalk, "crosstalk_error": error},
        graphs=(_line_graph(spectrum, on_line, signal, line),),
        maps=(_map(spectrum, signal, idler),),
    )


def _strongest_line(spectrum: RealArray, signal: Modes, idler: Modes) -> tuple[int, int]:
    """(sign, total) of the line l_signal + sign l_idler = total that holds the most pairs."""
    shares: dict[tuple[int, int], float] = {}
    for sign in 1, -1:
        totals = np.add.outer(signal, sign * np.array(idler))
        shares |= {
            (sign, int(total)): spectrum[totals == total].sum() for total in set(totals.flat)
        }
    # One bright cell lies on a line of either sign, so the mirrored one must win clearly.
    return max(shares, key=lambda line: shares[line] * (1.0 if line[0] > 0 else 0.9))


def _doubts(sign: int, total_l: int, crosstalk: float, error: float, line: str) -> list[str]:
    doubts = []
    if crosstalk - 2 * error > _HIGH_CROSSTALK:
        doubts.append(
            f"{100 * crosstalk:.0f} % of the pairs lie off the line {line}: the bench is "
            "misaligned or the source is noisy"
        )
    if sign < 0:
        doubts.append(
            f"the pairs follow {line}, so one arm sees a mirror image: reverse handedness for "
            "one arm, in the bench file and in this calibration"
        )
    elif total_l:
        doubts.append(f"the pairs follow {line}, which is right only for a pump with l = {total_l}")
    return doubts


def _line_graph(spectrum: RealArray, on_line: RealArray, signal: Modes, line: str) -> Graph:
    return Graph(
        title="Spectrum by signal mode",
        x_label="signal l",
        y_label="share of pairs",
        curves=(
            Curve.of(line, signal, np.where(on_line, spectrum, 0).sum(axis=1)),
            Curve.of("crosstalk", signal, np.where(on_line, 0, spectrum).sum(axis=1)),
        ),
    )


def _map(spectrum: RealArray, signal: Modes, idler: Modes) -> Map:
    return Map(
        title="Spiral spectrum",
        x_label="idler l",
        y_label="signal l",
        value_label="share of pairs",
        x=idler,
        y=signal,
        values=rounded(spectrum),
    )
