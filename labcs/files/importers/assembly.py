"""The last step of every reader: from columns of numbers to checked measurements."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from labcs.errors import InputError
from labcs.files.importers.messages import one_line
from labcs.tomography.bench_errors import split_remarks
from labcs.tomography.measurements import Measurements

# From a setting's index and a field's name to the place where the user will find that value.
Locator = Callable[[int, str], str]

_FAULT_IN_ROW = re.compile(r"row (\d+), column (\w+): (.*)")


def assemble(
    fields: Mapping[str, Any], remarks: Iterable[str], locate: Locator | None = None
) -> Measurements:
    """`Measurements.from_arrays`, with its faults placed in the file's own rows and columns."""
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
    remarks = (*remarks, *_about_accidentals(data, "seconds" in fields), *_about_singles(data))
    return replace(data, remarks=tuple(dict.fromkeys(map(one_line, remarks))), bench_errors=errors)


def _about_accidentals(data: Measurements, has_seconds: bool) -> Iterator[str]:
    if data.window_s is None or not data.window_s.any():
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
