"""The one formula for accidentals. It lies here so that the drivers and the engine share it."""

from typing import TypeVar

from holograms.arrays import RealArray

Counts = TypeVar("Counts", float, RealArray)


def expected_accidentals(
    singles_signal: Counts, singles_idler: Counts, window_s: Counts, seconds: Counts
) -> Counts:
    """The chance coincidences in one exposure, for the window's full width."""
    return 1.0 * singles_signal * singles_idler * window_s / seconds
