"""The d x d spiral spectrum: every mode of one arm against every mode of the other."""

import numpy as np
from numpy.typing import NDArray

from calibration.probe import Probe
from calibration.results import Curve, Graph, Map, RoutineResult, rounded
from holograms.arrays import RealArray
from holograms.bases import LAGUERRE_GAUSS, ModeSet
from holograms.bases.base import strongest_line
from holograms.modes import Modes, index_columns

_HIGH_CROSSTALK = 0.1
_LEAST_SIGNAL_TO_NOISE = 8.0


def measure_spiral(probe: Probe) -> RoutineResult:
    signal, idler, basis = modes = probe.slm.modes
    rates_hz, errors_hz = np.zeros((2, len(signal), len(idler)))
    needs_witness = probe.witness is None
    for row, column in np.ndindex(rates_hz.shape):
        patterns = probe.basis_holograms([(row, column)], probe.alignment)
        tally, efficiency = probe.measure(patterns), patterns[0].efficiency * patterns[1].efficiency
        rates_hz[row, column] = tally.rate_hz / efficiency
        errors_hz[row, column] = tally.error_hz / efficiency
        if needs_witness and not (probe.witness and probe.witness.tally.pairs > tally.pairs):
            probe.keep_witness(patterns, tally)
    total_hz = rates_hz.sum()
    if total_hz < _LEAST_SIGNAL_TO_NOISE * np.linalg.norm(errors_hz):
        return RoutineResult(summary="Too few coincidences for a spectrum.", measured=False)

    spectrum = rates_hz / total_hz
    line, on_line = _strongest_line(spectrum, modes)
    crosstalk = float(np.clip(spectrum[~on_line].sum(), 0, 1))
    error_hz = np.hypot(
        (1 - crosstalk) * np.linalg.norm(errors_hz[~on_line]),
        crosstalk * np.linalg.norm(errors_hz[on_line]),
    )
    error = float(error_hz / total_hz)
    probe.warnings += _doubts(crosstalk, error, line, basis == LAGUERRE_GAUSS)
    accidentals = "subtracted" if probe.has_singles else "included, as there are no singles"
    return RoutineResult(
        summary=f"Crosstalk is {100 * crosstalk:.2f} +- {100 * error:.2f} %: the share "
        f"of pairs off the line {line} (accidentals {accidentals}).",
        figures={"crosstalk": crosstalk, "crosstalk_error": error},
        graphs=(_line_graph(spectrum, on_line, modes, line),),
        maps=(_map(spectrum, modes),),
    )


def _strongest_line(spectrum: RealArray, modes: ModeSet) -> tuple[str, NDArray[np.bool_]]:
    """The name and the cells of the line that holds the most pairs."""
    conserved = list(modes.basis.conserved(modes.signal, modes.idler).items())
    usual, *mirrored = (
        strongest_line(*each, spectrum) for each in conserved[: 1 + (modes.basis == LAGUERRE_GAUSS)]
    )
    # One bright cell lies on a line of either sign, so the mirrored one must win clearly.
    return max(
        [usual, *mirrored], key=lambda it: spectrum[it[1]].sum() * (1 if it is usual else 0.9)
    )


def _doubts(crosstalk: float, error: float, line: str, is_spiral: bool) -> list[str]:
    doubts = []
    if crosstalk - 2 * error > _HIGH_CROSSTALK:
        doubts.append(
            f"{100 * crosstalk:.0f} % of the pairs lie off the line {line}: the bench is "
            "misaligned or the source is noisy"
        )
    value = line.rpartition("= ")[2]
    if line.startswith("l_signal - "):
        doubts.append(
            f"the pairs follow {line}, so one arm sees a mirror image: reverse handedness for "
            "one arm, in the bench file and in this calibration"
        )
    elif value.strip("0, "):
        cause = (
            f"right only for a pump with l = {value}" if is_spiral else "not the modes' own line"
        )
        doubts.append(f"the pairs follow {line}, which is {cause}")
    return doubts


def _axis(arm: str, modes: Modes, is_spiral: bool) -> tuple[str, tuple[float, ...]]:
    """Modes that have no one number are given by their place in the list."""
    if is_spiral:
        return f"{arm} l", tuple(index_columns(modes)[0].tolist())
    return f"{arm}'s mode, counted from 0", tuple(range(len(modes)))


def _line_graph(
    spectrum: RealArray, on_line: NDArray[np.bool_], modes: ModeSet, line: str
) -> Graph:
    label, places = _axis("signal", modes.signal, modes.is_spiral)
    return Graph(
        title="Spectrum by signal mode",
        x_label=label,
        y_label="share of pairs",
        curves=(
            Curve.of(line, places, np.where(on_line, spectrum, 0).sum(axis=1)),
            Curve.of("crosstalk", places, np.where(on_line, 0, spectrum).sum(axis=1)),
        ),
    )


def _map(spectrum: RealArray, modes: ModeSet) -> Map:
    (y_label, y), (x_label, x) = (
        _axis(arm, getattr(modes, arm), modes.is_spiral) for arm in ("signal", "idler")
    )
    return Map(
        title=modes.basis.spectrum_title,
        x_label=x_label,
        y_label=y_label,
        value_label="share of pairs",
        x=x,
        y=y,
        values=rounded(spectrum),
    )
