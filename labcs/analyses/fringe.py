"""A fringe: one arm's ket stays, while the phase between two modes turns in the other."""

from dataclasses import dataclass, replace
from math import hypot, tau

import numpy as np

from holograms.arrays import RealArray
from holograms.bases import LAGUERRE_GAUSS
from holograms.modes import indices, mode_text
from labcs.analyses.base import Analysis, Request, UnsuitedError
from labcs.analyses.counting import FAINT
from labcs.analyses.finding import Finding
from labcs.analyses.matched import SAME
from labcs.panels import Curves, Series
from labcs.tomography.figures import Figure
from labcs.tomography.fit import Doubt
from labcs.tomography.intervals.ratio import MANY, Ratio, quantile
from labcs.tomography.intervals.routes import UNKNOWN_NOISE
from labcs.tomography.measurements import Measurements
from labcs.tomography.operator import squared
from labcs.tomography.scatter import FEWEST_FOR_NOISE, is_excess
from labcs.tomography.systematics import CountSensitivity, with_systematic
from labcs.tomography.tally import read_counts
from labcs.tomography.targets import TargetChoice

_LEAST_SPREAD = 0.02  # of the phases; evenly spread ones give 0.5
_TOO_NARROW = Doubt("the phases cover too little of a period", "scan a whole period")
_MISFIT = "The counts stray from a sine by more than counting explains. The interval allows for it."


class FringeAnalysis(Analysis):
    name, title, precedence = "fringe", "Fringe", 20

    def accepts(self, data: Measurements, target: TargetChoice) -> bool:
        return _Scan.of(data).is_wide

    def find(self, data: Measurements, request: Request) -> Finding:
        scan = _Scan.of(data)
        net, raw = scan.fit(data), scan.fit(replace(data, window_s=None))
        visibility = net.visibility
        cautions: list[str] = []
        if data.bench_errors:
            sensitivity = CountSensitivity(data, scan.visibility)
            visibility = with_systematic(visibility, sensitivity.measured_parts(), 1.0)
            cautions += sensitivity.caution("visibility")
        mean, cosine, sine = net.coefficients
        peak_deg = np.degrees(np.arctan2(sine, cosine) % tau) / scan.order
        is_seen = bool(visibility.interval and visibility.interval[0] > 0)
        return Finding(
            figures={
                "visibility": visibility,
                "raw_visibility": raw.visibility,
            },
            panels=(scan.curves(data, net.coefficients),),
            facts={"Scanned": scan.name},
            checks={"First peak": f"{peak_deg:.1f} degrees"} if is_seen else {},
            shortfall="" if scan.is_wide else "The fringe needs more steps.",
            cautions=tuple(cautions),
            warnings=(_MISFIT,) * net.is_misfit,
            values={"peak_deg": peak_deg if is_seen else None, "mean_rate_hz": mean},
        )


@dataclass(frozen=True, eq=False)
class _Fit:
    coefficients: RealArray  # of 1, cos and sin, for the rate before the holograms' losses
    visibility: Figure
    is_misfit: bool = False


