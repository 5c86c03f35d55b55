"""Writing a reconstructed state with its figures."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from labcs.files.exporters.arrays import NamedArrays, write_npz
from labcs.files.exporters.destination import checked_suffix, new_file
from labcs.tomography.result import Result

RESULT_SUFFIXES = (".npz", ".json")


def export_result(
    result: Result,
    path: str | os.PathLike[str],
    *,
    extra: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> None:
    """Write rho, its standard errors, `result.summary()` and the `extra` figures.

    The suffix, one of `RESULT_SUFFIXES`, names the format. Raises `InputError` for an unusable
    path, and `StorageError` if the write fails.
    """
    path = Path(path)
    suffix = checked_suffix(path, RESULT_SUFFIXES)
    with new_file(path, overwrite=overwrite) as stream:
        figures = _strict_json({**result.summary(), **(extra or {})})
        states = {
            "rho": result.rho,
            "rho_standard_error": result.rho_standard_error,
            "target_ket": result.target_ket,
        }
        arrays = {name: array for name, array in states.items() if array is not None}
        if suffix == ".json":
            _write_json(figures, arrays, stream)
        else:
            summary = np.array(json.dumps(figures))
            write_npz({**dict(_as_arrays(figures)), "summary_json": summary, **arrays}, stream)


def _strict_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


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
