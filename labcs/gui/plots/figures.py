"""The fidelity in large type, and the figures that go with it."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from labcs.gui import theme
from labcs.gui.notation import NO_VALUE, RHO, sentence, settings_text
from labcs.gui.widgets import Line, Readout, TextBox, column, row
from labcs.gui.work.estimate import Estimate
from labcs.gui.work.jobs import Analysis
from labcs.tomography.certify import Certificate
from labcs.tomography.figures import LABELS, explained, quoted, shortfall
from labcs.tomography.measurements import SIMULATED_REMARK

INSUFFICIENT = "Insufficient data"
METHOD_NAMES = {"auto": "Default (auto)", "paper": "The paper's", "mle": "Maximum likelihood"}

_CAPTIONS = {
    "auto": "Fidelity, default method",
    "paper": "Fidelity, the paper's method",
    "mle": "Fidelity, maximum likelihood",
}
_SPIRAL_SCAN = "A spiral scan sees no coherences, so it gives no fidelity.", "Populations only"
_UNFINISHED_CERTIFICATION = "A certificate needs counts for all of its settings.", INSUFFICIENT


class Figures(QWidget):
    """No figure is shown that the data do not support."""

    def __init__(self, *, upright: bool) -> None:
        super().__init__()
        self.headline = Readout("Fidelity", theme.PAIRS, f"⟨target|{RHO}|target⟩", widest="0.888")
        self.headline.setMinimumSize(280, 124)
        self.interval = Line(17, Qt.AlignmentFlag.AlignHCenter)
        self.details = TextBox()
        large = column(self.headline, self.interval)
        layout = column(large, (self.details, 1)) if upright else row(large, (self.details, 1))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def show_nothing(self, reason: str = "", headline: str = NO_VALUE) -> None:
        self._show("Fidelity", headline, theme.MUTED, "", [reason])

    def show_estimate(self, estimate: Estimate, bounded: Estimate | None = None) -> None:
        """`bounded` is the latest estimate of the same run that has intervals."""
        if bounded is not None and (span := bounded.fidelity.interval):
            # A quick estimate has no fidelity of its own until the whole state is determined.
            shown = estimate if estimate.sufficient and bounded.sufficient else bounded
            interval = f"{_span(span, 3)} at {settings_text(bounded.settings)}"
            self._show_fit(shown, "Fidelity", interval, [])
        elif estimate.sufficient and (estimate.fidelity.value is not None or not bounded):
            self.show_nothing("A full fit has yet to confirm that the data suffice.", "Checking…")
        else:
            self._show_fit(estimate, "Fidelity", "", [])

    def show_analysis(self, analysis: Analysis) -> None:
        estimate, summary = analysis.estimate, analysis.summary or {}
        if analysis.certificate is not None:
            self._show_certificate(analysis.certificate)
        elif analysis.is_scan and analysis.loaded.run and not analysis.problem:
            spiral = analysis.loaded.run.plan["kind"] == "spiral"
            self.show_nothing(*(_SPIRAL_SCAN if spiral else _UNFINISHED_CERTIFICATION))
        elif analysis.problem:
            self._show(
                "Fidelity", "No state", theme.CAUTION, "", [sentence(analysis.problem) + "."]
            )
        elif estimate is None or not (estimate.sufficient or analysis.complete):
            self.show_nothing(headline="Fitting…")
        else:
            interval = "no interval" if analysis.complete else "finding the interval…"
            if span := estimate.fidelity.interval:
                interval = f"{'95 %' if estimate.method == 'auto' else 'default'}: {_span(span, 4)}"
            truth = summary.get("fidelity_to_truth")
            further = [] if truth is None else [f"Fidelity to the simulated source: {truth:.4f}"]
            self._show_fit(estimate, _CAPTIONS[estimate.method], interval, further)

    def _show_fit(
        self, estimate: Estimate, caption: str, interval: str, further: list[str]
    ) -> None:
        fidelity, cautions = estimate.fidelity, estimate.cautions
        warnings = list(_warnings(tuple(dict.fromkeys((*cautions, *estimate.warnings)))))
        verdicts = list(explained(estimate.figures, estimate.method))
        if not estimate.sufficient and fidelity.value is None:
            so_far = f"after {settings_text(estimate.settings)}"
            self._show(caption, INSUFFICIENT, theme.CAUTION, so_far, warnings + verdicts)
            return
        texts = quoted(estimate.figures, 4, estimate.method)
        lines = [] if estimate.sufficient else [shortfall(estimate.figures)]
        lines += [*warnings, f"Target: {estimate.target}"]
        lines += [f"{LABELS[name]}: {text}" for name, text in texts.items() if name != "fidelity"]
        lines += [*further, *verdicts, f"Model: {estimate.model}"]
        if fidelity.value is None:
            headline = "Withheld" if fidelity.reason else "No target"
            self._show(caption, headline, theme.MUTED, "", lines)
        else:
            colour = theme.PAIRS if estimate.method == "auto" else theme.TEXT
            colour = theme.CAUTION if cautions or fidelity.reason else colour
            self._show(caption, f"{fidelity.value:.3f}", colour, interval, lines)

    def _show_certificate(self, certificate: Certificate) -> None:
        number = certificate.schmidt_number
        lines = [
            *_warnings(certificate.warnings),
            *(["No entanglement is certified."] if number == 1 else []),
            f"From two bases, with {100 * certificate.confidence:g} % confidence, and with no "
            "assumption about the state.",
            f"Target: {certificate.target}",
        ]
        bound = int(certificate.fidelity_lower_bound * 1000) / 1000  # A lower bound rounds down.
        schmidt = f"Schmidt number ≥ {number} of {certificate.dimension}"
        self._show("Certified fidelity", f"≥ {bound:.3f}", theme.PAIRS, schmidt, lines)

    def _show(self, caption: str, value: str, colour: str, interval: str, lines: list[str]) -> None:
        self.headline.caption = caption
        self.headline.show_text(value, colour)
        self.interval.show_text(interval)
        self.details.show_text("\n".join(lines))


def _span(interval: tuple[float, float], decimals: int) -> str:
    return f"{interval[0]:.{decimals}f} to {interval[1]:.{decimals}f}"


def _warnings(warnings: tuple[str, ...]) -> Iterator[str]:
    """A badge already says that data are simulated."""
    return (f"⚠ {warning}" for warning in warnings if warning != SIMULATED_REMARK)
