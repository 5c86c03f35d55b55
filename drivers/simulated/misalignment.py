"""Hidden errors, for a calibration to find."""

from dataclasses import replace
from math import cos, sin, tau

import numpy as np

from drivers.slm.settings import Alignment
from holograms.geometry import MIN_FIBRE_TO_MODE_WAIST, HalfGeometry


def misaligned(nominal: Alignment, seed: int) -> Alignment:
    """The alignment that the bench really needs. No error is ever small by chance."""
    generator = np.random.default_rng(seed)
    signal_angle, idler_angle = opposed_angles(generator)
    return nominal.changed(
        signal=_misaligned_half(nominal.signal, signal_angle, generator),
        idler=_misaligned_half(nominal.idler, idler_angle, generator),
        grey_2pi=nominal.grey_2pi * generator.uniform(0.78, 0.92),
        idler_grey_2pi=nominal.idler_grey_2pi
        and nominal.idler_grey_2pi * generator.uniform(0.7, 0.95),
    )


def with_only_the_waists_ratio_wrong(truth: Alignment, nominal: Alignment) -> Alignment:
    """Modes with a radial structure may have any size, so no calibration looks for that."""
    scale = (truth.signal.waist_px / nominal.signal.waist_px) ** 0.5
    return truth.changed(
        signal=replace(truth.signal, waist_px=nominal.signal.waist_px * scale),
        idler=replace(truth.idler, waist_px=nominal.idler.waist_px / scale),
    )


def opposed_angles(generator: np.random.Generator) -> tuple[float, float]:
    """The two centres are off in roughly opposite directions, since a common shift cancels out."""
    first = generator.uniform(0, tau)
    return first, first + tau * generator.uniform(1 / 3, 2 / 3)


def decentred(nominal: HalfGeometry, angle: float, generator: np.random.Generator) -> HalfGeometry:
    shift_px = nominal.waist_px * generator.uniform(0.2, 0.35)
    return replace(
        nominal,
        centre_x_px=nominal.centre_x_px + shift_px * cos(angle),
        centre_y_px=nominal.centre_y_px + shift_px * sin(angle),
    )


def astigmatic(nominal: HalfGeometry, generator: np.random.Generator) -> HalfGeometry:
    astigmatism_rad, axis = generator.uniform(0.5, 1.0), generator.uniform(0, tau)
    zernike_rad = dict(nominal.zernike_rad)
    for index, share in (3, sin(axis)), (5, cos(axis)):
        zernike_rad[index] = zernike_rad.get(index, 0.0) + astigmatism_rad * share
    return replace(nominal, zernike_rad=zernike_rad)


def either_way(generator: np.random.Generator, least: float, most: float) -> float:
    return float(generator.choice([-1, 1]) * generator.uniform(least, most))


def _misaligned_half(
    nominal: HalfGeometry, shift_angle: float, generator: np.random.Generator
) -> HalfGeometry:
    shifted = decentred(nominal, shift_angle, generator)
    waist_px = min(
        nominal.waist_px * (1 + either_way(generator, 0.1, 0.2)),
        0.999 * nominal.fibre_waist_px / MIN_FIBRE_TO_MODE_WAIST,
    )
    return astigmatic(replace(shifted, waist_px=waist_px), generator)
