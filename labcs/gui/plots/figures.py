"""A finding's main figure in large type, and the figures that go with it."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from labcs.analyses.finding import Finding
from labcs.gui import theme
from labcs.gui.notation import NO_VALUE, sentence, settings_text
from labcs.gui.widgets import Line, Readout, TextBox, column, row
from labcs.gui.work.jobs import Analysed
from labcs.tomography.figures import interval_text, value_text

INSUFFICIENT, MEASURING = "Insufficient data", "Measuring…"
METHOD_NAMES = {"auto": "Default (auto)", "paper": "The paper's", "mle": "Maximum likelihood"}

_LETTERS_IN_A_LINE = 45  # where the box is narrowest
_BY_METHOD = {"auto": "", "paper": ", the paper's method", "mle": ", maximum likelihood"}


class Figures(QWidget):
    """No figure is shown that the data do not support."""

    def __init__(self, *, upright: bool) -> None:
        super().__init__()
        self.headline = Readout("", theme.TEXT, widest="0.888")
        self.headline.setMinimumSize(280, 124)
        self.interval = Line(17, Qt.AlignmentFlag.AlignHCenter)
        self.details, self.warnings = TextBox(), TextBox()
        self.warnings.setStyleSheet(f"QPlainTextEdit {{ border-left: 3px solid {theme.CAUTION}; }}")
        self.warnings.hide()
        texts = column((self.warnings, 2), (self.details, 3))
        large = column(self.headline, self.interval)
        layout = column(large, (texts, 1)) if upright else row(large, (texts, 1))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def show_nothing(self, reason: str = "", headline: str = NO_VALUE) -> None:
        self._show("", headline, theme.MUTED, "", [reason])
        self._warn([])

    def show_live(self, quick: Finding, full: Finding | None = None) -> None:
        """`full` is the latest finding of the same run that is not provisional."""
        if quick.main.value is None and (full is None or not quick.is_provisional):
            self.show_nothing(
                f"No figure yet, after {settings_text(quick.measurements)}.", MEASURING
            )
            return
        if not quick.is_provisional:
            full = quick
        if full is not None and full.main.interval:
            # A quick fit has no figure of its own until the whole state is determined.
            shown = full if quick.shortfall or full.shortfall else quick
            at = settings_text(full.measurements)
            self._show_finding(shown, f"{interval_text(full.main, 3)} at {at}")
        elif quick.is_provisional and not quick.shortfall:
            self.show_nothing("A full fit has yet to confirm that the data suffice.", "Checking…")
        else:
            self._show_finding(quick, "")

    def show_analysed(self, analysed: Analysed) -> None:
        finding = analysed.finding
        if analysed.problem:
            self._show("", "No result", theme.CAUTION, "", [sentence(analysed.problem) + "."])
            self._warn([])
        elif finding is None or (finding.shortfall and not analysed.complete):
            self.show_nothing(headline="Fitting…")
        elif finding.main.interval:
            whose = "95 %" if finding.method == "auto" else "default method"
            self._show_finding(finding, f"{whose}: {interval_text(finding.main, 4)}")
        elif finding.main.is_bound:
            self._show_finding(finding, "a lower bound")
        else:
            self._show_finding(
                finding, "no interval" if analysed.complete else "finding the interval…"
            )

    def _show_finding(self, finding: Finding, interval: str) -> None:
        main, label = finding.main, next(iter(finding.labels.values()), "")
        caption = label + _BY_METHOD[finding.method]
        warnings = [f"⚠ {sentence(text)}" for text in (*finding.cautions, *finding.notes)]
        rows = [*finding.quoted().items(), *finding.facts.items(), *finding.checks.items()]
        lines = [f"{name}: {text}" for name, text in rows if name != label]
        lines = [line.replace("(auto: ", "(default method: ") for line in lines]
        lines += finding.verdicts()
        if main.value is not None:
            colour = theme.PAIRS if finding.proof and finding.method == "auto" else theme.TEXT
            colour = theme.CAUTION if finding.cautions or main.reason else colour
            value = "≥ " * main.is_bound + value_text(main, 3)
            self._show(
                caption,
                value,
                colour,
                interval,
                [finding.shortfall, sentence(finding.proof), *lines],
            )
        elif finding.shortfall:
            so_far = f"after {settings_text(finding.measurements)}"
            self._show(caption, INSUFFICIENT, theme.CAUTION, so_far, lines)
        else:
            self._show(caption, "Withheld", theme.MUTED, "", lines)
        self._warn(warnings)

    def _warn(self, warnings: list[str]) -> None:
        self.warnings.show_text("\n".join(warnings), theme.CAUTION)
        self.warnings.setVisible(bool(warnings))
        lines = sum(1 + len(text) // _LETTERS_IN_A_LINE for text in warnings)
        self.warnings.setMaximumHeight(20 + lines * self.fontMetrics().lineSpacing())

    def _show(self, caption: str, value: str, colour: str, interval: str, lines: list[str]) -> None:
        self.headline.caption = caption
        self.headline.show_text(value, colour)
        self.interval.show_text(interval)
        self.details.show_text("\n".join(filter(None, lines)))
