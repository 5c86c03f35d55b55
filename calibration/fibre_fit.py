"""The fibres' waists, from how well a patch in one arm heralds a photon in the other's fibre.

A photon that passes a patch has its partner at the same place, so pairs over singles follow the
other fibre's intensity there, whatever the pump's shape. Two smaller effects widen that profile:
the patch's size, and the blur of the pair's correlation. The fit allows for both with the
double-Gaussian amplitude exp(-|a + b|^2 / 4 pump^2 - |a - b|^2 / 4 correlation^2).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from drivers.slm.settings import ARMS, Arm
from holograms.arrays import RealArray

_NODES = (np.arange(40) + 0.5) / 40
# The singles only say where within a patch the light falls, and the pump need not be Gaussian.
_SINGLES_TOLERANCE = 0.03


@dataclass(frozen=True)
class Patch:
    edges_px: RealArray  # [x or y, low or high], from the arm's centre
    singles_hz: float  # less the dark counts
    pairs_hz: float
    pairs_error_hz: float


@dataclass(frozen=True)
class FibreFit:
    waist_px: float
    error_px: float
    offset_px: float  # of the fibre's axis from the arm's centre


def fitted_fibres(
    patches: Mapping[Arm, Sequence[Patch]], waists_px: Mapping[Arm, float], correlation_px: float
) -> dict[Arm, FibreFit]:
    """`patches` are by the fibre that they measure, and were shown in the other arm."""
    guesses_px, fits = dict(waists_px), {}
    for arm, herald in 2 * [ARMS, ARMS[::-1]]:  # Each depends a little on the other.
        fits[arm] = _fitted(patches[arm], guesses_px[arm], guesses_px[herald], correlation_px)
        guesses_px[arm] = fits[arm].waist_px
    return fits


def _fitted(
    patches: Sequence[Patch], guess_px: float, herald_px: float, correlation_px: float
) -> FibreFit:
    edges = np.array([patch.edges_px for patch in patches]) / guess_px
    singles_hz, pairs_hz, errors_hz = np.transpose(
        [(patch.singles_hz, patch.pairs_hz, patch.pairs_error_hz) for patch in patches]
    )
    # A brightness and a slope each way, since neither profile need be centred.
    plane = np.column_stack([np.ones(len(edges)), edges.mean(axis=2)])
    weights = 1 / np.hypot(_SINGLES_TOLERANCE, errors_hz / singles_hz)

    def residuals(values: RealArray) -> RealArray:
        singles, pairs = _light(
            edges, np.exp(values[0]), herald_px / guess_px, values[1], correlation_px / guess_px
        )
        heralded = pairs / singles * singles[0] / pairs[0] * np.exp(plane @ values[2:5])
        left = weights * np.log(singles_hz / singles)
        left -= (weighted := weights[:, None] * plane) @ np.linalg.lstsq(weighted, left)[0]
        return np.concatenate([(heralded * singles_hz - pairs_hz) / errors_hz, left])

    start = [0, 1, np.log(max(pairs_hz[0], errors_hz[0]) / singles_hz[0]), 0, 0]
    found = least_squares(residuals, start, bounds=([-2, -1, -30, -9, -9], [2, 50, 1, 9, 9]))
    misfit = np.sum(found.fun[: len(edges)] ** 2) / (len(edges) - 4)
    variance = np.linalg.pinv(found.jac.T @ found.jac)[0, 0] * max(1, misfit)
    waist_px = float(guess_px * np.exp(found.x[0]))
    offset_px = float(np.hypot(*found.x[3:]) * waist_px**2 / guess_px / 4)
    return FibreFit(waist_px, waist_px * float(variance) ** 0.5, offset_px)


def _light(
    edges: RealArray, fibre: float, herald: float, pump_curvature: float, correlation: float
) -> tuple[RealArray, RealArray]:
    """Each patch's singles and pairs, up to a factor. `pump_curvature` is 1 / pump^2."""
    widths = edges[..., 1:] - edges[..., :1]
    at = edges[..., :1] + widths * _NODES
    collected = widths * np.exp(-((at / herald) ** 2))
    # Along one axis the amplitude is exp(-own (a^2 + b^2) + 2 cross a b), and a is integrated out.
    own, cross = (correlation**-2 + pump_curvature) / 4, (correlation**-2 - pump_curvature) / 4
    first, second = at[..., :, None], at[..., None, :]
    coherence = np.exp(cross**2 * (first + second) ** 2 / (2 * own) - own * (first**2 + second**2))
    singles = np.einsum("pai,paij,paj->pa", collected, coherence, collected)
    amplitudes = np.sum(collected * np.exp(at**2 * (cross**2 / (own + fibre**-2) - own)), axis=2)
    return singles.prod(axis=1), amplitudes.prod(axis=1) ** 2
