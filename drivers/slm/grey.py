"""From phase to grey level."""

from math import tau

import numpy as np

from drivers.errors import InputError
from drivers.slm.settings import Alignment, Arm, MeasuredResponse, PanelSettings
from holograms.arrays import IntArray, RealArray

_TABLE_SIZE = 4096  # A power of two, so that a bit mask wraps the phase.
_BLOCK_PIXELS = 2**15


def nominal_grey_2pi(settings: PanelSettings, vendor_grey_2pi: float) -> float:
    """The grey level of 2 pi: from the bench file, its measured response, or the vendor."""
    if settings.response is None:
        return settings.grey_2pi or vendor_grey_2pi
    greys, phase_rad = np.transpose(settings.response)
    span_rad = phase_rad - phase_rad[0]
    if span_rad[-1] < tau:
        return float(greys[0] + (greys[-1] - greys[0]) * tau / span_rad[-1])
    return float(np.interp(tau, span_rad, greys))


def response_turns(settings: PanelSettings, grey_2pi: float, levels: int) -> RealArray:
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


def measured_rad(response: MeasuredResponse, greys: RealArray) -> RealArray:
    """Past its end, the curve goes on at its mean slope."""
    slope = np.ptp(response.phase_rad) / np.ptp(response.grey)
    beyond = slope * np.maximum(greys - response.grey[-1], 0)
    return np.interp(greys, response.grey, response.phase_rad) - response.phase_rad[0] + beyond


def grey_scale(settings: PanelSettings, alignment: Alignment, arm: Arm, levels: int) -> "GreyScale":
    """For one half: by its calibrated response, or else by the bench file's."""
    grey_2pi, responses = alignment.grey_2pi_of(arm), alignment.responses
    if not levels / 8 <= grey_2pi <= 1.25 * levels:
        raise InputError(f"grey_2pi = {grey_2pi:g} is out of range for {levels} grey levels")
    if arm not in responses:
        turns, used = response_turns(settings, grey_2pi, levels), round(grey_2pi)
    else:
        on_panel = [responses[arm]] if alignment.idler_grey_2pi else responses.values()
        turn_rad = np.mean([measured_rad(each, np.array(grey_2pi)) for each in on_panel])
        turns = measured_rad(responses[arm], np.arange(levels, dtype=float)) / turn_rad
        used = max(2, int(np.searchsorted(turns, 1)))
    return GreyScale(turns[:used], settings.phase_sign, levels)


class GreyScale:
    """Uses only the levels below 2 pi. With the default settings it equals slmsuite's scale."""

    def __init__(self, turns: RealArray, phase_sign: int, levels: int) -> None:
        wanted = (np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE
        if phase_sign < 0:
            wanted = turns[-1] - wanted
        greys = np.rint(np.interp(wanted, turns, np.arange(len(turns))))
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
