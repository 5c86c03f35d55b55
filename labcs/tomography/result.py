"""A reconstructed state, with everything that is quoted about it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from holograms.arrays import ComplexArray, RealArray
from labcs.errors import InputError
from labcs.tomography import merit
from labcs.tomography.figures import (
    LABELS,
    Figure,
    Interval,
    largest_value,
    state_figures,
    strict_json,
)
from labcs.tomography.fit import Doubt, Fit
from labcs.tomography.intervals import Uncertainty
from labcs.tomography.measurements import Measurements, checked_joint_ket
from labcs.tomography.scatter import Goodness, assess
from labcs.tomography.state import State
from labcs.tomography.systematics import Sensitivity, with_systematic
from labcs.tomography.targets import Target, target_cautions

_DENSITY_MATRIX_TOLERANCE = 1e-6
_BLOCK_ELEMENTS = 2**19
_NO_WINDOW_WARNING = (
    "The singles come without a coincidence window, so any accidentals count as part of the state."
)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `reconstruct` returns. Each figure is computed when it is first read."""

    data: Measurements
    method: str
    _fit: Fit
    _target: Target
    _uncertainty: Uncertainty | None = None

    def __repr__(self) -> str:
        fidelity = "None" if self.fidelity is None else f"{self.fidelity:.4f}"
        return (
            f"Result(method={self.method!r}, measurements={len(self.data)}, fidelity={fidelity}, "
            f"target={self.target!r}, purity={self.purity:.4f}, sufficient={self.sufficient})"
        )

    @property
    def state(self) -> State:
        return self._fit.state

    @cached_property
    def rho(self) -> ComplexArray:
        """The dense density matrix: Hermitian, positive and of trace 1."""
        return self.state.dense()

    @property
    def model(self) -> str:
        return self._fit.model

    @property
    def sufficient(self) -> bool:
        """False when the data cannot determine the whole state. See `figures` for each one."""
        return bool(self._fit.sufficient)

    @property
    def warnings(self) -> tuple[str, ...]:
        data = self.data
        has_singles = data.singles_signal is not None and data.singles_idler is not None
        no_window = (
            (_NO_WINDOW_WARNING,)
            if has_singles and data.window_s is None and data.given_accidentals is None
            else ()
        )
        misfit = self._uncertainty.notes if self._uncertainty else ()
        return (*self._fit.warnings, *misfit, *self.cautions, *no_window, *data.remarks)

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        """Those of the `warnings` that say how the fidelity could be misread, or be wrong."""
        bench: Iterable[str] = ()
        if self.data.bench_errors and self.target_ket is not None:
            bench = self._sensitivity(self._target).caution("fidelity")
        elif self.data.bench_errors:
            bench = self._sensitivity(merit.purity).caution("purity")
        return *target_cautions(self._target, self.state), *bench

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Each figure as it may be quoted: with its interval, or withheld with the reason."""
        figures = {name: self._figure(name, value) for name, value in self._values.items()}
        if (fidelity := figures.get("fidelity")) is not None:
            fidelity = replace(fidelity, statistical_interval=None, systematic=None)
            figures["root_fidelity"] = replace(
                fidelity,
                value=fidelity.value and fidelity.value**0.5,
                interval=fidelity.interval
                and (fidelity.interval[0] ** 0.5, fidelity.interval[1] ** 0.5),
            )
            if (least := self.schmidt_number) is not None:
                span = (least, min(self.data.dimensions)) if fidelity.interval else None
                figures["schmidt_number"] = replace(
                    fidelity, value=span and least, interval=span, is_bound=True
                )
        return {name: figures[name] for name in LABELS if name in figures}

    @cached_property
    def _values(self) -> dict[str, float]:
        fidelity = {} if self.fidelity is None else {"fidelity": self.fidelity}
        return fidelity | state_figures(self.state)

    @cached_property
    def _bounded(self) -> dict[str, Figure]:
        """The default estimator's figures, with the bench's errors in their intervals."""
        figures = dict(self._uncertainty.figures) if self._uncertainty else {}
        for name, figure in figures.items():
            if self.data.bench_errors and figure.interval:
                of_state = self._target if name == "fidelity" else getattr(merit, name)
                parts = self._sensitivity(of_state).measured_parts()
                figures[name] = with_systematic(figure, parts, largest_value(name, self.state))
        return figures

    def _sensitivity(self, figure: Callable[[State], float]) -> Sensitivity:
        return Sensitivity(self.data, self.state, self.rate_hz, figure)

    def _figure(self, name: str, value: float) -> Figure:
        bounded = self._bounded.get(name)
        if bounded and self.method == "auto":
            return bounded
        if (doubt := self._fit.doubt) is not None:
            remedy = doubt.remedy
            if name == "fidelity" and (bounded is None or bounded.interval):
                remedy = "use the default method with intervals, which may not need the state"
            return Figure.withheld(Doubt("the data do not determine the state", remedy))
        if bounded is None:
            return Figure(value)
        return bounded if bounded.value is None else replace(bounded, value=value)

    def _interval(self, name: str) -> Interval | None:
        return (self._bounded[name].interval or (0.0, 1.0)) if name in self._bounded else None

    @property
    def rate_hz(self) -> float:
        """Coincidences a second at probability 1 and efficiency 1."""
        return float(self._fit.rate_hz)

    @property
    def target(self) -> str:
        return self._target.name

    @property
    def target_ket(self) -> ComplexArray | None:
        return self._target.ket

    @cached_property
    def fidelity(self) -> float | None:
        """<target|rho|target>; None where no target exists.

        Where the data fix the fidelity but not rho, it is the one that rests on no model.
        """
        if self.target_ket is None:
            return None
        if self._uncertainty and self.method == "auto":
            known = self._uncertainty.figures["fidelity"].value
            if known is not None:
                return known
        return self._target(self.state)

    @property
    def root_fidelity(self) -> float | None:
        """The square root of `fidelity`, which is what the paper quotes."""
        return None if self.fidelity is None else self.fidelity**0.5

    @cached_property
    def purity(self) -> float:
        return merit.purity(self.state)

    @property
    def interval_method(self) -> str | None:
        """The estimator behind the intervals and standard errors, whatever `method` is."""
        return None if self._uncertainty is None else "auto"

    @property
    def fidelity_interval(self) -> tuple[float, float] | None:
        """The 95 % interval, if intervals were asked for; (0, 1) where it is withheld."""
        return self._interval("fidelity")

    @property
    def purity_interval(self) -> tuple[float, float] | None:
        """The 95 % interval, if intervals were asked for; (0, 1) where it is withheld."""
        return self._interval("purity")

    @cached_property
    def rho_standard_error(self) -> ComplexArray | None:
        """The standard errors of rho's real and imaginary parts, as its own two parts."""
        if self._uncertainty is None or len(self._uncertainty.replicas) < 2:
            return None
        errors = _standard_error(self._uncertainty.replicas)
        np.hypot(errors.view(float), self._uncertainty.unseen_error, out=errors.view(float))
        np.fill_diagonal(errors, errors.diagonal().real)
        return errors

    @cached_property
    def goodness(self) -> Goodness:
        return assess(self.data, self._fit)

    @cached_property
    def expected_counts(self) -> RealArray:
        return self._fit.expected_counts(self.data)

    @cached_property
    def entropy_bits(self) -> float:
        """The von Neumann entropy of the joint state: 0 when it is pure."""
        return merit.entropy_bits(self.state)

    @cached_property
    def schmidt_spectrum(self) -> RealArray:
        """The squared Schmidt coefficients of rho's leading eigenvector, largest first."""
        return merit.schmidt_spectrum(self.state)

    @cached_property
    def spiral_spectrum(self) -> RealArray:
        """The probability of each mode in `data.modes_signal`, whatever the idler's."""
        return self.state.populations().sum(axis=1)

    @cached_property
    def negativity(self) -> float:
        return merit.negativity(self.state)

    @cached_property
    def concurrence(self) -> float | None:
        """None unless both arms are qubits."""
        return merit.concurrence(self.state)

    @property
    def schmidt_number(self) -> int | None:
        """The least Schmidt number that the fidelity interval's lower end allows."""
        if self.fidelity_interval is None or self.target_ket is None:
            return None
        weights = merit.schmidt_weights(self.target_ket, self.data.dimensions)
        return merit.schmidt_number(self.fidelity_interval[0], weights)

    def fidelity_to(self, other: State | ArrayLike) -> float:
        """Uhlmann's fidelity, squared, to a `State`, a ket or a density matrix."""
        return merit.fidelity(self.state, _as_state(other, self.data.dimensions))

    def to_qobj(self) -> Any:
        """rho as a QuTiP operator on signal x idler. Needs QuTiP."""
        try:
            import qutip
        except ImportError:
            raise ImportError("to_qobj needs QuTiP: pip install qutip") from None
        return qutip.Qobj(self.rho, dims=[list(self.data.dimensions)] * 2)

    def summary(self) -> dict[str, Any]:
        """The figures as strict JSON values, with None for whatever is undefined or slow."""
        return strict_json(
            {
                "method": self.method,
                "model": self.model,
                "measurements": len(self.data),
                "dimensions": self.data.dimensions,
                "basis": self.data.basis.name,
                "modes_signal": self.data.modes_signal,
                "modes_idler": self.data.modes_idler,
                "sufficient": self.sufficient,
                "warnings": self.warnings,
                "target": self.target,
                "fidelity": self.fidelity,
                "root_fidelity": self.root_fidelity,
                "fidelity_interval": self.fidelity_interval,
                "purity": self.purity,
                "purity_interval": self.purity_interval,
                "interval_method": self.interval_method,
                "schmidt_number": self.schmidt_number,
                "entropy_bits": self.entropy_bits,
                "negativity": self._values.get("negativity"),
                "concurrence": self.concurrence,
                "schmidt_spectrum": self.schmidt_spectrum,
                "spiral_spectrum": self.spiral_spectrum,
                "rate_hz": self.rate_hz,
                "figures": {name: vars(figure) for name, figure in self.figures.items()},
                "goodness": vars(self.goodness),
                "details": self._fit.details,
            }
        )


