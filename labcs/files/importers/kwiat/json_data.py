"""The package's JSON data file, which has one record for each outcome."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from holograms.arrays import RealArray
from labcs.errors import InputError
from labcs.files.importers.kwiat.configuration import real_array, with_configuration_file
from labcs.files.importers.kwiat.corrections import Corrections, corrected_measurements
from labcs.files.importers.limits import MAX_MARKUP_BYTES, check_bytes
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.numbers import parse_number
from labcs.files.importers.options import ReadOptions
from labcs.tomography.measurements import Measurements

_Object = dict[str, Any]

_SWITCHES = ("do_accidental_correction", "do_drift_correction")
_KNOWN_KEYS = {
    *("n_qubits", "n_detectors_per_qubit", "n_measurements_per_qubit", "measurement_states"),
    *("data", "coincidence_window", "relative_efficiency", "crosstalk", *_SWITCHES),
}
_RECORD_KEYS = {"basis", "counts", "integration_time", "relative_intensity", "detectors_used"}
_KEY_OF_FIELD = {
    "signal": "basis",
    "idler": "basis",
    "seconds": "integration_time",
    "efficiency": "relative_efficiency",
    "window_s": "coincidence_window",
}


def measurements_from_kwiat_json(text: str, options: ReadOptions) -> Measurements:
    document = _parsed(text)
    records, states = document["data"], document["measurement_states"]
    qubits = _one_or_two(document, "n_qubits", default=2)
    rows = [_row(index, record, states, qubits) for index, record in enumerate(records)]
    fields = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    remarks = ["Read as Quantum-Tomography's JSON, with H as the first mode."]
    efficiency = _table(document, "relative_efficiency")
    has_pairs = qubits == _one_or_two(document, "n_detectors_per_qubit", default=1) == 2
    if efficiency is not None and not has_pairs:
        efficiency = None
        remarks.append("Efficiency correction not applied: it needs two detectors on two qubits.")
    window_ns = _table(document, "coincidence_window") if qubits == 2 else None
    corrections = Corrections(
        window_ns=_by_detectors("coincidence_window", window_ns, records),
        intensity=_intensities(records),
        pair_efficiency=_by_detectors("relative_efficiency", efficiency, records),
        crosstalk=_table(document, "crosstalk"),
    )
    if unknown := (document.keys() - _KNOWN_KEYS) | (set().union(*records) - _RECORD_KEYS):
        remarks.append(f"Keys ignored: {listed(sorted(unknown))}.")
    settings = {name: document[name] for name in _SWITCHES if name in document}
    configuration = with_configuration_file(settings, options)
    remarks += [
        f"The configuration's {name} was not applied: a JSON data file gives its own."
        for name in ("Window", "Efficiency", "Crosstalk")
        if configuration.numbers(name) is not None
    ]
    return corrected_measurements(fields, corrections, configuration, remarks, _locate)


def _one_or_two(document: _Object, key: str, default: int) -> int:
    number = parse_number(str(document.get(key, default)))
    if number is None or number not in (1, 2):
        raise InputError(f"{key} is {quoted(document[key])}; labcs reads one or two")
    return int(number.real)


def _place(index: int, key: str) -> str:
    return f"data row {index + 1}, column {key}"


def _locate(index: int, field: str) -> str:
    return _place(index, _KEY_OF_FIELD.get(field, "counts"))


@contextmanager
def _at(index: int, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{_place(index, key)}: {error}") from None


def _parsed(text: str) -> _Object:
    check_bytes("the file", len(text), MAX_MARKUP_BYTES)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeated_keys)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: "
            f"the JSON is faulty or truncated ({error.msg})"
        ) from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("the JSON is nested too deeply, or holds too long a number") from None
    document = _with_plain_keys(document)
    for key, kind in (("data", list), ("measurement_states", dict)):
        if not isinstance(document.get(key), kind) or not document[key]:
            raise InputError(f"this JSON is not a Quantum-Tomography data file: it has no {key}")
    for index, record in enumerate(document["data"]):
        if not isinstance(record, dict):
            raise InputError(f"data row {index + 1} is not an object with basis and counts")
    return document | {"data": [_with_plain_keys(record) for record in document["data"]]}


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> _Object:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"the key {quoted(key)} is given twice in one JSON object")
    return dict(pairs)


def _with_plain_keys(entries: _Object) -> _Object:
    pairs = [(key.strip().lower(), value) for key, value in entries.items() if value is not None]
    return _without_repeated_keys(pairs)


def _row(index: int, record: _Object, states: _Object, qubits: int) -> _Object:
    with _at(index, "basis"):
        basis = record.get("basis")
        names = list(basis) if isinstance(basis, str) and qubits == 2 else basis
        kets = [_ket(name, states) for name in _list_of(qubits, names, "state names")]
    with _at(index, "counts"):
        counts = _list_of(2**qubits - 1, record.get("counts"), "numbers, the coincidences last")
        *singles, coincidences = map(_number, counts)
    with _at(index, "integration_time"):
        seconds = _number(record.get("integration_time", 1))
    row = {"signal": kets[0], "idler": kets[1] if qubits == 2 else [1]}
    return (
        row
        | {"counts": coincidences, "seconds": seconds}
        | dict(zip(("singles_signal", "singles_idler"), singles, strict=False))
    )


def _list_of(length: int, values: Any, what: str) -> list[Any]:
    if not isinstance(values, list) or len(values) != length:
        found = "nothing" if values is None else quoted(values)
        raise InputError(f"expected a list of {length} {what}, but found {found}")
    return values


def _number(value: Any) -> complex:
    if value is None:
        raise InputError("the value is missing")
    number = parse_number(str(value))
    if number is None:
        raise InputError(f"{quoted(value)} is not a number")
    return number


def _ket(name: Any, states: _Object) -> list[complex]:
    if not isinstance(name, str) or name not in states:
        raise InputError(f"unknown label {quoted(name)}; measurement_states has {listed(states)}")
    return [_number(value) for value in _list_of(2, states[name], f"amplitudes for {quoted(name)}")]


def _table(document: _Object, key: str) -> RealArray | None:
    table = real_array(key, _unquoted(document.get(key, [])))
    return table if table.size else None


def _unquoted(value: Any, depth: int = 3) -> Any:
    if isinstance(value, list) and depth:
        return [_unquoted(item, depth - 1) for item in value]
    return parse_number(value) if isinstance(value, str) else value


def _by_detectors(key: str, table: RealArray | None, records: list[_Object]) -> RealArray | None:
    if table is None:
        return None
    if np.ptp(table) == 0:
        return np.full(len(records), table.flat[0])
    if table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise InputError(f"{key} must be one number, or a square table indexed by two detectors")
    values = []
    for index, record in enumerate(records):
        with _at(index, "detectors_used"):
            pair = _list_of(2, record.get("detectors_used"), "detector numbers")
            if any(detector not in range(len(table)) for detector in pair):
                raise InputError(f"{key} has no entry for the detectors {quoted(pair)}")
        values.append(table[int(pair[0]), int(pair[1])])
    return np.array(values)


def _intensities(records: list[_Object]) -> RealArray | None:
    if not any("relative_intensity" in record for record in records):
        return None
    values = []
    for index, record in enumerate(records):
        with _at(index, "relative_intensity"):
            value = _number(record.get("relative_intensity"))
            if value.imag or not 0 < value.real < np.inf:
                raise InputError("the value must be a real number above zero")
        values.append(value.real)
    return np.array(values)