@dataclass(frozen=True, eq=False)
class _Scan:
    name: str
    phases_rad: RealArray
    order: int  # the phase over the angle that was turned

    @classmethod
    def of(cls, data: Measurements) -> "_Scan":
        arms = {"idler": (data.idler, data.modes_idler), "signal": (data.signal, data.modes_signal)}
        for (arm, (kets, modes)), (still, _) in zip(
            arms.items(), reversed(arms.values()), strict=True
        ):
            used = np.flatnonzero(squared(kets).max(axis=0) > SAME)
            is_still = squared(still @ still[0].conj()).min() > 1 - SAME
            if is_still and len(used) == 2 and np.ptp(squared(kets), axis=0).max() < SAME**0.5:
                low, high = sorted(used, key=lambda place: indices(modes[place]))
                phases_rad = np.unwrap(np.angle(kets[:, high] / kets[:, low]))
                name = mode_text if data.basis == LAGUERRE_GAUSS else data.basis.label
                between = f"of the {arm}'s modes {name(modes[low])} and {name(modes[high])}"
                ells = data.basis.windings(modes)
                if ells is not None and ells[low] and (order := int(ells[high] - ells[low])):
                    # A rotation turns the phase of each mode l by -l times the angle.
                    turned = kets[:, low] * np.exp(-1j * ells[low] * phases_rad / order)
                    if np.abs(turned - turned[0]).max() < SAME:
                        return cls(f"rotation {between}", -phases_rad, order)
                return cls(f"phase {between}", phases_rad, 1)
        raise UnsuitedError("these settings are not a fringe between two modes")

    @property
    def is_wide(self) -> bool:
        terms = _terms(self.phases_rad)
        return bool(np.linalg.eigvalsh(terms.T @ terms / len(terms))[0] > _LEAST_SPREAD)

    def fit(self, data: Measurements) -> _Fit:
        if not self.is_wide:
            return _Fit(np.zeros(3), Figure.withheld(_TOO_NARROW))
        counts, step, is_raw = read_counts(data)
        terms, spare = _terms(self.phases_rad) * data.exposure[:, np.newaxis], len(data) - 3
        floor = (step if is_raw else counts.mean() / 100) or 1.0  # No dark step decides alone.
        shape = np.full(len(data), counts.mean() + floor)
        for _ in range(5):  # Weighting by the fitted counts leads to the Poisson optimum.
            inverse = np.linalg.pinv(terms / np.sqrt(shape)[:, np.newaxis]) / np.sqrt(shape)
            coefficients = inverse @ (counts - data.accidentals)
            expected = terms @ coefficients + data.accidentals
            shape = np.maximum(expected, 0) + floor
        scatter = np.sum((counts - expected) ** 2 / shape) / max(spare, 1)
        mean, depth = coefficients[0], hypot(*coefficients[1:])
        value = float(min(depth / mean, 1)) if mean > 0 else None
        if not is_raw and (spare < FEWEST_FOR_NOISE or scatter < SAME**2 * shape.mean()):
            return _Fit(coefficients, Figure.withheld(UNKNOWN_NOISE, value))
        is_counting = is_raw and (scatter <= step or spare < 1)
        variance, freedom = (step * shape, MANY) if is_counting else (scatter * shape, spare)
        along = coefficients[1:] / depth if depth else np.array([1.0, 0.0])
        ratio = Ratio(np.array([depth, mean]), np.array([along @ inverse[1:], inverse[0]]))
        # The fit chose the phase too, and noise alone would give some visibility at that one.
        cautious, plain = (ratio.interval(variance, quantile(freedom, n)) for n in (1, 0))
        if value is None or cautious is None or plain is None:
            return _Fit(coefficients, Figure.withheld(FAINT))
        span = float(np.clip(cautious[0], 0, value)), float(np.clip(plain[1], value, 1))
        figure = Figure(value, span, rests_on="a fringe that is a sine")
        return _Fit(coefficients, figure, is_raw and is_excess(scatter / step, spare))

    def visibility(self, data: Measurements) -> float:
        value = self.fit(data).visibility.value
        return np.nan if value is None else value

    def curves(self, data: Measurements, coefficients: RealArray) -> Curves:
        """As counts in an exposure of the mean length and efficiency."""
        usual = data.exposure.mean()
        smooth_rad = np.linspace(self.phases_rad.min(), self.phases_rad.max(), 200)
        net = (data.counts - data.accidentals) * usual / data.exposure
        series = [Series("measured", np.degrees(self.phases_rad) / self.order, net)]
        if coefficients.any():
            fitted = usual * _terms(smooth_rad) @ coefficients
            series.append(Series("fit", np.degrees(smooth_rad) / self.order, fitted, "line"))
        x_label = f"{self.name.split()[0]} (degrees)"
        return Curves("Fringe", x_label, "net coincidences", tuple(series))


def _terms(phases_rad: RealArray) -> RealArray:
    return np.column_stack([np.ones(len(phases_rad)), np.cos(phases_rad), np.sin(phases_rad)])
