"""Pictures as plain data. `drawing` and the window each know how to draw them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from holograms.arrays import ComplexArray, RealArray

MOST_BLOCKLESS_ROWS = 16  # A density matrix of this size is shown whole.


@dataclass(frozen=True)
class Side:
    """An axis of cells: its name, and a label for each."""

    name: str
    labels: tuple[str, ...]

    def ticks(self, step: int) -> range:
        """Every so many cells, such that the middle one, often l = 0, is among them."""
        return range((len(self.labels) // 2) % step, len(self.labels), step)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Shares of the pairs. NaN marks a cell that was not measured."""

    title: str
    values: RealArray
    rows: Side
    columns: Side


@dataclass(frozen=True, eq=False)
class Series:
    """One named set of points among `Curves`."""

    name: str
    x: RealArray
    y: RealArray  # NaN breaks a line.
    style: Literal["points", "line", "guide", "flagged"] = "points"


@dataclass(frozen=True, eq=False)
class Curves:
    """A panel of points or lines on common axes."""

    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]


@dataclass(frozen=True, eq=False)
class Bars:
    """A panel of bars, with one set of heights for each name."""

    title: str
    side: Side
    y_label: str
    heights: dict[str, RealArray] = field(default_factory=dict)  # by the name of each set of bars


@dataclass(frozen=True, eq=False)
class Submatrix:
    """Some or all of a density matrix's rows, and the same columns."""

    values: ComplexArray
    side: Side
    caption: str
    is_fair: bool = True  # whether it holds the state, but for white noise


@dataclass(frozen=True, eq=False)
class DensityMatrix:
    whole: Submatrix  # of a very large matrix, the fullest rows
    block: Submatrix | None  # the fullest band, such as the pairs |-l, l>
    is_determined: bool
    title: str = "Density matrix"

    @property
    def clearest(self) -> Submatrix:
        is_large = len(self.whole.values) > MOST_BLOCKLESS_ROWS
        return self.block if is_large and self.block and self.block.is_fair else self.whole


Panel = Matrix | Curves | Bars | DensityMatrix


def density_among(panels: Iterable[Panel]) -> DensityMatrix | None:
    return next((panel for panel in panels if isinstance(panel, DensityMatrix)), None)
