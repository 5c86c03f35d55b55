"""The spiral matrix: how the pairs are shared among the pairs of modes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from holograms.bases.base import SpatialBasis, strongest_line
from holograms.modes import ascending
from labcs.analyses.base import Analysis, Request
from labcs.analyses.cells import Grid, mode_grid, mode_matrix
from labcs.analyses.counting import FAINT, UNFINISHED, Counting, Estimate, weighted_shares
from labcs.analyses.finding import Finding
from labcs.panels import Bars
from labcs.tomography.fit import Doubt
from labcs.tomography.measurements import Measurements
from labcs.tomography.targets import TargetChoice

_ONLY_THE_LINE = Doubt("the pairs off the line were not all measured", "measure the whole matrix")
_NO_ACCIDENTALS = Doubt("the accidentals are unknown", "count both singles, and give the window")


class SpiralAnalysis(Analysis):
    name, title, precedence = "spiral", "Spiral spectrum", 60

    def accepts(self, data: Measurements, target: TargetChoice) -> bool:
        is_spatial = isinstance(data.basis, SpatialBasis) and data.joint_dimension > 1
        return is_spatial and len(data) > 0 and bool(mode_grid(data).rows.all())

    def find(self, data: Measurements, request: Request) -> Finding:
        grid, counting = mode_grid(data), Counting(data)
        signal, idler = ascending(data.modes_signal), ascending(data.modes_idler)
        cells, conserved = grid.cells(data), data.basis.conserved(signal, idler)
        strength = cells.rates_hz + 1e-9 * cells.measured  # In the dark, the line measured.
        lines = [_Line(*strongest_line(*each, strength), grid) for each in conserved.items()]
        line, rates_hz = lines[0], cells.rates_hz
        figures = {
            "effective_modes": counting.figure(line.effective_modes, (1, line.cells.sum())),
            "crosstalk": counting.figure(line.crosstalk, (0, 1)),
            "contrast": counting.figure(line.contrast, (0, np.inf)),
        }
        cautions = counting.cautions(line.effective_modes, "number of modes")
        other = max(lines, key=lambda each: rates_hz[each.cells].sum())
        if rates_hz[other.cells].sum() > 2 * rates_hz[line.cells].sum() > 0:
            cautions += (f"Far more pairs lie on {other.name}, as with a mirrored or turned arm.",)
        spectrum = np.sum(rates_hz * line.cells, axis=(0, 2))
        spectrum /= max(spectrum.sum(), 0.0) or np.inf
        matrix = mode_matrix(data, cells)
        return Finding(
            figures=figures,
            panels=(matrix, Bars("Along the strongest line", matrix.rows, "share", {"": spectrum})),
            facts={"Strongest line": line.name},
            title=data.basis.spectrum_title or "Pairs of modes",
            cautions=cautions,
            warnings=counting.warnings,
            values={
                "basis": data.basis.name,
                "modes_signal": signal,
                "modes_idler": idler,
                "spiral_spectrum": spectrum,
                "spiral_matrix": matrix.values,
            },
        )


@dataclass(frozen=True, eq=False)
class _Line:
    name: str
    cells: NDArray[np.bool_]
    grid: Grid

    def effective_modes(self, data: Measurements) -> Estimate | Doubt:
        """1 / sum p^2 along the line."""
        cells = self.grid.cells(data)
        if not cells.measured[self.cells].all():
            return UNFINISHED
        rates_hz = cells.rates_hz * self.cells
        total, squares = rates_hz.sum(), np.sum(rates_hz**2)
        # Noise adds this to the squares, which hides modes. The interval makes room for it.
        noise = np.sum(self.cells * cells.counts / cells.exposure**2) * (
            not np.any(cells.counts % 1)
        )
        if total <= 0 or noise > squares / 2:
            return FAINT
        modes = total**2 / squares
        plain = Estimate.of(cells, modes, 2 * modes * self.cells * (1 / total - rates_hz / squares))
        return Estimate(modes, (plain.variance**0.5 + modes * noise / (squares - noise) / 2) ** 2)

    def crosstalk(self, data: Measurements) -> Estimate | Doubt:
        cells = self.grid.cells(data)
        return weighted_shares(cells, 1.0 * ~self.cells) if cells.measured.all() else _ONLY_THE_LINE

    def contrast(self, data: Measurements) -> Estimate | Doubt:
        """The line's coincidences over its accidentals."""
        cells = self.grid.cells(data)
        counts, accidentals = cells.counts[self.cells].sum(), cells.accidentals[self.cells].sum()
        if not accidentals:
            return _NO_ACCIDENTALS
        return Estimate(counts / accidentals, (counts + 4) / accidentals**2)