def _standard_error(replicas: tuple[State, ...]) -> ComplexArray:
    """A few rows at a time, so that no replica's whole matrix is built."""
    size = len(replicas[0].factor)
    adjoints = [replica.factor.conj().T for replica in replicas]
    errors = np.empty((size, size), dtype=complex)
    for rows in np.array_split(np.arange(size), 1 + len(replicas) * size**2 // _BLOCK_ELEMENTS):
        blocks = [r.factor[rows] @ adjoint for r, adjoint in zip(replicas, adjoints, strict=True)]
        errors[rows] = np.array(blocks, dtype=complex).view(float).std(axis=0, ddof=1).view(complex)
    populations = [replica.populations().ravel() for replica in replicas]
    np.fill_diagonal(errors, np.std(populations, axis=0, ddof=1))
    return errors


def _as_state(other: State | ArrayLike, dimensions: tuple[int, int]) -> State:
    if isinstance(other, State):
        if other.dimensions != dimensions:
            raise InputError(f"the other state has dimensions {other.dimensions}, not {dimensions}")
        return other
    try:
        array = np.asarray(other, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("the other state must be an array of numbers") from None
    if array.shape != (dimensions[0] * dimensions[1],) * 2:
        ket = checked_joint_ket("the other state", array, dimensions)
        return State(ket[:, np.newaxis], 0.0, dimensions)
    if not _is_density_matrix(array):
        raise InputError("the other state must be a Hermitian, positive matrix that is not zero")
    return State.from_dense(array, dimensions)


def _is_density_matrix(matrix: ComplexArray) -> bool:
    """Up to a positive factor."""
    if not np.isfinite(matrix).all():
        return False
    tolerance = _DENSITY_MATRIX_TOLERANCE * np.trace(matrix).real
    hermitian = np.abs(matrix - matrix.conj().T).max() < tolerance
    return bool(hermitian and np.linalg.eigvalsh(matrix)[0] > -tolerance)
