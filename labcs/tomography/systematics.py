"""How far the bench's own errors would move a figure. docs/calibration.md has the formulas."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import hypot, isfinite

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtri

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.figures import CONFIDENCE, Figure
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

SIGMAS = float(ndtri((1 + CONFIDENCE) / 2))
_GUESSED_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class _Moves(ABC):
    """Of one figure, by the errors in `data.bench_errors`, which must be there."""

    data: Measurements

    def measured_parts(self) -> dict[str, float]:
        """The 95 % half-width from each error that was measured."""
        return {
            name: moved(SIGMAS * error)
            for name, error, moved in self._sources()
            if error is not None
        }

    def caution(self, what: str) -> Iterator[str]:
        """A sentence on the fibres and the window, if either was never measured."""
        unknown = {
            name: moved(_GUESSED_ERROR) for name, error, moved in self._sources() if error is None
        }
        moves = [
            f"a 10 % error in the {name} would move this {what} by {move:.3f}"
            if isfinite(move)  # A figure that is withheld has no move.
            else f"the result rests on the {name}"
            for name, move in unknown.items()
        ]
        if moves:
            yield (
                f"Not calibrated: {', and '.join(moves)}. "
                f"{'These were' if len(moves) > 1 else 'That was'} never measured, so no "
                "interval covers the error."
            )

    def _sources(self) -> Iterator[tuple[str, float | None, Callable[[float], float]]]:
        errors = self.data.bench_errors
        assert errors is not None
        yield "fibre waists", errors.fibre, self._by_fibres
        if self.data.accidentals.any():
            yield "coincidence window", errors.window, self._by_window
        if errors.gain is not None:
            yield "grey response", errors.gain, self._by_gain

    def _by_fibres(self, error: float) -> float:
        """Each hologram divides by the wrong Gaussian, which weights the modes by their area."""
        errors = self.data.bench_errors
        assert errors is not None
        return self._by_tilt(error * errors.signal_fill, error * errors.idler_fill)

    def _by_gain(self, error: float) -> float:
        """At worst, all of it falls between the innermost modes and the outermost."""
        return self._by_tilt(*(error / np.ptp(each.diagonal()).clip(1) for each in self._areas))

    @property
    def _areas(self) -> tuple[RealArray, RealArray]:
        data = self.data
        return data.basis.areas(data.modes_signal), data.basis.areas(data.modes_idler)

    @abstractmethod
    def _by_tilt(self, signal: float, idler: float) -> float:
        """Each step in area, or |l|, changes an arm's amplitude by that share, in both alike."""

    @abstractmethod
    def _by_window(self, error: float) -> float: ...


@dataclass(frozen=True, eq=False)
class CountSensitivity(_Moves):
    """For a figure of the counts themselves, which describes the alignment as it was."""

    figure: Callable[[Measurements], float]  # NaN where it is withheld

    def _by_tilt(self, signal: float, idler: float) -> float:
        arms = zip((self.data.signal, self.data.idler), self._areas, (signal, idler), strict=True)
        exponents = sum(2 * step * np.vecdot(kets, kets @ area).real for kets, area, step in arms)
        return self._move("efficiency", np.exp(exponents), np.exp(-exponents))

    def _by_window(self, error: float) -> float:
        return self._move("window_s", 1 + error, max(1 - error, 0))

    def _move(self, column: str, *factors: RealArray | float) -> float:
        data, value = self.data, self.figure(self.data)
        moved = (replace(data, **{column: getattr(data, column) * factor}) for factor in factors)
        moves = [abs(self.figure(each) - value) for each in moved]
        return float(np.nanmax([0, *moves])) if isfinite(value) else value


@dataclass(frozen=True, eq=False)
class Sensitivity(_Moves):
    """For a figure of the state."""

    state: State
    rate_hz: float
    figure: Callable[[State], float]

    def _sources(self) -> Iterator[tuple[str, float | None, Callable[[float], float]]]:
        yield from super()._sources()
        if self.data.bench_errors and self.data.bench_errors.alignment is not None:
            yield "alignment", self.data.bench_errors.alignment, self._by_misdirection

    def _by_tilt(self, signal: float, idler: float) -> float:
        tables, moves = self.state.factor.T.reshape(-1, *self.state.dimensions), []
        for sign in 1, -1:
            left, right = (
                expm(sign * step * (area - np.eye(len(area)) * area.trace() / len(area)))
                for step, area in zip((signal, idler), self._areas, strict=True)
            )
            passed = np.sum(left**2) * np.sum(right**2) / len(self.state.factor)
            factor = (left @ tables @ right).reshape(self.state.factor.shape[::-1]).T
            moves.append(self._move(factor, self.state.floor * float(passed)))
        return max(moves)

    def _by_window(self, error: float) -> float:
        """Accidentals that are left in look like white noise, and too many taken out its lack."""
        left_hz = error * float(np.mean(self.data.accidentals / self.data.exposure))
        floor = left_hz / self.rate_hz if self.rate_hz > 0 else 0.0
        return self._move(self.state.factor, self.state.floor + floor)

    def _by_misdirection(self, share: float) -> float:
        """Pairs in the wrong modes are taken to be spread over all of them."""
        return self._move(self.state.factor, self.state.floor + share / len(self.state.factor))

    def _move(self, factor: ComplexArray, floor: float) -> float:
        moved = State.normalised(factor, floor, self.state.dimensions)
        return abs(self.figure(moved) - self.figure(self.state))


def with_systematic(
    figure: Figure, parts: dict[str, float], largest: float, least: float = 0
) -> Figure:
    """The parts are independent of each other and of the counts, so all add in quadrature."""
    if figure.interval is None or figure.value is None or not parts:
        return figure
    (low, high), value, total = figure.interval, figure.value, hypot(*parts.values())
    span = (
        max(value - hypot(value - low, total), least),
        min(value + hypot(high - value, total), largest),
    )
    return replace(figure, interval=span, statistical_interval=(low, high), systematic=parts)
