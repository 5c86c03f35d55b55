"""Whether the data determine the whole state: one verdict, for the estimate of any method."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from holograms.arrays import RealArray
from labcs.tomography import merit
from labcs.tomography.design import Design
from labcs.tomography.fit import Doubt, Fit
from labcs.tomography.scatter import FEWEST_SPARE, Scatter, is_excess, scatter_about
from labcs.tomography.state import State
from labcs.tomography.tally import Tally

_LARGEST_INFIDELITY = 0.2  # to the true state; this defines "sufficient"
# A fit may use up all but this share of the settings, and miss this share of the counts' variation.
# Beyond either, wrong low-rank states do about as well as the right one.
_MARGIN = 0.25

MORE_SETTINGS = "measure more settings"
MORE_COUNTS = "count for longer"
RANDOM_KETS = "measure random complex kets, chosen independently in each arm, or a complete set"


def parameter_count(size: int, rank: int) -> int:
    """The real parameters of a size x size positive matrix of this rank, its trace included."""
    rank = min(rank, size)
    return rank * (2 * size - rank)


def fit_without_signal(dimensions: tuple[int, int], *warnings: str) -> Fit:
    size = dimensions[0] * dimensions[1]
    return Fit(
        state=State(np.zeros((size, 0), dtype=complex), 1 / size, dimensions),
        rate_hz=0.0,
        model="white noise, for want of counts",
        parameters=0,
        doubt=Doubt("nothing has been counted above the accidentals", MORE_COUNTS),
        notes=warnings,
    )


def judged(fit: Fit, tally: Tally, design: Design | None = None, *, forced: bool = False) -> Fit:
    """With its verdict, and warnings about the scatter. `forced` is for a rank set beforehand."""
    design = design or Design.of(tally)
    signal = fit.expected_counts(tally) - tally.accidentals
    if forced:  # It leaves white noise out, which makes it too pure, but not lost.
        parts = np.column_stack([signal, tally.exposure])
        signal = parts @ nnls(parts, tally.counts - tally.accidentals)[0]
    scatter = scatter_about(tally, signal + tally.accidentals, fit.parameters)
    doubt = fit.doubt or _doubt(fit, tally, design, signal, scatter, forced)
    notes = [*fit.notes, *about_repeats(tally)]
    is_wide = not scatter.is_counting_noise and scatter.dispersion > 2 * tally.step
    if tally.is_raw and is_wide and not doubt:
        notes.append(
            "The counts vary more than twice as much as counting explains. The intervals allow "
            "for that as a random error, but not for a systematic one such as misalignment."
        )
    return replace(fit, doubt=doubt, notes=tuple(notes))


def about_repeats(tally: Tally) -> Iterator[str]:
    ratio, freedom = tally.repeat_scatter
    if tally.is_raw and is_excess(ratio / tally.step, freedom):
        yield (
            f"Repeats of the same setting disagree, with {ratio / tally.step:.3g} times the "
            "variance of counting. They are pooled, so the result is their average. If they come "
            "from different runs, analyse each run alone."
        )


def _doubt(
    fit: Fit, tally: Tally, design: Design, signal: RealArray, scatter: Scatter, forced: bool
) -> Doubt | None:
    if tally.joint_dimension == 1:
        return None
    if design.blind_spot:
        return Doubt(design.blind_spot, RANDOM_KETS)
    is_faint = (signal.sum() * _LARGEST_INFIDELITY) ** 2 <= scatter.variance.sum()
    if not fit.rate_hz or (is_faint and tally.accidentals.any()):
        return Doubt("the coincidences do not stand out from the accidentals", MORE_COUNTS)
    settings, spare = len(tally), len(tally) - fit.parameters
    if not design.is_complete and spare < max(FEWEST_SPARE, _MARGIN * settings):
        reason = f"{settings} distinct settings leave too few over to check the model"
        return Doubt(reason, MORE_SETTINGS)
    # How much worse a wrong model would do at fresh settings.
    overfit = 1.0 if design.is_complete else (settings / spare) ** 2
    if (forced or not design.is_complete) and overfit * _unexplained(tally, scatter) > _MARGIN:
        remedy = f"{MORE_SETTINGS}, and check that each count belongs to its setting"
        return Doubt("no model that these settings can support explains the counts", remedy)
    # In units where white noise of the fitted rate gives 1 at every setting.
    unit_hz = fit.rate_hz / tally.joint_dimension
    noise = float(scatter.variance.mean() / np.mean((unit_hz * tally.exposure) ** 2))
    missed = (overfit * scatter.missed + scatter.missed_error) / unit_hz**2
    if design.is_complete:  # Every direction was open to the fit, but for what noise could mask.
        missed = min(missed, 2**0.5 * tally.joint_dimension * noise / settings)
    from_noise = _noise_infidelity(fit, noise, settings)
    if design.weakest and spare < FEWEST_SPARE:
        from_noise += noise / settings / design.weakest
    from_white = _unresolved_infidelity(fit, design, missed, noise, settings)
    if from_noise + from_white <= _LARGEST_INFIDELITY:
        return None
    if from_noise > from_white:
        return Doubt("the counts are too few or too noisy", MORE_COUNTS)
    reason = "it has a mixed part whose structure the settings do not resolve"
    return Doubt(reason, f"{MORE_SETTINGS}, or {MORE_COUNTS}")


def _unexplained(tally: Tally, scatter: Scatter) -> float:
    """Of the scatter about white noise beyond counting, the share that the fit leaves."""
    if scatter.is_counting_noise:
        return 0.0
    rate = max(float((tally.counts - tally.accidentals).sum() / tally.exposure.sum()), 0)
    about_white = scatter_about(tally, rate * tally.exposure + tally.accidentals, 1).dispersion
    left = scatter.dispersion - tally.step
    return left / max(about_white - tally.step, left, np.finfo(float).tiny)


def _noise_infidelity(fit: Fit, noise: float, settings: int) -> float:
    """The summed variance of the amplitudes, which bounds the squared Bures distance.

    A real amplitude in a ket of weight w has a variance near noise / (2 w x spare settings).
    """
    weights = merit.eigenvalues(fit.state) - fit.state.floor
    weights = weights[weights > 0]
    spare = max(settings - fit.parameters, _MARGIN * settings)
    each = fit.parameters / max(len(weights), 1) * noise / (2 * spare)
    return float(np.minimum(each / weights, weights).sum())


def _unresolved_infidelity(
    fit: Fit, design: Design, missed: float, noise: float, settings: int
) -> float:
    """What is lost if the white noise is really as structured as the residuals allow."""
    size = len(fit.state.factor)
    purity = missed / visibility(fit.state.dimensions)
    white = fit.state.floor * size
    if not design.is_complete:
        # The weight is uncertain itself, and a model with many parameters soaks some of it up.
        white += (noise / settings) ** 0.5 + purity**0.5 * min(1.0, 2 * fit.parameters / settings)
    white = min(white, 1.0)
    # The more purity a part has, the fewer modes it fills, and the less like white noise it is.
    filled = white**2 / (white**2 + size * purity + np.finfo(float).tiny)
    return 1 - (1 - white * (1 - filled**0.5)) ** 2


def visibility(dimensions: tuple[int, int]) -> float:
    """The least mean of (D <s,i|X|s,i>)^2 over random product kets, for Tr X^2 = 1."""
    return float(np.prod([size / (size + 1) for size in dimensions if size > 1]))
