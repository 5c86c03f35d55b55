"""The test patterns that the routines show on one half of the panel."""

from dataclasses import replace
from math import tau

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


def crossed_grating(geometry: HalfGeometry, window: Window) -> Hologram:
    """The grating turned by a right angle, so that none of its orders reaches the fibre."""
    turned = replace(geometry, grating_angle_deg=geometry.grating_angle_deg + 90)
    return open_grating(turned, window)
