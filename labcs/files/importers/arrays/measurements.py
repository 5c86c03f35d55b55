"""Measurements from named arrays, which is what npz, HDF5 and MATLAB files hold."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from holograms.modes import MAX_DIMENSION
from labcs.errors import InputError
from labcs.files.importers.arrays.as_sheets import as_sheets
from labcs.files.importers.arrays.stored import StoredArray, StoredArrays
from labcs.files.importers.assembly import assemble, kets_of
from labcs.files.importers.kwiat.configuration import refuse_configuration, with_configuration_file
from labcs.files.importers.kwiat.table import (
    TWO_QUBIT_WIDTHS,
    are_kets,
    measurements_from_kwiat_table,
)
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.options import ReadOptions
from labcs.tomography.measurements import PER_SETTING_FIELDS, Measurements

_REQUIRED = ("signal", "idler", "counts")
_FIELDS = (*PER_SETTING_FIELDS, "modes_signal", "modes_idler", "target")
_KNOWN = (*_FIELDS, "mode_basis", "remarks", "notes")


def measurements_from_arrays(
    arrays: StoredArrays, options: ReadOptions, needs_counts: bool, settings: Measurements | None
) -> Measurements | None:
    """None if they hold counts alone, which are then read as sheets are."""
    known = _known_arrays(arrays)
    required: tuple[str, ...] = _REQUIRED if needs_counts else _REQUIRED[:2]
    if "counts" not in known and (table := _kwiat_table(arrays, options)):
        return _from_kwiat_table(table, arrays, options)
    if (
        settings is not None
        and "counts" in known
        and max(known["counts"].shape, default=1) == len(settings)
    ):
        required = ("counts",)
    elif needs_counts and not _has_kets(known) and as_sheets(arrays):
        return None
    refuse_configuration(options)
    if missing := [name for name in required if name not in known]:
        raise InputError(
            f"there is no array named {' or '.join(missing)}; "
            f"the file holds {listed(arrays) or 'nothing'}"
        )
    for arm in known.keys() & {"signal", "idler"}:
        _check_dimension(known[arm])
    fields: dict[str, Any] = {name: known[name].load() for name in _FIELDS if name in known}
    # MATLAB users write [] for what they do not have.
    fields = {name: array for name, array in fields.items() if array.size or name in _REQUIRED}
    remarks = _texts(known["remarks"]) if "remarks" in known else []
    remarks += [
        f"The array {quoted(known[name].name)} was read as {name}."
        for name in fields
        if _group(known[name]) != _group(known[required[-1]])
    ]
    if "mode_basis" in known:
        fields["basis"] = "".join(_texts(known["mode_basis"]))
    if settings is None:
        fields.setdefault("counts", np.zeros(fields["signal"].shape[:1]))
        remarks += _turn_kets_into_rows(fields)
    else:
        kets, about = kets_of(settings, fields["counts"].size)
        fields, remarks = fields | kets, remarks + about
    remarks += ignored_arrays(arrays, {array.name for array in known.values()})
    return assemble(fields, remarks, None, options)


def _has_kets(known: dict[str, StoredArray]) -> bool:
    """Beside a matrix of counts, a list named after an arm is only an axis."""
    axes = {name: sum(size > 1 for size in array.shape) for name, array in known.items()}
    least = 2 if axes.get("counts", 0) > 1 else 0
    return any(axes[arm] >= least for arm in known.keys() & {"signal", "idler"})


def ignored_arrays(arrays: StoredArrays, used: set[str]) -> list[str]:
    ignored = [name for name in arrays if name not in used]
    return [f"Arrays ignored: {listed(ignored)}."] if ignored else []


def _kwiat_table(arrays: StoredArrays, options: ReadOptions) -> StoredArray | None:
    if "tomo_input" in arrays:
        return arrays["tomo_input"]
    if len(arrays) != 1 or options.layout or options.settings:
        return None
    (only,) = arrays.values()
    if len(only.shape) != 2 or only.shape[1] not in TWO_QUBIT_WIDTHS:
        return None
    top = only.load()[:200, -4:]
    return only if options.kwiat_conf or top.dtype.kind not in "iufc" or are_kets(top) else None


def _from_kwiat_table(
    table: StoredArray, arrays: StoredArrays, options: ReadOptions
) -> Measurements:
    """The package's MATLAB version keeps `tomo_input`, `intensity` and a struct `conf`."""
    settings = {name: arrays[name] for name in arrays if name.startswith("conf/")}
    values = {name[5:]: array.load().squeeze().tolist() for name, array in settings.items()}
    return measurements_from_kwiat_table(
        table.load(),
        with_configuration_file(values, options),
        intensity=arrays["intensity"].load() if "intensity" in arrays else None,
        remarks=ignored_arrays(arrays, {table.name, "intensity", *settings}),
    )


def _group(array: StoredArray) -> str:
    return array.name.rpartition("/")[0]


def _field(name: str) -> str:
    field = name.rpartition("/")[2].strip().lower()
    return "counts" if field == "coincidences" else field


def _known_arrays(arrays: StoredArrays) -> dict[str, StoredArray]:
    """By field. An array under the exact name wins over one in a group or in another spelling."""
    known = {}
    for field in _KNOWN:
        names = [field] if field in arrays else [name for name in arrays if _field(name) == field]
        if len(names) > 1 and field != "notes":
            raise InputError(f"{listed(names)} could each be the {field}; keep only one")
        if names:
            known[field] = arrays[names[0]]
    return known


def _check_dimension(kets: StoredArray) -> None:
    if len(kets.shape) == 2 and min(kets.shape) > MAX_DIMENSION:
        raise InputError(
            f"{kets.name} has dimension {kets.shape[1]}; the limit is 1 to {MAX_DIMENSION}"
        )


def _texts(stored: StoredArray) -> list[str]:
    array = stored.load()
    return [text for text in array.ravel().tolist() if isinstance(text, str) and text]


def _turn_kets_into_rows(fields: dict[str, NDArray[Any]]) -> list[str]:
    rows = fields["counts"].size
    remarks = []
    for arm in ("signal", "idler"):
        kets = fields[arm]
        if kets.ndim == 2 and kets.shape[0] != rows and kets.shape[1] == rows > 1:
            fields[arm] = kets.T
            remarks.append(f"{arm} holds one ket a column; it was transposed, not conjugated.")
    return remarks
