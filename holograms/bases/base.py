"""What the rest of labcs may ask of a family of modes."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.geometry import HalfGeometry
from holograms.modes import Modes

# From a ket to the real and imaginary parts of the transmission that projects on it.
Field = Callable[[ComplexArray], tuple[RealArray, RealArray]]


class Basis(ABC):
    symbol: str  # of a mode's index, on an axis

    @abstractmethod
    def label(self, mode: int) -> str:
        """The mode's name on an axis."""

    @abstractmethod
    def pairs(self, signal: Modes, idler: Modes) -> list[tuple[int, int]]:
        """The positions of the modes that are emitted together, by ascending mode of the signal."""

    @abstractmethod
    def conserved(self, signal: Modes, idler: Modes) -> dict[str, IntArray]:
        """By name, each joint mode's value of the quantities that a state is likely to fix."""

    @abstractmethod
    def radius_in_waists(self, modes: Modes, power_outside: float) -> float:
        """The radius beyond which no mode has more than this share of its power."""

    @abstractmethod
    def field(
        self, modes: Modes, geometry: HalfGeometry, x_px: RealArray, y_px: RealArray
    ) -> Field:
        """For this grid of offsets from the beam's centre."""
