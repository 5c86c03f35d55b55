"""Finding the top of a peak from as few as three counts."""

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot, log
from typing import NamedTuple

import numpy as np

from holograms.arrays import RealArray

_CLEAR_RISE, _CLEAR_CURVATURE = 2.0, 3.0  # in standard errors
# Steps are sized for a curvature of 0.5. The top of a far flatter line only follows other errors.
_FLATTEST = 0.12
_LONGEST_WALK = 8


class Level(NamedTuple):
    """The logarithm of a rate, and its standard error."""

    value: float
    error: float

    @classmethod
    def of(cls, rate: float, error: float, flicker: float) -> "Level":
        rate = max(rate, error)
        return cls(log(rate), hypot(error / rate, flicker))


@dataclass(frozen=True)
class Peak:
    """A Gaussian: the level is top - curvature (steps - position)^2."""

    position: float
    error: float
    top: float
    curvature: float

    def level(self, steps: RealArray) -> RealArray:
        return self.top - self.curvature * (steps - self.position) ** 2

    @property
    def gain(self) -> float:
        """The rise in level from the starting point to the top."""
        return self.curvature * self.position**2


def walk_uphill(measure: Callable[[int], Level | None]) -> dict[int, Level]:
    """Levels at whole steps from 0, up to and past the highest. None marks a step out of range."""
    levels = {step: level for step in (0, -1, 1) if (level := measure(step))}
    if len(levels) == 2:  # Against a limit, so the third point goes on the open side.
        step = 2 * sum(levels)
        if level := measure(step):
            levels[step] = level
    while len(levels) >= 3:
        best = _highest(levels)
        inward = 1 if best == min(levels) else -1
        if best - inward in levels or abs(best) == _LONGEST_WALK:
            break
        if not _clearly_above(levels[best], levels[best + inward]):
            break
        if not (level := measure(best - inward)):
            break
        levels[best - inward] = level
    return levels


def fitted_peak(levels: dict[int, Level]) -> Peak | None:
    """The Gaussian through the three points about the highest, if they clearly hold its top."""
    if len(levels) < 3:
        return None
    middle = min(max(_highest(levels), min(levels) + 1), max(levels) - 1)
    values, errors = np.transpose([levels[middle + step] for step in (-1, 0, 1)])
    to_slope, to_curvature = np.array([-0.5, 0, 0.5]), np.array([-0.5, 1, -0.5])
    slope, curvature = to_slope @ values, to_curvature @ values
    if curvature < max(_CLEAR_CURVATURE * np.linalg.norm(to_curvature * errors), _FLATTEST):
        return None
    offset = slope / (2 * curvature)
    if abs(offset) > 1:
        return None
    error = np.linalg.norm((to_slope - 2 * offset * to_curvature) * errors) / (2 * curvature)
    top = values[1] + curvature * offset**2
    return Peak(float(middle + offset), float(error), float(top), float(curvature))


def _highest(levels: dict[int, Level]) -> int:
    return max(levels, key=lambda step: levels[step].value)


def _clearly_above(upper: Level, lower: Level) -> bool:
    return upper.value - lower.value > _CLEAR_RISE * hypot(upper.error, lower.error)
