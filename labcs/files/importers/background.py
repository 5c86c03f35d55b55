"""Accidentals that a file gives as numbers, or has already subtracted."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from labcs.errors import InputError
from labcs.tomography.measurements import Measurements
from labcs.tomography.tally import NET_COUNTS_REMARK

_FAR_DEVIATIONS, _SAME_SHARE = 6, 0.02
_ASK = "give --counts net if the accidentals have already been subtracted"


def with_raw_counts(fields: dict[str, Any], stated: str | None) -> tuple[dict[str, Any], list[str]]:
    """`stated` is "raw", "net" or unknown. Whatever is malformed is left for the usual checks."""
    counts, given = np.asarray(fields["counts"]), fields.get("accidentals")
    if stated != "net":
        return fields, []
    if counts.dtype.kind not in "iufc" or (
        given is not None and np.size(given) not in (1, counts.size)
    ):
        return fields, []
    counts = counts.ravel()
    # The singles' accidentals must not be subtracted a second time.
    kept = {name: value for name, value in fields.items() if name != "window_s"}
    if given is not None:
        raw = counts + np.ravel(given)
        return kept | {"counts": np.where(np.abs(raw) < 0.5, np.abs(raw), raw)}, [
            "The accidentals were added back to the net counts, to give the counting noise."
        ]
    # Clipping at zero would bias the fit. A background of n counts scatters by the root of n.
    lowest = -np.nan_to_num(counts.real, neginf=0).min(initial=0)
    shift = max(lowest, lowest**2 * (not np.any(counts.real % 1)))
    return kept | {"counts": counts + shift, "accidentals": shift}, [NET_COUNTS_REMARK]


def with_one_source_of_accidentals(data: Measurements) -> tuple[Measurements, list[str]]:
    """Where the singles give the same, they give it more precisely."""
    if data.given_accidentals is None or NET_COUNTS_REMARK in data.remarks:
        return data, []
    by_singles = replace(data, given_accidentals=None)
    theirs, ours = data.accidentals.sum(), by_singles.accidentals.sum()
    if ours and abs(theirs - ours) <= _SAME_SHARE * ours + 3 * np.sqrt(ours):
        return by_singles, ["The accidentals come from the singles, and agree with the file's."]
    remark = f"The file's {theirs:.6g} accidentals were taken as exact."
    return data, [remark + f" The singles and the window would give {ours:.6g}." * bool(ours)]


def refuse_unstated_net_counts(fields: dict[str, Any], place: Callable[[int], str]) -> None:
    """`place` names a row's count."""
    counts, given = np.ravel(fields["counts"]), np.ravel(fields.get("accidentals", 0))
    if {counts.dtype.kind, given.dtype.kind} - {*"iufc"} or given.size not in (1, counts.size):
        return
    counts, given = counts.real, given.real
    if (is_negative := (counts < 0) & np.isfinite(counts)).any():
        raise InputError(f"{place(int(np.argmax(is_negative)))}: the value is negative; {_ASK}")
    if (is_low := counts < given - _FAR_DEVIATIONS * np.sqrt(np.abs(given) + 1)).any():
        raise InputError(
            f"{place(int(np.argmax(is_low)))}: the count is far below its accidentals; {_ASK} "
            "(or else --counts raw)"
        )
