"""Writing a finding's figures, with the density matrix if it has one."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from labcs.files.exporters.arrays import NamedArrays, write_npz
from labcs.files.exporters.destination import checked_suffix, new_file
from labcs.tomography.figures import strict_json
from labcs.views import Outcome, as_finding

RESULT_SUFFIXES = (".npz", ".json")

# Beyond the first, rho is also given by its factor and floor. Beyond the second, by those alone.
_QUICK_TO_DIAGONALISE, _LARGEST_DENSE = 32**2, 81**2


def export_result(
    result: Outcome,
    path: str | os.PathLike[str],
    *,
    extra: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> None:
    """Write `result.summary()`, the `extra` figures, and any rho with its standard errors.

    The suffix, one of `RESULT_SUFFIXES`, names the format. Raises `InputError` for an unusable
    path, and `StorageError` if the write fails.
    """
    path = Path(path)
    suffix = checked_suffix(path, RESULT_SUFFIXES)
    finding = as_finding(result)
    figures, arrays = strict_json({**finding.summary(), **(extra or {})}), {}
    names: tuple[str, ...] = "rho", "rho_standard_error", "target_ket"
    if finding.result and (size := finding.result.data.joint_dimension) > _QUICK_TO_DIAGONALISE:
        state, names = finding.result.state, names[2:] if size > _LARGEST_DENSE else names
        figures["rho_floor"], arrays["rho_factor"] = state.floor, state.factor
    for name in names:
        if (array := getattr(finding.result, name, None)) is not None:
            arrays[name] = array
    with new_file(path, overwrite=overwrite) as stream:
        if suffix == ".json":
            _write_json(figures, arrays, stream)
        else:
            summary = np.array(json.dumps(figures))
            write_npz({**dict(_as_arrays(figures)), "summary_json": summary, **arrays}, stream)


def _write_json(figures: dict[str, Any], arrays: NamedArrays, stream: BinaryIO) -> None:
    """One key a line, which keeps the figures readable above the matrices."""
    entries = dict(figures)
    for name, array in arrays.items():
        entries |= {f"{name}_real": array.real.tolist(), f"{name}_imag": array.imag.tolist()}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    stream.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _as_arrays(figures: dict[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """The figures that numpy stores without pickling. The others are in `summary_json` alone."""
    for name, value in figures.items():
        try:
            array = np.asarray(value)
        except ValueError:  # ragged
            continue
        if not array.dtype.hasobject:
            yield name, array
