"""From phase to grey level."""

from math import tau

import numpy as np

from drivers.errors import InputError
from drivers.slm.settings import SlmSettings
from holograms.arrays import IntArray, RealArray

_TABLE_SIZE = 4096  # A power of two, so that a bit mask wraps the phase.
_BLOCK_PIXELS = 2**15


def nominal_grey_2pi(settings: SlmSettings, vendor_grey_2pi: float) -> float:
    """The grey level of 2 pi: from the bench file, its measured response, or the vendor."""
    if settings.response is None:
        return settings.grey_2pi or vendor_grey_2pi
    greys, phase_rad = np.transpose(settings.response)
    span_rad = phase_rad - phase_rad[0]
    if span_rad[-1] < tau:
        return float(greys[0] + (greys[-1] - greys[0]) * tau / span_rad[-1])
    return float(np.interp(tau, span_rad, greys))


def response_turns(settings: SlmSettings, grey_2pi: float, levels: int) -> RealArray:
    """The size of the phase at each grey level. A measured response gives the curve's shape."""
    greys = np.arange(levels)
    if settings.response is None:
        return greys / grey_2pi
    known_greys, known_rad = np.transpose(settings.response)
    known_rad = known_rad - known_rad[0]
    beyond = max(grey_2pi / known_greys[-1], 1.0)
    return np.interp(greys, known_greys, known_rad) / (
        np.interp(grey_2pi, known_greys, known_rad) * beyond
    )


class GreyScale:
    """Uses only the levels below 2 pi. With the default settings it equals slmsuite's scale."""

    def __init__(self, settings: SlmSettings, grey_2pi: float, levels: int) -> None:
        if not levels / 8 <= grey_2pi <= 1.25 * levels:
            raise InputError(f"grey_2pi = {grey_2pi:g} is out of range for {levels} grey levels")
        response = response_turns(settings, grey_2pi, levels)
        top = min(round(grey_2pi), levels) - 1
        wanted = (np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE
        if settings.phase_sign < 0:
            wanted = response[top] - wanted
        greys = np.rint(np.interp(wanted, response[: top + 1], np.arange(top + 1)))
        self._table = greys.astype(np.uint8 if levels <= 256 else np.uint16)

    def __call__(self, phase_rad: RealArray) -> IntArray:
        """Grey levels for a two-dimensional phase, which need not be wrapped."""
        greys = np.empty(phase_rad.shape, dtype=self._table.dtype)
        step = max(1, _BLOCK_PIXELS // phase_rad.shape[1])
        for row in range(0, len(phase_rad), step):
            index = np.floor(phase_rad[row : row + step] * (_TABLE_SIZE / tau)).astype(np.intp)
            index &= _TABLE_SIZE - 1
            self._table.take(index, out=greys[row : row + step], mode="clip")
        return greys
