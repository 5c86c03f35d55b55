"""The numbers of an arm's geometry that are tuned for the most coincidences.

Each step is sized to cost a mode of order n = |l| about a quarter of its light, from the second
order of its overlap with itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp, sqrt

from holograms.geometry import HalfGeometry

_LARGEST_WAIST_STEP = 0.35


@dataclass(frozen=True)
class Knob:
    title: str
    unit: str
    value: Callable[[HalfGeometry], float]
    # (geometry, steps, order of the mode) -> the geometry that many steps away
    turned: Callable[[HalfGeometry, float, int], HalfGeometry]


def _centre(axis: str) -> Knob:
    name = f"centre_{axis}_px"

    def turned(geometry: HalfGeometry, steps: float, order: int) -> HalfGeometry:
        shift_px = steps * geometry.waist_px / (2 * sqrt(order + 1))
        return replace(geometry, **{name: getattr(geometry, name) + shift_px})

    return Knob(f"Centre {axis}", "px", lambda geometry: getattr(geometry, name), turned)


def _zernike(title: str, index: int, variance: Callable[[int], float], power: int = 2) -> Knob:
    """`variance` is that of the term's phase over a mode, for 1 rad at a radius of one waist."""

    def value(geometry: HalfGeometry) -> float:
        return geometry.zernike_rad.get(index, 0.0)

    def turned(geometry: HalfGeometry, steps: float, order: int) -> HalfGeometry:
        scale = (geometry.zernike_radius_px / geometry.waist_px) ** power
        weight_rad = value(geometry) + steps * scale / (2 * sqrt(variance(order)))
        return replace(geometry, zernike_rad={**geometry.zernike_rad, index: weight_rad})

    return Knob(title, "rad", value, turned)


def _tilt_variance(order: int) -> float:
    return (order + 1) / 4


def _astigmatism_variance(order: int) -> float:
    return (order + 1) * (order + 2) / 8


def _turned_waist(geometry: HalfGeometry, steps: float, order: int) -> HalfGeometry:
    step = min(1 / (2 * sqrt(order + 1)), _LARGEST_WAIST_STEP)
    return replace(geometry, waist_px=geometry.waist_px * exp(steps * step))


CENTRE = (_centre("x"), _centre("y"))
TILT = (_zernike("Tilt x", 2, _tilt_variance, 1), _zernike("Tilt y", 1, _tilt_variance, 1))
WAIST = (Knob("Waist", "px", lambda geometry: geometry.waist_px, _turned_waist),)
ABERRATIONS = (
    _zernike("Defocus", 4, lambda order: order + 1),
    _zernike("Vertical astigmatism", 5, _astigmatism_variance),
    _zernike("Oblique astigmatism", 3, _astigmatism_variance),
)
