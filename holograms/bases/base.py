"""What the rest of labcs may ask of a family of modes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.geometry import Discs, HalfGeometry
from holograms.modes import Mode, Modes, ascending_places, indices, mode_text

# From a ket to the real and imaginary parts of the transmission that projects on it.
Field = Callable[[ComplexArray], tuple[RealArray, RealArray]]


@dataclass(frozen=True)
class Basis(ABC):
    """What the analyses and the views need. It holds no state, so copies of one are equal."""

    name: str  # as files and flags give it
    title: str
    pair_name: str = "|m, m>"
    spectrum_title: str = "Spectrum of the modes"  # empty where that would mean nothing

    @abstractmethod
    def symbol(self, modes: Modes) -> str:
        """Of a mode's index, on an axis."""

    @abstractmethod
    def first_modes(self, dimension: int) -> Modes:
        """Those that a dimension alone stands for, in ascending order."""

    @abstractmethod
    def check(self, modes: Modes) -> None:
        """Raise `InputError` if one of these is not a mode of this basis."""

    @abstractmethod
    def conserved(self, signal: Modes, idler: Modes) -> dict[str, NDArray[Any]]:
        """By name, each joint mode's value of the quantities that a state is likely to fix."""

    @abstractmethod
    def areas(self, modes: Modes) -> RealArray:
        """The matrix of 2 (radius / waist)^2 - 1 between the modes, which is |l| for p = 0."""

    def label(self, mode: Mode) -> str:
        """The mode's name on an axis."""
        return mode_text(mode)

    def partner(self, mode: Mode) -> Mode:
        """The mode of the other arm that is emitted with this one."""
        return mode

    def windings(self, modes: Modes) -> IntArray | None:
        """Each mode's l, if it has one."""
        return None

    def orders(self, modes: Modes) -> RealArray:
        """How far out each mode lies."""
        return self.areas(modes).diagonal()

    def pairs(self, signal: Modes, idler: Modes) -> list[tuple[int, int]]:
        """The positions of the modes that are emitted together, by ascending mode of the signal."""
        places = {indices(mode): place for place, mode in enumerate(idler)}
        partners = ((row, indices(self.partner(signal[row]))) for row in ascending_places(signal))
        return [(int(row), places[partner]) for row, partner in partners if partner in places]


class SpatialBasis(Basis):
    """What the holograms need as well."""

    @abstractmethod
    def radius_in_waists(self, modes: Modes, power_outside: float, discs: Discs = ()) -> float:
        """The radius beyond which no mode has more than this share of its power."""

    @abstractmethod
    def longest_period_px(self, modes: Modes, geometry: HalfGeometry) -> float:
        """Of a grating that still resolves the modes."""

    def coarseness_allowed(self, modes: Modes) -> float:
        """How many times longer the period may be before the modes are refused."""
        return 1.0

    @abstractmethod
    def field(
        self, modes: Modes, geometry: HalfGeometry, x_px: RealArray, y_px: RealArray
    ) -> Field:
        """For this grid of offsets from the beam's centre."""

    def placed(self, modes: Modes, geometry: HalfGeometry, listed: Discs) -> HalfGeometry:
        """With the discs that these modes, of both arms, use. A lab may have `listed` its own."""
        return replace(geometry, discs=())

    def gains(self, modes: Modes, geometry: HalfGeometry) -> RealArray:
        """The filter that calibrated discs stand for."""
        return np.ones(len(modes))


def differences(*columns: tuple[IntArray, IntArray]) -> NDArray[np.str_]:
    """For each joint mode, the signal's numbers less the idler's, as a text such as "0, -1"."""
    parts = (np.subtract.outer(*column).ravel().tolist() for column in columns)
    return np.array([", ".join(map(str, values)) for values in zip(*parts, strict=True)])


def strongest_line(name: str, values: NDArray[Any], weights: RealArray) -> tuple[str, NDArray[Any]]:
    """Of one conserved quantity, the value with the most weight: in words, and as a mask."""
    distinct, places = np.unique(values, return_inverse=True)
    best = np.bincount(places.ravel(), weights.ravel()).argmax()
    return f"{name} = {distinct[best]}", (places == best).reshape(weights.shape)
