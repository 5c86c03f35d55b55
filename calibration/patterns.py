"""The test patterns that the routines show on one half of the panel."""

from dataclasses import replace
from math import cos, radians, sin, tau

import numpy as np

from holograms.encoder import Hologram, carrier_phase_rad
from holograms.geometry import HalfGeometry, Window


def open_grating(geometry: HalfGeometry, window: Window, ell: int = 0) -> Hologram:
    """A fully blazed grating that removes l turns of phase, and masks nothing in the window.

    It passes light from a beam of any waist, well away from the assumed centre.
    """
    phase_rad = carrier_phase_rad(geometry, window)
    if ell:
        x_px = np.array(window.x_px)[None, :] - geometry.centre_x_px
        y_px = np.array(window.y_px)[:, None] - geometry.centre_y_px
        phase_rad = phase_rad - ell * geometry.handedness * np.arctan2(y_px, x_px)
    return Hologram(window, np.mod(phase_rad, tau), efficiency=1.0)


def tilted(pattern: Hologram, slope_rad_per_px: float, angle_deg: float) -> Hologram:
    """The pattern with a phase ramp added, which aims its light to one side of the fibre."""
    x_px, y_px = np.array(pattern.window.x_px), np.array(pattern.window.y_px)[:, None]
    along_px = x_px * cos(radians(angle_deg)) + y_px * sin(radians(angle_deg))
    return replace(pattern, phase_rad=pattern.phase_rad + slope_rad_per_px * along_px)


def within_and_beyond(
    pattern: Hologram, geometry: HalfGeometry, radius_px: float
) -> tuple[Hologram, Hologram]:
    """The pattern on a disc about the centre, and on the rest, with a flat phase elsewhere."""
    x_px = np.array(pattern.window.x_px) - geometry.centre_x_px
    y_px = np.array(pattern.window.y_px)[:, None] - geometry.centre_y_px
    disc = np.hypot(x_px, y_px) < radius_px
    within, beyond = (replace(pattern, phase_rad=pattern.phase_rad * at) for at in (disc, ~disc))
    return within, beyond


def sectors(pattern: Hologram, geometry: HalfGeometry, count: int, angle_rad: float) -> Hologram:
    """The pattern on every other of 2 x count sectors. One has its middle at the angle."""
    x_px = np.array(pattern.window.x_px) - geometry.centre_x_px
    y_px = np.array(pattern.window.y_px)[:, None] - geometry.centre_y_px
    is_lit = np.cos(count * (np.arctan2(y_px, x_px) - angle_rad)) > 0
    return replace(pattern, phase_rad=pattern.phase_rad * is_lit)


def crossed_grating(geometry: HalfGeometry, window: Window) -> Hologram:
    """The grating turned by a right angle, so that none of its orders reaches the fibre."""
    turned = replace(geometry, grating_angle_deg=geometry.grating_angle_deg + 90)
    return open_grating(turned, window)
