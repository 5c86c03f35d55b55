"""Intervals for the figures that are not linear in the state."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import entr

from holograms.arrays import RealArray
from labcs.tomography import merit
from labcs.tomography.auto import AutoFit
from labcs.tomography.figures import WITNESSES, Interval, state_figures
from labcs.tomography.fit import Fit
from labcs.tomography.intervals.held_out import HeldOut
from labcs.tomography.intervals.ratio import quantile
from labcs.tomography.mle import most_likely
from labcs.tomography.scatter import FINEST_DISPERSION
from labcs.tomography.state import State
from labcs.tomography.threads import one_blas_thread

REPLICAS = 30  # which give a standard error to 13 %


def replica(
    fit: AutoFit, full: Fit | None, variance: RealArray, _: int, rng: np.random.Generator
) -> State:
    """A fit to Poisson counts that are drawn from the estimate, in steps that give the variance.

    With `full`, both the estimate and the new fit are of full rank, and assume no model.
    """
    tally = fit.tally
    # Half a count more, after Jeffreys, since a setting that gave none might have given some.
    expected = (full or fit).expected_counts(tally) + bool(full) * tally.step / 2
    step = np.maximum(variance / (expected + expected.mean() / len(expected)), tally.step)
    step += FINEST_DISPERSION * expected.mean()
    tally = replace(tally, counts=step * rng.poisson(expected / step))
    with one_blas_thread():
        return (most_likely(tally, tally.joint_dimension) if full else fit.refitted(tally)).state


def from_replicas(
    state: State, source: State, replicas: Sequence[State], freedom: float
) -> dict[str, Interval]:
    """The replicas' error about their source, bias included, on either side of both estimates."""
    values, centres, *drawn = map(state_figures, (state, source, *replicas))
    intervals, freedom = {}, min(freedom, len(replicas))
    for name, value in values.items():
        error = np.sqrt(np.mean([(each[name] - centres[name]) ** 2 for each in drawn]))
        (low, high), reach = sorted((value, centres[name])), quantile(freedom) * error
        # Noise alone makes these positive, along whichever ket it happens to favour.
        is_chance = name in WITNESSES and low < quantile(freedom, 2 * len(state.factor)) * error
        intervals[name] = 0.0 if is_chance else low - reach, high + reach
    return intervals


def from_distance(
    state: State, held_out: HeldOut, replicas: Sequence[State]
) -> dict[str, Interval]:
    """The range of each figure over the states that are as near as the true one is known to be.

    `replicas` are for uneven settings, which see some errors of the fit less well than others.
    """
    distance, values = held_out.distance(), state_figures(state)
    if replicas:
        own = merit.purity(state)
        squares = [own + merit.purity(each) - 2 * merit.overlap(each, state) for each in replicas]
        distance += max(*squares, 0) ** 0.5
    entropies = [values["entropy_bits"], *_entropies_within(merit.eigenvalues(state), distance)]
    intervals = {"entropy_bits": (min(entropies), max(entropies))}
    if "negativity" in values:
        # A partial transpose keeps the distance, and a trace norm is at most sqrt(D) times that.
        reach = distance * len(state.factor) ** 0.5 / 2
        intervals["negativity"] = values["negativity"] - reach, values["negativity"] + reach
    length, states = values["purity"] ** 0.5, [fit.state for fit in held_out.fits]
    intervals["purity"] = max(length - distance, 0) ** 2, (length + distance) ** 2
    if not replicas and (overlap := held_out.expectation(states).interval):
        # Tr rho^2 = 2 Tr[rho fit] - Tr fit^2 + distance^2, and the first term is linear.
        own = float(np.mean([merit.purity(each) for each in states]))
        intervals["purity"] = 2 * overlap[0] - own, 2 * overlap[1] - own + distance**2
    return intervals


def _entropies_within(spectrum: RealArray, distance: float) -> Iterator[float]:
    """Eigenvalues move no further than the matrix does (Hoffman and Wielandt).

    The entropy changes most when weight moves evenly between the largest few and the rest.
    """
    size = len(spectrum)
    for largest in np.unique(np.geomspace(1, size).round())[:-1]:
        direction = (np.arange(size) < largest) - largest / size
        for shift in distance, -distance:
            moved = _nearest_spectrum(spectrum + shift * direction / np.linalg.norm(direction))
            yield float(entr(moved).sum() / np.log(2))


def _nearest_spectrum(values: RealArray) -> RealArray:
    descending = np.sort(values)[::-1]
    shifts = (np.cumsum(descending) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts[descending > shifts][-1], 0)
