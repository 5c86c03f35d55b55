"""The corrections that the package's files ask for. Each is applied, or named as not applied."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from holograms.arrays import RealArray
from labcs.files.importers.assembly import Locator, assemble
from labcs.files.importers.kwiat.configuration import Configuration
from labcs.tomography.measurements import Measurements


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """What a file gives, with one value for each outcome; None where it gives nothing."""

    window_ns: RealArray | None
    intensity: RealArray | None
    pair_efficiency: RealArray | None
    crosstalk: RealArray | None  # one matrix, or one for each qubit


def corrected_measurements(
    fields: dict[str, Any],
    corrections: Corrections,
    configuration: Configuration,
    remarks: list[str],
    locate: Locator,
) -> Measurements:
    fields = dict(fields)
    _drop_unknown_values(fields)
    remarks = [
        *remarks,
        *_accidentals(fields, corrections.window_ns, configuration),
        *_pair_efficiency(fields, corrections.pair_efficiency),
        *_time_and_intensity(fields, corrections.intensity, configuration),
        *_crosstalk(corrections.crosstalk),
        *configuration.remarks(),
    ]
    return assemble(fields | {"basis": "polarisation"}, remarks, locate)


def _drop_unknown_values(fields: dict[str, Any]) -> None:
    """The formats have no blanks, so a column of zeros stands for one that was not measured."""
    for name in ("seconds", "singles_signal", "singles_idler"):
        if name in fields and not np.any(fields[name]):
            del fields[name]


def _varies(values: Any) -> bool:
    return values is not None and bool(np.any(values != values[0]))


def _accidentals(
    fields: dict[str, Any], window_ns: RealArray | None, configuration: Configuration
) -> list[str]:
    has_window = window_ns is not None and window_ns.any()
    has_singles = "singles_signal" in fields and "singles_idler" in fields
    if not configuration.switch("DoAccidentalCorrection"):
        if not has_window and (configuration or not has_singles):
            return []
        reason = "no configuration turns it on (see --kwiat-conf)"
    elif window_ns is None or not has_window:
        reason = "it is asked for, but the window is missing or zero"
    elif not has_singles:
        reason = "it is asked for, but the singles are missing or zero"
    else:
        fields["window_s"] = window_ns / 1e9
        return ["Accidental correction applied, from the singles and the window."]
    return [f"Accidental correction not applied: {reason}."]


def _pair_efficiency(fields: dict[str, Any], efficiency: RealArray | None) -> list[str]:
    if not _varies(efficiency):
        return []
    fields["efficiency"] = efficiency
    return ["Efficiency correction applied, from the detector pairs' relative efficiencies."]


def _time_and_intensity(
    fields: dict[str, Any], intensity: RealArray | None, configuration: Configuration
) -> list[str]:
    seconds = fields.get("seconds")
    remarks = []
    if _varies(seconds):
        remarks.append(
            "The counting times differ, and expected counts scale with them; "
            "Quantum-Tomography uses them only for accidentals."
        )
    if intensity is None or not _varies(intensity):
        if configuration.switch("DoDriftCorrection"):
            remarks.append("Drift correction not applied: the intensities are missing or equal.")
    elif seconds is not None and np.allclose(
        intensity * seconds[0], seconds * intensity[0], rtol=1e-3, atol=0
    ):
        # Since the package ignores the times, its users repeat them as intensities.
        remarks.append("Drift correction not applied: the intensities only repeat the times.")
    else:
        fields["efficiency"] = fields.get("efficiency", 1.0) * intensity
        remarks.append("Drift correction applied, from the relative intensities.")
    return remarks


def _crosstalk(crosstalk: RealArray | None) -> list[str]:
    if crosstalk is None or (crosstalk.size == 1 and crosstalk.item() in (-1, 0, 1)):
        return []  # -1 stands for none
    size = crosstalk.shape[-1] if crosstalk.ndim else 1
    if crosstalk.shape[-2:] == (size, size) and np.all(crosstalk == np.eye(size)):
        return []
    return ["Crosstalk correction not applied: labcs takes each setting as a pure projection."]
