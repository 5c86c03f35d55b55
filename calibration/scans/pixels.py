"""Laying the two arms' macro-pixels over each other, and sizing them to be equally bright.

Sized discs are shown at full strength, whatever their areas. That is a filter, and runs say so.
"""

from dataclasses import replace

import numpy as np

from calibration.knobs import ABERRATIONS, CENTRE, TILT, WAIST
from calibration.light import bright_pair
from calibration.probe import Probe
from calibration.results import Curve, Graph, RoutineResult
from calibration.tuning import OPPOSED, TOGETHER, tune
from drivers.slm.settings import ARMS, Alignment
from holograms.arrays import IntArray, RealArray
from holograms.bases import MACRO_PIXELS
from holograms.bases.macro_pixels import LEAST_RADIUS_IN_PERIODS, lost_to_rim

_MOST_ROUNDS = 5
_ORDER_OF_THE_BEAM = 4  # Phases show on all the discs about as they do on this l.
_WANTED_PAIRS, _FEWEST_PAIRS = 200, 10
# Pairs go as the area squared, or as its fourth power once a disc is within the crystal's blur.
_POWER_OF_RADIUS = 6.0
_EVEN_ENOUGH = 0.08  # rms of the logarithm of the rate; it costs a fidelity of 0.002


def measure_pixels(probe: Probe) -> RoutineResult:
    modes = probe.slm.modes
    pairs = modes.basis.pairs(modes.signal, modes.idler)
    if modes.basis != MACRO_PIXELS or not pairs:
        return RoutineResult(summary="These modes are not pairs of macro-pixels.")
    bright_pair(probe)
    graphs = _overlay(probe, pairs)
    result = _sized(probe, pairs)
    return result.changed(graphs=(*result.graphs, *graphs))


def _overlay(probe: Probe, pairs: list[tuple[int, int]]) -> tuple[Graph, ...]:
    """All the discs together show an offset more sharply than any smooth mode does."""
    geometry = probe.slm.placed(probe.alignment.signal, probe.slm.modes)
    radius = np.median(np.array(geometry.discs)[:, 2]) - lost_to_rim(geometry)
    fine, smooth, graphs = round(1 / radius**2), _ORDER_OF_THE_BEAM, {}
    stages = [(CENTRE, fine, (TOGETHER, OPPOSED)), (WAIST, 2 * fine, (OPPOSED,))]
    for knobs, order, senses in (*stages, ((*ABERRATIONS, *TILT), smooth, (TOGETHER,)), *stages):
        result = tune(
            probe,
            knobs,
            [(order, order)],
            lambda _: "",
            senses,
            lambda _, trial: probe.basis_holograms(pairs, trial),
        )
        graphs[knobs[0].title] = result.graphs[:2]
    return *graphs[CENTRE[0].title], *graphs[WAIST[0].title]


def _sized(probe: Probe, pairs: list[tuple[int, int]]) -> RoutineResult:
    modes = probe.slm.modes
    numbers = np.array([modes.signal[row] for row, _ in pairs])
    start, curves, spreads = probe.alignment, [], []
    for done in range(1, _MOST_ROUNDS + 1):
        tallies = [
            probe.measure(
                probe.basis_holograms([pair], probe.alignment), wanted_pairs=_WANTED_PAIRS
            )
            for pair in pairs
        ]
        rates_hz, errors_hz = np.transpose([(each.rate_hz, each.error_hz) for each in tallies])
        curves.append(Curve.of(f"round {done}", numbers, rates_hz))
        if np.median([each.pairs for each in tallies]) < _FEWEST_PAIRS:
            probe.alignment = start
            summary = "The pixels keep their sizes, because their pairs are too few to compare."
            return RoutineResult(summary=summary, measured=False, graphs=(_graph(curves),))
        rates_hz = np.maximum(rates_hz, errors_hz)
        levels, noise = np.log(rates_hz), float(np.mean((errors_hz / rates_hz) ** 2))
        excess = max(float(np.var(levels)) - noise, 0.0)
        spreads.append(excess**0.5)
        if excess < _EVEN_ENOUGH**2 + noise / 2 or done == _MOST_ROUNDS:
            break
        # Only the part of each difference that is not noise is acted on.
        levels = (levels - levels.mean()) * excess / (excess + (errors_hz / rates_hz) ** 2)
        probe.alignment = _resized(probe, numbers, np.exp(-levels / _POWER_OF_RADIUS))
    if spreads[-1] > 3 * _EVEN_ENOUGH:
        probe.warnings.append(
            "the pixels' pairs are still uneven, since no disc may be too small for the grating; "
            "use fewer pixels or a smaller waist, or flatten the run"
        )
    if noise**0.5 > 3 * _EVEN_ENOUGH:
        probe.warnings.append("the pixels' pairs are too few to be evened out well; count longer")
    before, after = (f"{100 * spread:.0f} %" for spread in (spreads[0], spreads[-1]))
    change = "They keep their sizes" if len(spreads) == 1 else f"Sizing left {after}"
    return RoutineResult(
        summary=f"The pixels' rates differed by {before} rms, beyond a noise of "
        f"{100 * noise**0.5:.0f} %. {change}.",
        figures={"spread": spreads[-1], "noise": noise**0.5},
        graphs=(_graph(curves),),
    )


def _resized(probe: Probe, numbers: IntArray, factors: RealArray) -> Alignment:
    """All grow together, until one touches a neighbour or is as large as the largest ever was."""
    slm, geometries = probe.slm, {}
    for arm in ARMS:
        geometry = slm.placed(probe.alignment.geometry(arm), slm.modes)
        plain = np.array(slm.placed(replace(geometry, discs=()), slm.modes).discs)
        centres, radii = plain[:, 0] + 1j * plain[:, 1], np.array(geometry.discs)[:, 2]
        gaps = np.abs(centres - centres[:, None]) - plain[:, 2] - plain[:, 2:]
        np.fill_diagonal(gaps, np.inf)
        room = np.minimum(plain[:, 2] + np.maximum(gaps.min(axis=0), 0) / 2, plain[:, 2].max())
        lost = lost_to_rim(geometry)
        wanted = (radii[numbers] - lost) * factors
        # The dimmest tenth stay a little dim, so that one dead pixel cannot darken all the others.
        wanted *= np.quantile((room[numbers] - lost) / wanted, 0.1)
        least = LEAST_RADIUS_IN_PERIODS * geometry.grating_period_px / geometry.waist_px
        radii[numbers] = np.minimum(np.maximum(lost + wanted, least), room[numbers])
        discs = np.column_stack([plain[:, :2], radii]).round(5)
        geometries[arm] = replace(geometry, discs=tuple(map(tuple, discs.tolist())))
    return probe.alignment.changed(**geometries)


def _graph(curves: list[Curve]) -> Graph:
    return Graph(
        title="Pairs of macro-pixels",
        x_label="pixel",
        y_label="coincidences (1/s)",
        curves=tuple(dict.fromkeys([curves[0], curves[-1]])),
    )
