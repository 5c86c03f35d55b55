"""Measurements from named arrays, which is what npz, HDF5 and MATLAB files hold."""

from typing import Any

from numpy.typing import NDArray

from holograms.modes import MAX_DIMENSION
from labcs.errors import InputError
from labcs.files.importers.assembly import assemble
from labcs.files.importers.messages import listed
from labcs.files.importers.stored import StoredArray, StoredArrays
from labcs.tomography.measurements import PER_SETTING_FIELDS, Measurements

_REQUIRED = ("signal", "idler", "counts")
_FIELDS = (*PER_SETTING_FIELDS, "modes_signal", "modes_idler", "target")
_KNOWN = (*_FIELDS, "remarks", "notes")


def has_named_counts(arrays: StoredArrays) -> bool:
    return any(_field(name) == "counts" for name in arrays)


def measurements_from_arrays(arrays: StoredArrays) -> Measurements:
    known = _known_arrays(arrays)
    if missing := [name for name in _REQUIRED if name not in known]:
        raise InputError(
            f"there is no array named {' or '.join(missing)}; "
            f"the file holds {listed(arrays) or 'nothing'}"
        )
    for arm in ("signal", "idler"):
        _check_dimension(known[arm])
    fields = {name: known[name].load() for name in _FIELDS if name in known}
    # MATLAB users write [] for what they do not have.
    fields = {name: array for name, array in fields.items() if array.size or name in _REQUIRED}
    remarks = _texts(known["remarks"]) if "remarks" in known else []
    remarks += _turn_kets_into_rows(fields)
    used = {array.name for array in known.values()}
    if ignored := [name for name in arrays if name not in used]:
        remarks.append(f"Arrays ignored: {listed(ignored)}.")
    return assemble(fields, remarks)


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
