"""The last step of every reader: from columns of numbers to checked measurements."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from holograms.bases import LAGUERRE_GAUSS
from labcs.errors import InputError
from labcs.files.importers.background import (
    refuse_unstated_net_counts,
    with_one_source_of_accidentals,
    with_raw_counts,
)
from labcs.files.importers.messages import one_line
from labcs.files.importers.options import ReadOptions
from labcs.tomography.bench_errors import split_remarks
from labcs.tomography.measurements import Measurements
from labcs.tomography.tally import NET_COUNTS_REMARK

# From a setting's index and a field's name to the place where the user will find that value.
Locator = Callable[[int, str], str]

_FAULT_IN_ROW = re.compile(r"row (\d+), column (\w+): (.*)")


def kets_of(settings: Measurements, rows: int) -> tuple[dict[str, Any], list[str]]:
    if len(settings) != rows:
        raise InputError(f"there are {rows} counts, but --settings holds {len(settings)} settings")
    names = "signal", "idler", "modes_signal", "modes_idler", "target"
    fields = {name: getattr(settings, name) for name in names}
    if settings.basis != LAGUERRE_GAUSS:
        fields["basis"] = settings.basis.name
    return fields, ["The kets are those of the file of settings, in its order."]


def assemble(
    fields: Mapping[str, Any],
    remarks: Iterable[str],
    locate: Locator | None = None,
    options: ReadOptions | None = None,
) -> Measurements:
    """`Measurements.from_arrays`, with its faults placed in the file's own rows and columns."""
    if options is not None:
        place = locate or (lambda row, field: f"row {row + 1}, column {field}")
        fields = {"basis": options.basis} | dict(fields)
        if options.basis not in (None, fields["basis"]):
            raise InputError(f"the file's modes are {fields['basis']}, so leave out --basis")
        if options.counts is None and NET_COUNTS_REMARK not in (remarks := list(remarks)):
            refuse_unstated_net_counts(fields, lambda row: place(row, "counts"))
        fields, more = with_raw_counts(fields, options.counts)
        remarks = [*remarks, *more]
    remarks, errors = split_remarks(remarks)
    try:
        data = Measurements.from_arrays(**fields, remarks=remarks)
    except InputError as error:
        fault = _FAULT_IN_ROW.fullmatch(str(error))
        if fault is None or locate is None:
            raise
        raise InputError(f"{locate(int(fault[1]) - 1, fault[2])}: {fault[3]}") from None
    if not len(data):
        raise InputError("there are no measurements in the file")
    data, about_given = with_one_source_of_accidentals(data)
    remarks = (
        *remarks,
        *about_given,
        *_about_accidentals(data, "seconds" in fields),
        *_about_singles(data),
    )
    return replace(data, remarks=tuple(dict.fromkeys(map(one_line, remarks))), bench_errors=errors)


def _about_accidentals(data: Measurements, has_seconds: bool) -> Iterator[str]:
    if data.window_s is None or not data.window_s.any() or data.given_accidentals is not None:
        return
    if data.singles_signal is None or data.singles_idler is None:
        yield "Accidental correction not applied: there is a window, but not both arms' singles."
    elif not has_seconds:
        yield "The accidentals assume 1 s a setting, as no time is given."
    accidentals, counts = data.accidentals.sum(), data.counts.sum()
    if counts and accidentals > counts + 5 * math.sqrt(accidentals):
        yield (
            f"The expected accidentals are {accidentals / counts:.3g} times the counts, which "
            "cannot be; check the units of the window, the singles and the time."
        )


def _about_singles(data: Measurements) -> Iterator[str]:
    for singles in (data.singles_signal, data.singles_idler):
        if singles is not None and 0 < singles.sum() < data.counts.sum():
            yield "There are more coincidences than singles; check which column is which."
