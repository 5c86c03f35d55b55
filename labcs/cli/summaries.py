"""Results in words."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from labcs.tomography.certify import Certificate

_LABEL_WIDTH = 22


def result_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    """Figures that the data do not support are not printed."""
    rows = {
        "Measurements": "{} on {} x {} modes".format(
            summary["measurements"], *summary["dimensions"]
        ),
        "Method": f"{summary['method']}: {summary['model']}",
        "Target": summary["target"],
    }
    if summary["sufficient"]:
        rows |= _figures(summary)
    else:
        rows["INSUFFICIENT DATA"] = (
            "these data do not determine the state by this method, so no figure is quoted"
        )
    if summary.get("fidelity_to_truth") is not None:
        rows["Fidelity to the truth"] = f"{summary['fidelity_to_truth']:.4f} (simulated)"
    yield from table(rows.items())
    yield from table(("Note", warning) for warning in summary["warnings"])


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


def _figures(summary: Mapping[str, Any]) -> dict[str, str]:
    rows = {}
    for label, key in (
        ("Fidelity", "fidelity"),
        ("Root fidelity", "root_fidelity"),
        ("Purity", "purity"),
        ("Entropy (bits)", "entropy_bits"),
        ("Negativity", "negativity"),
        ("Concurrence", "concurrence"),
    ):
        if summary[key] is not None:
            rows[label] = f"{summary[key]:.4f}{_interval(summary, key)}"
    if summary["schmidt_number"] is not None:
        rows["Schmidt number"] = f"at least {summary['schmidt_number']}, if the model holds"
    goodness = summary["goodness"]
    if goodness["excess_scatter"] is not None and goodness["deviance"] is not None:
        rows["Goodness of fit"] = (
            f"deviance {goodness['deviance']:.0f} on {goodness['degrees_of_freedom']:.0f} degrees "
            f"of freedom; variance {goodness['excess_scatter']:.2f} x Poisson; "
            f"{len(goodness['outliers'])} outlying settings"
        )
    return rows


def _interval(summary: Mapping[str, Any], key: str) -> str:
    if not (interval := summary.get(f"{key}_interval")):
        return ""
    borrowed = "" if summary["interval_method"] == summary["method"] else " by the default method"
    return f"  (95 % interval{borrowed}: {interval[0]:.4f} to {interval[1]:.4f})"
