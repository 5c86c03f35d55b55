"""What an analysis found, as plain data that every view draws."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from labcs.panels import Panel
from labcs.tomography.figures import Figure, explained, label_of, quoted, strict_json
from labcs.tomography.measurements import SIMULATED_REMARK
from labcs.tomography.result import Result

if TYPE_CHECKING:
    import matplotlib.figure

INSUFFICIENT = "INSUFFICIENT DATA"

_LABEL_WIDTH = 22


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Finding:
    """Named figures with their intervals, warnings, and panels. The first figure leads."""

    figures: Mapping[str, Figure]
    panels: tuple[Panel, ...] = ()
    facts: Mapping[str, str] = field(default_factory=dict)  # what the figures refer to, by label
    checks: Mapping[str, str] = field(default_factory=dict)  # short texts that follow the figures
    shortfall: str = ""  # a sentence, if the data do not give all that was sought
    cautions: tuple[str, ...] = ()  # how the main figure could be misread, or be wrong
    warnings: tuple[str, ...] = ()
    values: Mapping[str, Any] = field(default_factory=dict)  # further keys of the summary
    claim: str = ""  # what the main figure proves, unless a Schmidt number says it
    about_run: Mapping[str, str] = field(default_factory=dict)  # its date, exposure and so on
    result: Result | None = None  # the density matrix, if one was fitted
    is_provisional: bool = False  # A quick live fit has yet to be confirmed by a full one.

    # `Analysis` fills these in.
    analysis: str = ""
    title: str = ""
    measurements: int = 0
    dimensions: tuple[int, int] = (0, 0)
    simulated: bool = False

    def __repr__(self) -> str:
        return "\n".join(self.lines(verdicts=False))

    @property
    def main(self) -> Figure:
        return next(iter(self.figures.values()), Figure(None))

    @property
    def proof(self) -> str:
        """What the data show of entanglement, in a few words. It is empty if they show none."""
        number = self.figures.get("schmidt_number", Figure(None)).value or 0
        return self.claim or f"entangled in at least {number} dimensions" * (number > 1)

    @property
    def labels(self) -> dict[str, str]:
        return {name: label_of(name, figure) for name, figure in self.figures.items()}

    @property
    def method(self) -> str:
        return self.result.method if self.result else "auto"

    @property
    def notes(self) -> list[str]:
        """The warnings that no view shows in a place of their own."""
        shown = (*self.cautions, SIMULATED_REMARK)
        return [text for text in dict.fromkeys(self.warnings) if text not in shown]

    def quoted(self, decimals: int = 4) -> dict[str, str]:
        """The text of each figure that has a value, by its label."""
        texts = quoted(self.figures, decimals, self.method)
        return {self.labels[name]: text for name, text in texts.items()}

    def verdicts(self) -> list[str]:
        return list(explained(self.figures, self.method))

    def lines(self, *, verdicts: bool = True) -> Iterator[str]:
        """For a terminal. Figures that the data do not support are not printed."""
        size = "{} on {} x {} modes".format(self.measurements, *self.dimensions)
        rows = [("Analysis", self.title), ("Measurements", size), *self.facts.items()]
        rows += [(INSUFFICIENT, self.shortfall), ("CAUTION", " ".join(self.cautions))]
        rows += [*self.quoted().items(), *self.checks.items()]
        rows += [("Verdict", text) for text in self.verdicts() if verdicts]
        rows += [("Note", text) for text in (*self.notes, SIMULATED_REMARK * self.simulated)]
        return table(row for row in rows if row[1])

    def summary(self) -> dict[str, Any]:
        """Strict JSON values. Each figure has its own key, and its verdict under "figures"."""
        summary: dict[str, Any] = {"analysis": self.analysis, "measurements": self.measurements}
        summary |= {"dimensions": self.dimensions, "simulated": self.simulated}
        if self.result is not None:
            return strict_json(summary | self.result.summary() | dict(self.values))
        for name, figure in self.figures.items():
            summary |= {name: figure.value, f"{name}_interval": figure.interval}
        summary["figures"] = {name: vars(figure) for name, figure in self.figures.items()}
        warnings = list(dict.fromkeys((*self.cautions, *self.warnings)))
        return strict_json(summary | dict(self.values) | {"warnings": warnings})

    def plot(self) -> "matplotlib.figure.Figure":
        """The panels as a matplotlib figure, which `savefig` writes as SVG, PDF or PNG."""
        from labcs.panels.drawing import figure_of  # matplotlib is slow to import.

        main = next((f"{label}: {text}" for label, text in self.quoted(3).items()), "")
        parts = self.title, main, self.shortfall and INSUFFICIENT, "SIMULATED" * self.simulated
        return figure_of(self.panels, ". ".join(filter(None, parts)))


def table(rows: Iterable[tuple[str, str]]) -> Iterator[str]:
    for label, text in rows:
        yield textwrap.fill(
            text,
            width=100,
            initial_indent=f"{label:<{_LABEL_WIDTH}} ",
            subsequent_indent=" " * (_LABEL_WIDTH + 1),
            break_long_words=False,
            break_on_hyphens=False,
        )
