"""Small measurements, the files that hold them, and ways to compare what is read back."""

import numpy as np
import openpyxl

from labcs import Measurements, ReadOptions, load_measurements
from labcs.tomography.measurements import PER_SETTING_FIELDS

KETS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}


def from_labels(labels, counts, **columns):
    signal, idler = ([KETS[label[arm]] for label in labels] for arm in (0, 1))
    return Measurements.from_arrays(signal, idler, counts, **columns)


def random_measurements(rows=7, dimensions=(3, 2), seed=0):
    """With every optional field."""
    rng = np.random.default_rng(seed)
    signal, idler = (rng.normal(size=(rows, d, 2)) @ [1, 1j] for d in dimensions)
    return Measurements.from_arrays(
        signal,
        idler,
        rng.poisson(300, rows),
        seconds=rng.uniform(1, 2, rows),
        efficiency=rng.uniform(0.1, 1, rows),
        singles_signal=rng.poisson(40_000, rows),
        singles_idler=rng.poisson(50_000, rows),
        window_s=25e-9,
        modes_signal=np.arange(dimensions[0]) * 2 - 1,
        modes_idler=np.arange(dimensions[1]) - 4,
        target=rng.normal(size=(*dimensions, 2)) @ [1, 1j],
        remarks=["Aligned by Zoë; see the logbook."],
    )


def text_of(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def saved_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def loaded(path, **options):
    return load_measurements(path, ReadOptions(**options))


def said(data):
    return " ".join(data.remarks)


def assert_same(actual, expected, rtol=1e-12):
    assert actual.modes_signal == expected.modes_signal
    assert actual.modes_idler == expected.modes_idler
    for name in (*PER_SETTING_FIELDS, "target"):
        found, wanted = getattr(actual, name), getattr(expected, name)
        assert (found is None) == (wanted is None), name
        if wanted is not None:
            tolerance = 1e-15 if name == "target" else rtol  # It is normalised again.
            np.testing.assert_allclose(found, wanted, rtol=max(rtol, tolerance), err_msg=name)
