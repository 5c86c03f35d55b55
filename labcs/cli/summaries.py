"""Results in words."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from labcs.tomography.certify import Certificate
from labcs.tomography.figures import LABELS, explained, quoted, shortfall
from labcs.tomography.result import Result

_LABEL_WIDTH = 22


def result_lines(result: Result, about: Mapping[str, Any]) -> Iterator[str]:
    """Figures that the data do not support are not printed."""
    rows = {
        "Measurements": "{} on {} x {} modes".format(len(result.data), *result.data.dimensions),
        "Method": f"{result.method}: {result.model}",
        "Target": result.target,
    }
    if not result.sufficient:
        rows["INSUFFICIENT DATA"] = shortfall(result.figures)
    if result.cautions:
        rows["CAUTION"] = " ".join(result.cautions)
    rows |= {LABELS[name]: text for name, text in quoted(result.figures, 4, result.method).items()}
    if result.sufficient:
        goodness = result.goodness
        rows["Goodness of fit"] = (
            f"deviance {goodness.deviance:.0f} on {goodness.degrees_of_freedom:.0f} degrees "
            f"of freedom; variance {goodness.excess_scatter:.2f} x Poisson; "
            f"{len(goodness.outliers)} outlying settings"
        )
    if about.get("fidelity_to_truth") is not None:
        rows["Fidelity to the truth"] = f"{about['fidelity_to_truth']:.4f} (simulated)"
    yield from table(rows.items())
    yield from table(("Verdict", text) for text in explained(result.figures, result.method))
    yield from table(
        ("Note", warning) for warning in result.warnings if warning not in result.cautions
    )


def certificate_lines(certificate: Certificate) -> Iterator[str]:
    number = certificate.schmidt_number
    rows = {
        "Measurements": f"{certificate.measurements}, in two bases",
        "Target": certificate.target,
        "Fidelity": f"at least {certificate.fidelity_lower_bound:.4f}, with "
        f"{100 * certificate.confidence:g} % confidence",
        "Schmidt number": f"at least {number} of {certificate.dimension}"
        + ("; no entanglement is certified" if number == 1 else ""),
    }
    yield from table(rows.items())
    yield from table(("Note", warning) for warning in certificate.warnings)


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
