"""The fidelity from random kets with their partners, and with kets orthogonal to those.

With B and K the mean rates of the two sorts, F = (B - (d - 1) K / d) / (B + (d - 1) K) for any
state (Zhu and Hayashi, arXiv:1901.09772). Kets that differ only in their phases cannot tell
crosstalk from dephasing. With v = B / (B + (d - 1) K), F then lies from (d v - 1) / (d - 1) to v.
"""

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import RealArray
from labcs.analyses.base import Analysis, Request, UnsuitedError
from labcs.analyses.counting import FAINT
from labcs.analyses.finding import Finding
from labcs.analyses.matched import SAME, Pairing
from labcs.panels import Curves, Series
from labcs.tomography.design import Design, is_matched_to
from labcs.tomography.figures import Figure
from labcs.tomography.fit import Doubt
from labcs.tomography.intervals.ratio import Ratio
from labcs.tomography.measurements import Measurements
from labcs.tomography.tally import Tally
from labcs.tomography.targets import TargetChoice
from labcs.tomography.verdict import MORE_SETTINGS, about_repeats

_FEWEST = 8  # of either sort, whose scatter is then known to about a quarter
_TOO_FEW = Doubt(f"there are fewer than {_FEWEST} matched or orthogonal settings", MORE_SETTINGS)


class FidelityAnalysis(Analysis):
    name, title, precedence = "fidelity", "Fidelity from matched settings", 10

    def accepts(self, data: Measurements, target: TargetChoice) -> bool:
        pairing = Pairing.of(target, data)
        bright = _bright(pairing, data)
        if min(bright.sum(), (~bright).sum()) < _FEWEST:
            return False
        tally = Tally.of(data)
        assert pairing.target.ket is not None
        is_even = _has_only_phases(tally) or Design.of(tally).is_even
        return is_even and is_matched_to(pairing.target.ket, tally)

    def find(self, data: Measurements, request: Request) -> Finding:
        pairing, tally = Pairing.of(request.target, data), Tally.of(data)
        fidelity, rate_hz = _fidelity(tally, _bright(pairing, tally))
        figures, cautions = pairing.quoted(fidelity, data, rate_hz)
        return Finding(
            figures=figures,
            panels=_panels(data, _bright(pairing, data)),
            facts={"Target": pairing.target.name},
            shortfall="" if fidelity.interval else "These data do not determine the fidelity.",
            cautions=cautions,
            warnings=tuple(about_repeats(tally)),
        )


def _bright(pairing: Pairing, data: Measurements | Tally) -> NDArray[np.bool_]:
    overlaps = np.abs(np.sum(pairing.partner(data.signal) * data.idler.conj(), axis=1)) ** 2
    if np.any(np.minimum(overlaps, 1 - overlaps) > SAME):
        raise UnsuitedError("these settings are not matched to this target")
    return overlaps > 0.5


def _has_only_phases(tally: Tally) -> bool:
    return bool(np.abs(np.abs(tally.signal) ** 2 - 1 / tally.dimensions[0]).max() < SAME)


def _fidelity(tally: Tally, bright: NDArray[np.bool_]) -> tuple[Figure, float]:
    """With the rate of all the pairs. The error comes from the scatter among the settings."""
    if min(bright.sum(), (~bright).sum()) < _FEWEST:
        return Figure.withheld(_TOO_FEW), 0.0
    size, rates_hz = tally.dimensions[0], (tally.counts - tally.accidentals) / tally.exposure
    alike = np.where(bright, bright.sum(), (~bright).sum())
    weights = np.where(bright, 1, np.array([[1 / size - 1], [size - 1]])) / alike
    ratio = Ratio(weights @ rates_hz, weights / tally.exposure)
    means_hz = np.where(bright, rates_hz[bright].mean(), rates_hz[~bright].mean())
    squares = ((rates_hz - means_hz) * tally.exposure) ** 2 * alike / (alike - 1)
    if (span := ratio.sampled_interval(squares, tally)) is None:
        return Figure.withheld(FAINT), 0.0
    if _has_only_phases(tally):
        span = span[0] - (1 - span[0]) / (size**2 - 1), span[1] + (1 - span[1]) / (size + 1)
    low, value, high = np.clip([span[0], ratio.value, span[1]], 0, 1).tolist()
    return Figure(value, (low, high), rests_on_model=False), size * float(ratio.sums[1])


def _panels(data: Measurements, bright: NDArray[np.bool_]) -> tuple[Curves, ...]:
    numbers = np.arange(1.0, len(data) + 1)
    rates_hz: RealArray = (data.counts - data.accidentals) / data.exposure
    shares = rates_hz / (max(rates_hz[bright].mean(), 0) or np.inf) if bright.any() else 0 * numbers
    sorts = {"matched": bright, "orthogonal": ~bright}
    matched, orthogonal = (
        Series(name, numbers[rows], shares[rows]) for name, rows in sorts.items()
    )
    unit = "rate / mean matched rate"
    return (
        Curves("Net rate of each setting", "setting", unit, (matched, orthogonal)),
        Curves("The orthogonal settings alone", "setting", unit, (orthogonal,)),
    )
