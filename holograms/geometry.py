"""Where a beam meets its half of the panel, and what is added to its hologram."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import isfinite, sqrt

import numpy as np
from scipy.special import eval_genlaguerre, gammainccinv

from holograms.errors import InputError

# Each macro-pixel's centre and radius, in waists along the beam's own axes.
Discs = tuple[tuple[float, float, float], ...]

# Over this width a disc's edge falls as sin^2, which then diffracts least at the grating's angle.
RIM_IN_PERIODS = 1.5
MAX_ZERNIKE_INDEX = 65
# Dividing by a narrower fibre mode leaves too few grey levels for the inner modes.
MIN_FIBRE_TO_MODE_WAIST = 1.2
_LEAST_PX = {
    "waist_px": 2,
    "fibre_waist_error_px": 0,
    "turn_error_deg": 0,
    "grating_period_px": 3,
    "zernike_radius_px": 1,
}


@dataclass(frozen=True)
class Window:
    """A rectangle of panel pixels. x counts columns from the left, y rows from the top."""

    x_px: range
    y_px: range
    origin_px: int = 0  # Two panels lie side by side in one frame; this is the column of x = 0.

    @property
    def index(self) -> tuple[slice, slice]:
        """Into a frame."""
        columns = slice(self.origin_px + self.x_px.start, self.origin_px + self.x_px.stop)
        return slice(self.y_px.start, self.y_px.stop), columns

    @property
    def centre_px(self) -> tuple[float, float]:
        return (self.x_px[0] + self.x_px[-1]) / 2, (self.y_px[0] + self.y_px[-1]) / 2

    def margin_px(self, x_px: float, y_px: float) -> float:
        """The distance from a point to the nearest edge; negative outside."""
        across = min(x_px - self.x_px[0], self.x_px[-1] - x_px)
        down = min(y_px - self.y_px[0], self.y_px[-1] - y_px)
        return min(across, down) + 0.5

    def around(self, x_px: float, y_px: float, radius_px: float) -> "Window":
        """The part of this window that holds a square about the point."""

        def clipped(pixels: range, centre: float) -> range:
            first, last = round(centre - radius_px), round(centre + radius_px)
            return range(max(pixels.start, first), min(pixels.stop, last + 1))

        return replace(self, x_px=clipped(self.x_px, x_px), y_px=clipped(self.y_px, y_px))


@dataclass(frozen=True, kw_only=True)
class HalfGeometry:
    """One arm. Centres are in its whole panel's pixels; waists are 1/e field radii."""

    centre_x_px: float
    centre_y_px: float
    waist_px: float
    fibre_waist_px: float  # of the fibre's mode, projected back on to the panel
    fibre_waist_error_px: float | None = None  # its standard error; None if it was never measured
    grating_period_px: float
    grating_angle_deg: float  # of the direction in which the phase rises, from +x towards +y
    handedness: int  # +1: mode l has the phase l atan2(y, x); -1: the mirror image
    turn_deg: float = 0.0  # of the beam's own x axis, from the panel's +x towards its +y
    turn_error_deg: float | None = None  # None unless it was measured, with the handedness
    # The peak phase added, by ANSI index.
    zernike_rad: dict[int, float] = field(default_factory=dict, hash=False)
    zernike_radius_px: float
    discs: Discs = ()  # In a calibration, those that were sized.

    def __post_init__(self) -> None:
        numbers = {name: value or 0 for name, value in vars(self).items()}
        del numbers["zernike_rad"], numbers["discs"]
        check_discs(self.discs)
        for name, value in (*numbers.items(), *self.zernike_rad.items()):
            if not isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value}")
        for name, least in _LEAST_PX.items():
            if numbers[name] < least:
                raise InputError(f"{name} must be at least {least}, not {numbers[name]:g}")
        if self.fibre_waist_px < MIN_FIBRE_TO_MODE_WAIST * self.waist_px:
            raise InputError(
                f"fibre_waist_px ({self.fibre_waist_px:g}) must be at least "
                f"{MIN_FIBRE_TO_MODE_WAIST} times waist_px ({self.waist_px:g})"
            )
        if self.handedness not in (-1, 1):
            raise InputError(f"handedness must be 1 or -1, not {self.handedness}")
        if not all(0 <= index <= MAX_ZERNIKE_INDEX for index in self.zernike_rad):
            raise InputError(f"zernike_rad takes ANSI indices from 0 to {MAX_ZERNIKE_INDEX}")


def check_discs(discs: Discs) -> None:
    """In any one unit."""
    x, y, radii = np.reshape(discs, (-1, 3)).T
    if not (np.isfinite([x, y, radii]).all() and (radii > 0).all()):
        raise InputError("each macro-pixel needs a finite centre, and a radius above 0")
    apart = np.hypot(x[:, None] - x, y[:, None] - y)
    if len(overlapping := np.argwhere(np.triu(1.001 * apart < radii[:, None] + radii, 1))):
        raise InputError("the macro-pixels {} and {} overlap".format(*overlapping[0]))


@lru_cache(maxsize=1024)
def radius_in_waists(ell: int, power_outside: float, p: int = 0) -> float:
    """The radius outside which the Laguerre-Gauss mode has only this fraction of its power."""
    if not p:
        return sqrt(gammainccinv(abs(ell) + 1, power_outside) / 2)
    areas = np.linspace(0, 3 * (abs(ell) + 2 * p) + 60, 4000)[:0:-1]  # 2 (radius / waist)^2
    beyond = np.cumsum(
        areas ** abs(ell) * np.exp(-areas) * eval_genlaguerre(p, abs(ell), areas) ** 2
    )
    return sqrt(areas[np.searchsorted(beyond, power_outside * beyond[-1])] / 2)
