"""Whether the data determine a state of given rank: the verdict for methods paper and mle."""

import numpy as np
from scipy import linalg

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.fit import Fit
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import net_rates_hz, row_blocks, row_products
from labcs.tomography.state import State

_COUNTS_PER_PARAMETER = 10
# With fewer settings, a wrong low-rank state can fit nearly as well as the right one.
_SETTINGS_PER_PARAMETER = 2
# Between pure states, a share x left unexplained means a fidelity of about sqrt(1 - x).
_MOST_UNEXPLAINED = 0.2
# Beyond this many parameters the settings are counted, but their independence is not tested.
_MOST_PARAMETERS_TESTED = 6000


def parameter_count(size: int, rank: int) -> int:
    """The real parameters of a size x size positive matrix of this rank, its trace included."""
    return 2 * size * rank - rank**2


def fit_without_signal(data: Measurements, *warnings: str) -> Fit:
    size = data.joint_dimension
    return Fit(
        state=State(np.zeros((size, 0), dtype=complex), 1 / size, data.dimensions),
        rate_hz=0.0,
        model="white noise, for want of counts",
        sufficient=False,
        parameters=0,
        warnings=("There are no counts above the accidentals, so the state is unknown.", *warnings),
    )


def why_undetermined(data: Measurements, state: State, rank: int) -> str | None:
    """A sentence on why the data do not single out this estimate among states of this rank."""
    size = data.joint_dimension
    parameters = parameter_count(size, rank)
    kind = "full rank" if rank == size else f"rank {rank}"
    unknowns = f"the {parameters} parameters of a state of {kind}"
    settings = distinct_settings(data)
    needed = min(size**2, _SETTINGS_PER_PARAMETER * parameters)
    if settings < needed:
        return f"It takes {needed} distinct settings to fix {unknowns}, not {settings}."
    net_counts = max(0.0, float(np.sum(data.counts - data.accidentals)))
    if net_counts**2 <= _COUNTS_PER_PARAMETER * parameters * data.counts.sum():
        return f"The {net_counts:.0f} counts above the accidentals are too few for {unknowns}."
    if parameters <= _MOST_PARAMETERS_TESTED and (unseen := _unseen_directions(data, state, rank)):
        return f"The settings are blind to {unseen} of {unknowns}."
    if rank < size and _unexplained_share(data, state, parameters, settings) > _MOST_UNEXPLAINED:
        return "The estimate explains the counts too poorly to show that it is the right state."
    return None


def distinct_settings(data: Measurements) -> int:
    """How many different projectors there are, told apart by their overlap with a fixed ket."""
    generator = np.random.default_rng(0)
    overlaps = [
        np.abs(kets @ (generator.normal(size=(kets.shape[1], 2)) @ [1, 1j])).round(9)
        for kets in (data.signal, data.idler)
    ]
    return len(np.unique(overlaps[0] + 1j * overlaps[1]))


def _unseen_directions(data: Measurements, state: State, rank: int) -> int:
    """How many ways the state can move, keeping its rank, without changing any probability."""
    basis = np.linalg.svd(state.factor).U
    parameters = parameter_count(len(basis), rank)
    information = np.zeros((parameters, parameters))
    order = np.random.default_rng(0).permutation(len(data))
    # A sample that sees every direction settles the matter, and saves most of the work.
    for sample in np.split(order, [min(len(data) - 1, 2 * parameters)]):
        for rows in row_blocks(len(sample), parameters // 8):
            kets = row_products(data.signal[sample[rows]], data.idler[sample[rows]])
            slopes = _slopes(kets @ basis.conj(), rank)
            information += slopes.T @ slopes
        seen = linalg.lapack.dpstrf(information, tol=1e-11 * information.diagonal().max())[2]
        if seen == parameters:
            break
    return parameters - seen


def _slopes(amplitudes: ComplexArray, rank: int) -> RealArray:
    """Each probability's slope along the first `rank` rows of rho in its own eigenbasis."""
    rows, columns = np.triu_indices(rank, 1, amplitudes.shape[1])
    coherences = amplitudes[:, rows].conj() * amplitudes[:, columns]
    return np.hstack([np.abs(amplitudes[:, :rank]) ** 2, coherences.real, coherences.imag])


def _unexplained_share(data: Measurements, state: State, parameters: int, settings: int) -> float:
    """The share of the counts' variation, beyond shot noise, that the estimate would miss afresh.

    A constant is fitted too: white noise makes a low-rank estimate too pure, but not lost.
    """
    rates_hz = net_rates_hz(data)
    mean_hz = np.average(rates_hz, weights=data.exposure)
    scale = data.exposure / np.sqrt(mean_hz * data.exposure + data.accidentals)
    design = np.column_stack([scale, scale * state.probabilities(data.signal, data.idler)])

    def variance_left(columns: RealArray) -> float:
        fitted = columns @ np.linalg.lstsq(columns, scale * rates_hz)[0]
        return float(np.mean((scale * rates_hz - fitted) ** 2))

    shot_noise = np.mean(data.counts * (scale / data.exposure) ** 2)
    variation = variance_left(design[:, :1]) - shot_noise
    # Shot noise excuses what a fit must leave of it, less what the estimate has absorbed, and less
    # two standard errors of that sum.
    excused = 1 - 2 * parameters / len(data) - 2 * np.sqrt(2 / len(data))
    missed = variance_left(design) - excused * shot_noise
    free_share = max(1 - parameters / settings, 1 - 1 / _SETTINGS_PER_PARAMETER)
    return float(missed / free_share**2 / variation) if variation > 0 else 1.0
