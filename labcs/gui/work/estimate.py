"""What the plots show of a result. It is made off the GUI thread, and never grows with the run."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.modes import Modes
from labcs.tomography.figures import Figure
from labcs.tomography.result import Result
from labcs.tomography.targets import conserving_indices

_MOST_ROWS = 625
_SPREAD_POINTS, _WORST_POINTS = 380, 20


@dataclass(frozen=True, eq=False)
class Submatrix:
    """Some or all of rho's rows, and the same columns."""

    values: ComplexArray
    states: list[tuple[int, int]]  # (l of the signal, l of the idler) for each row
    weight_outside: float

    @classmethod
    def of(cls, result: Result, indices: IntArray) -> Self:
        data, values = result.data, result.state.block(indices)
        positions = (divmod(int(index), data.dimensions[1]) for index in indices)
        states = [(data.modes_signal[row], data.modes_idler[column]) for row, column in positions]
        return cls(values, states, max(0.0, 1 - float(values.trace().real)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    settings: int
    method: str
    model: str
    target: str
    sufficient: bool
    warnings: tuple[str, ...]
    cautions: tuple[str, ...]  # those of the warnings that belong beside the fidelity
    figures: dict[str, Figure]
    has_intervals: bool  # whether they were sought
    modes_signal: Modes
    modes_idler: Modes
    populations: RealArray  # signal x idler
    block: Submatrix | None  # of the states |-l, l>, where there are two or more
    whole: Submatrix  # of a very large matrix, the fullest rows
    predicted_counts: RealArray  # of a sample of the settings, which includes those that fit worst
    measured_counts: RealArray

    @property
    def fidelity(self) -> Figure:
        return self.figures.get("fidelity", Figure(None))

    @classmethod
    def of(cls, result: Result) -> Self:
        data, populations = result.data, result.state.populations()
        pairs = conserving_indices(data)
        fullest = np.sort(np.argsort(-populations.ravel(), kind="stable")[:_MOST_ROWS])
        sample = _sample(result.expected_counts, data.counts)
        return cls(
            settings=len(data),
            method=result.method,
            model=result.model,
            target=result.target,
            sufficient=result.sufficient,
            warnings=result.warnings,
            cautions=result.cautions,
            figures=result.figures,
            has_intervals=result.interval_method is not None,
            modes_signal=data.modes_signal,
            modes_idler=data.modes_idler,
            populations=populations,
            block=Submatrix.of(result, pairs) if len(pairs) > 1 else None,
            whole=Submatrix.of(result, fullest),
            predicted_counts=result.expected_counts[sample],
            measured_counts=data.counts[sample],
        )


def _sample(predicted: RealArray, measured: RealArray) -> IntArray:
    if len(measured) <= _SPREAD_POINTS + _WORST_POINTS:
        return np.arange(len(measured))
    misfit = np.abs(measured - predicted) / np.sqrt(np.maximum(predicted, 1))
    spread = np.linspace(0, len(measured) - 1, _SPREAD_POINTS).astype(int)
    return np.union1d(spread, np.argsort(misfit)[-_WORST_POINTS:])
