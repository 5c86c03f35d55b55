"""What a routine reports, in one shape that any plotting library can draw."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from drivers.settings import Settings


class Curve(Settings):
    """Measured points, or the line that was fitted to them."""

    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    fitted: bool = False

    @classmethod
    def of(cls, label: str, x: ArrayLike, y: ArrayLike, *, fitted: bool = False) -> Self:
        """The points in ascending order of x, rounded to keep the file short."""
        order = np.argsort(x, kind="stable")
        return cls(
            label=label, x=rounded(np.take(x, order)), y=rounded(np.take(y, order)), fitted=fitted
        )

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.x) != len(self.y):
            raise ValueError("x and y differ in length")
        return self


class Graph(Settings):
    """Curves on one pair of axes. The labels carry their units."""

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    chosen_x: tuple[float, ...] = ()  # the values adopted, to be marked by vertical lines


class Map(Settings):
    """An image in which `values[row][column]` belongs to `y[row]` and `x[column]`."""

    title: str
    x_label: str
    y_label: str
    value_label: str
    x: tuple[float, ...] = Field(min_length=1)
    y: tuple[float, ...] = Field(min_length=1)
    values: tuple[tuple[float, ...], ...]

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if [len(row) for row in self.values] != [len(self.x)] * len(self.y):
            raise ValueError("values needs a row for each y and a column for each x")
        return self


class RoutineResult(Settings):
    summary: str
    measured: bool = True  # False: the counts gave no answer, and the summary says what stands
    exposures: int = Field(default=0, ge=0)
    figures: dict[str, float] = Field(default_factory=dict)  # such as the spiral's "crosstalk"
    graphs: tuple[Graph, ...] = ()
    maps: tuple[Map, ...] = ()


def needs_singles(what: str) -> RoutineResult:
    summary = f"{what} cannot be measured without singles, which this counter does not give."
    return RoutineResult(summary=summary, measured=False)


def rounded(values: ArrayLike) -> tuple[Any, ...]:
    """Five significant figures, as nested tuples."""
    return tuple(
        rounded(value) if np.ndim(value) else float(f"{value:.5g}")
        for value in np.asarray(values, dtype=float)
    )
