"""The measurements that every estimator reads, checked once on the way in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from holograms.accidentals import expected_accidentals
from holograms.arrays import ComplexArray, RealArray
from holograms.bases import LAGUERRE_GAUSS, Basis, named_basis
from holograms.modes import MAX_DIMENSION, Modes, checked_modes
from labcs.errors import InputError
from labcs.panels import Curves, Series
from labcs.tomography.bench_errors import BenchErrors

if TYPE_CHECKING:
    import matplotlib.figure

# How files carry the field `simulated`, and how the warnings state it.
SIMULATED_REMARK = "Simulated data: nothing here was measured."

FILTERED_REMARK = "The state is the filtered one, and not the source's own."  # More may follow.

PER_SETTING_FIELDS = (
    "signal",
    "idler",
    "counts",
    "seconds",
    "efficiency",
    "singles_signal",
    "singles_idler",
    "window_s",
    "accidentals",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measurements:
    """M product projections and their coincidence counts. Build one with `from_arrays`.

    Expected counts = rate x `exposure` x <s,i|rho|s,i> + `accidentals`, with an unknown rate.
    Joint index = signal index x idler dimension + idler index.
    """

    signal: ComplexArray  # M x d_signal, rows of norm 1
    idler: ComplexArray  # M x d_idler
    counts: RealArray
    seconds: RealArray
    efficiency: RealArray
    singles_signal: RealArray | None
    singles_idler: RealArray | None
    window_s: RealArray | None  # full width, for each setting
    given_accidentals: RealArray | None = None  # They replace those from the singles.
    modes_signal: Modes
    modes_idler: Modes
    basis: Basis = LAGUERRE_GAUSS
    target: ComplexArray | None = None  # a joint ket that came with the data
    remarks: tuple[str, ...] = ()  # how the data were read or corrected; every output repeats them
    simulated: bool = False
    bench_errors: BenchErrors | None = None  # known only for labcs's own runs

    @classmethod
    def from_arrays(
        cls,
        signal: ArrayLike,
        idler: ArrayLike,
        counts: ArrayLike,
        *,
        seconds: ArrayLike | None = None,
        efficiency: ArrayLike | None = None,
        singles_signal: ArrayLike | None = None,
        singles_idler: ArrayLike | None = None,
        window_s: ArrayLike | None = None,
        accidentals: ArrayLike | None = None,
        modes_signal: ArrayLike | None = None,
        modes_idler: ArrayLike | None = None,
        basis: str | None = None,
        target: ArrayLike | None = None,
        remarks: Iterable[str] = (),
        simulated: bool = False,
    ) -> "Measurements":
        """Check the arrays and normalise the kets. One number stands for a whole optional column.

        Raises `InputError`, naming the column and the row (counted from 1).
        """
        signal_kets, idler_kets = _kets("signal", signal), _kets("idler", idler)
        rows = len(signal_kets)
        if len(idler_kets) != rows:
            raise InputError(f"signal has {rows} rows but idler has {len(idler_kets)}")
        if rows > 1 and _numbers("counts", counts).size == 1:
            raise InputError(f"counts has 1 value but the kets have {rows} rows")

        def optional(name: str, values: ArrayLike | None) -> RealArray | None:
            return None if values is None else _column(name, values, rows)

        def positive(name: str, values: ArrayLike | None) -> RealArray:
            return _column(name, 1.0 if values is None else values, rows, allow_zero=False)

        dimensions = signal_kets.shape[1], idler_kets.shape[1]
        remarks, family = tuple(remarks), named_basis(basis)
        if simulated and SIMULATED_REMARK not in remarks:
            remarks = SIMULATED_REMARK, *remarks
        return cls(
            signal=signal_kets,
            idler=idler_kets,
            counts=_column("counts", counts, rows),
            seconds=positive("seconds", seconds),
            efficiency=positive("efficiency", efficiency),
            singles_signal=optional("singles_signal", singles_signal),
            singles_idler=optional("singles_idler", singles_idler),
            window_s=optional("window_s", window_s),
            given_accidentals=optional("accidentals", accidentals),
            modes_signal=_modes("signal", modes_signal, dimensions[0], family),
            modes_idler=_modes("idler", modes_idler, dimensions[1], family),
            basis=family,
            target=None if target is None else checked_joint_ket("target", target, dimensions),
            remarks=remarks,
            simulated=SIMULATED_REMARK in remarks,
        )

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        lines = ["Measurements: {} settings on {} x {} modes".format(len(self), *self.dimensions)]
        chance = f", about {self.accidentals.sum():.0f} accidental" * bool(self.accidentals.any())
        lines.append(f"{self.counts.sum():.10g} coincidences in {self.seconds.sum():g} s{chance}")
        return "\n".join([*lines, *self.remarks])

    def counts_in_order(self) -> Curves:
        numbers = np.arange(1.0, len(self) + 1)
        series = [Series("coincidences", numbers, self.counts)]
        series += [Series("accidentals", numbers, self.accidentals)] * bool(self.accidentals.any())
        return Curves("Counts in the order measured", "setting", "counts", tuple(series))

    def plot(self) -> "matplotlib.figure.Figure":
        """The counts of each setting. `labcs.analyse(...).plot()` shows what they mean."""
        from labcs.panels.drawing import figure_of  # matplotlib is slow to import.

        return figure_of([self.counts_in_order()], "SIMULATED" * self.simulated)

    @property
    def dimensions(self) -> tuple[int, int]:
        return len(self.modes_signal), len(self.modes_idler)

    @property
    def joint_dimension(self) -> int:
        return len(self.modes_signal) * len(self.modes_idler)

    @property
    def is_filtered(self) -> bool:
        return any(remark.startswith(FILTERED_REMARK) for remark in self.remarks)

    @cached_property
    def exposure(self) -> RealArray:
        """Seconds x efficiency: what multiplies rate x probability."""
        return self.seconds * self.efficiency

    @cached_property
    def accidentals(self) -> RealArray:
        """Expected accidental coincidences; zero unless they are given, or follow from singles."""
        if self.given_accidentals is not None:
            return self.given_accidentals
        if self.singles_signal is None or self.singles_idler is None or self.window_s is None:
            return np.zeros(len(self))
        singles = self.singles_signal, self.singles_idler
        return expected_accidentals(*singles, self.window_s, self.seconds)

    def subset(self, rows: slice | NDArray[Any]) -> "Measurements":
        names = (name.replace("accidentals", "given_accidentals") for name in PER_SETTING_FIELDS)
        columns = {name: getattr(self, name) for name in names}
        return replace(self, **{k: v[rows] for k, v in columns.items() if v is not None})


def checked_joint_ket(name: str, values: ArrayLike, dimensions: tuple[int, int]) -> ComplexArray:
    """A normalised joint ket, from a vector or a d_signal x d_idler table of amplitudes."""
    ket = _numbers(name, values).astype(complex)
    size = dimensions[0] * dimensions[1]
    if ket.shape not in {(size,), (size, 1), (1, size), dimensions}:
        raise InputError(f"{name} must be a ket of {size} amplitudes, not of shape {ket.shape}")
    norm = np.linalg.norm(ket)
    if not np.isfinite(norm) or norm == 0:
        raise InputError(f"{name} must be finite and not zero")
    return ket.ravel() / norm


def _numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers only")
    return array


def _refuse_rows(name: str, bad: NDArray[np.bool_], problem: str) -> None:
    if bad.any():
        raise InputError(f"row {int(np.argmax(bad)) + 1}, column {name}: {problem}")


def _kets(name: str, values: ArrayLike) -> ComplexArray:
    kets = _numbers(name, values)
    if kets.ndim != 2:
        raise InputError(f"{name} must hold one ket a row (M x d), not shape {kets.shape}")
    if not 1 <= kets.shape[1] <= MAX_DIMENSION:
        raise InputError(f"{name} has dimension {kets.shape[1]}; the limit is 1 to {MAX_DIMENSION}")
    kets = np.array(kets, dtype=complex, order="C")
    _refuse_rows(name, ~np.isfinite(kets).all(axis=1), "an amplitude is missing or not finite")
    largest = np.abs(kets).max(axis=1, keepdims=True)
    _refuse_rows(name, largest[:, 0] < np.finfo(float).tiny, "the ket is zero")
    # Kets that are normalised already keep their bits, so that files round-trip exactly.
    norms = largest * np.linalg.norm(kets / largest, axis=1, keepdims=True)
    return kets / np.where(np.abs(norms - 1) < 1e-14, 1.0, norms)


def _column(name: str, values: ArrayLike, rows: int, *, allow_zero: bool = True) -> RealArray:
    array = _numbers(name, values)
    if array.size == 1:
        array = np.full(rows, array.item())
    if array.shape not in {(rows,), (rows, 1), (1, rows)}:
        raise InputError(f"{name} has shape {array.shape} but the kets have {rows} rows")
    array = array.ravel()
    _refuse_rows(name, ~np.isfinite(array), "the value is missing or not finite")
    _refuse_rows(name, array.imag != 0, "the value is not a real number")
    column = array.real.astype(float)
    _refuse_rows(name, column < 0, "the value is negative")
    if not allow_zero:
        _refuse_rows(name, column == 0, "the value must be above zero")
    return column


def _modes(arm: str, values: Any, dimension: int, basis: Basis) -> Modes:
    if values is None:
        return basis.first_modes(dimension)
    if not isinstance(values, str | list | tuple):  # An array has a mode a row, or is one list.
        array = np.asarray(values)
        is_paired = array.shape == (dimension, 2) and array.dtype.kind in "iuf"
        values = (array if is_paired else array.ravel()).tolist()
    modes = checked_modes(values)
    if len(modes) != dimension:
        raise InputError(f"modes_{arm} lists {len(modes)} modes but the kets have {dimension}")
    basis.check(modes)
    return modes
