"""Reading back what `export_result` wrote, so that it can be looked at again."""

import json
from pathlib import Path
from typing import Any
from zipfile import ZipFile, is_zipfile

import numpy as np

from holograms.bases import named_basis
from labcs.analyses.finding import Finding
from labcs.analyses.state_panels import density_panel, spectrum_panel
from labcs.files.importers.formats import naming_the_file
from labcs.files.importers.limits import check_archive, check_bytes
from labcs.files.importers.messages import reporting_damage
from labcs.files.importers.reading import is_exported_result
from labcs.panels import Panel
from labcs.tomography.figures import Figure, shortfall
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

_REMARK = "This is an exported result. It has no counts, so it cannot be fitted again."


def saved_finding(path: Path) -> tuple[Finding, Measurements] | None:
    """With measurements that hold only its modes. None for any other file."""
    if not is_exported_result(path):
        return None
    with naming_the_file(path), reporting_damage("the exported result"):
        summary, arrays = _contents(path)
        sizes = summary.get("dimensions") or [summary["dimension"]] * 2
        data = Measurements.from_arrays(
            np.zeros((0, sizes[0])),
            np.zeros((0, sizes[1])),
            [],
            modes_signal=summary.get("modes_signal"),
            modes_idler=summary.get("modes_idler"),
            basis=named_basis(summary.get("basis")).name,
            simulated=bool(summary.get("simulated")),
        )
        figures, is_determined = _figures(summary), summary.get("sufficient", True)
        finding = Finding(
            figures=figures,
            panels=_panels(summary, arrays, data, is_determined),
            facts={
                name.capitalize(): summary[name] for name in ("target", "method") if name in summary
            },
            shortfall="" if is_determined else shortfall(figures),
            warnings=(_REMARK, *summary.get("warnings", ())),
            title="An exported result",
            measurements=summary["measurements"],
            dimensions=data.dimensions,
            simulated=data.simulated,
        )
    return finding, data


def _contents(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    check_bytes("the file", path.stat().st_size)
    if is_zipfile(path):
        with ZipFile(path) as archive:
            check_archive(archive)
        with np.load(path) as stored:
            arrays = {name: stored[name] for name in ("rho", "rho_factor") if name in stored}
            return json.loads(stored["summary_json"].item()), arrays
    summary = json.loads(path.read_bytes())
    names = (name for name in ("rho", "rho_factor") if f"{name}_real" in summary)
    return summary, {n: summary[f"{n}_real"] + 1j * np.array(summary[f"{n}_imag"]) for n in names}


def _figures(summary: dict[str, Any]) -> dict[str, Figure]:
    if "figures" in summary:
        return {name: Figure(**fields) for name, fields in summary["figures"].items()}
    # The first release wrote plain values.
    names = ("fidelity", "purity") if summary.get("sufficient") else ()
    known = (name for name in names if summary.get(name) is not None)
    return {name: Figure(summary[name], summary.get(f"{name}_interval")) for name in known}


def _panels(
    summary: dict[str, Any], arrays: dict[str, Any], data: Measurements, is_determined: bool
) -> tuple[Panel, ...]:
    if "rho_factor" in arrays:
        state = State(arrays["rho_factor"], summary["rho_floor"], data.dimensions)
    elif "rho" in arrays:
        state = State.from_dense(arrays["rho"], data.dimensions)
    else:
        return ()
    spectrum = [spectrum_panel(state, data)] if data.basis.spectrum_title else []
    return density_panel(state, data, is_determined), *spectrum
