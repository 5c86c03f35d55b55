"""Hidden errors, for a calibration to find."""

from dataclasses import replace
from math import cos, sin, tau

import numpy as np

from drivers.slm.settings import Alignment
from holograms.geometry import MIN_FIBRE_TO_MODE_WAIST, HalfGeometry


def misaligned(nominal: Alignment, seed: int) -> Alignment:
    """The alignment that the bench really needs. No error is ever small by chance."""
    generator = np.random.default_rng(seed)
    # The two centres are off in roughly opposite directions, since a common shift cancels out.
    signal_angle = generator.uniform(0, tau)
    idler_angle = signal_angle + tau * generator.uniform(1 / 3, 2 / 3)
    return nominal.changed(
        signal=_misaligned_half(nominal.signal, signal_angle, generator),
        idler=_misaligned_half(nominal.idler, idler_angle, generator),
        grey_2pi=nominal.grey_2pi * generator.uniform(0.78, 0.92),
    )


def _misaligned_half(
    nominal: HalfGeometry, shift_angle: float, generator: np.random.Generator
) -> HalfGeometry:
    shift_px = nominal.waist_px * generator.uniform(0.2, 0.35)
    waist_px = nominal.waist_px * (1 + generator.choice([-1, 1]) * generator.uniform(0.1, 0.2))
    astigmatism_rad, axis = generator.uniform(0.5, 1.0), generator.uniform(0, tau)
    zernike_rad = dict(nominal.zernike_rad)
    for index, share in (3, sin(axis)), (5, cos(axis)):
        zernike_rad[index] = zernike_rad.get(index, 0.0) + astigmatism_rad * share
    return replace(
        nominal,
        centre_x_px=nominal.centre_x_px + shift_px * cos(shift_angle),
        centre_y_px=nominal.centre_y_px + shift_px * sin(shift_angle),
        waist_px=min(float(waist_px), 0.999 * nominal.fibre_waist_px / MIN_FIBRE_TO_MODE_WAIST),
        zernike_rad=zernike_rad,
    )
