"""An ambiguous file is refused with the option that settles it, and that option does."""

import numpy as np
import pytest

from labcs import InputError, ReadOptions, export_measurements
from tests.files.samples import loaded, said, saved_workbook


@pytest.mark.parametrize(
    ("text", "grouping"),
    [
        ("setting;counts\nHH;1,234\nVV;12\n", "point"),
        ("setting;counts\nHH;1.234\nVV;12\n", "comma"),
        ("setting,counts\nHH,1.234\nVV,12\n", "comma"),
        ('setting,counts\nHH,"1,234"\nVV,12\n', "point"),
        ("signal_0;signal_1;idler_0;counts\n1;0.5+0.5j;1;1.234\n", "comma"),
    ],
)
def test_a_mark_that_may_part_the_thousands(read, refusal, text, grouping):
    message = refusal(text)
    assert "row 2, column counts" in message
    assert "--decimal" in message
    assert read(text, decimal=grouping).counts[0] == 1234
    assert read(text, decimal={"point": "comma", "comma": "point"}[grouping]).counts[0] == 1.234


def test_milliseconds_may_run_to_thousands(read, refusal):
    text = "setting;counts;seconds (ms)\nHH;5;1.000\nVV;6;500\n"
    assert "--decimal" in refusal(text)
    assert read(text, decimal="comma").seconds.tolist() == [1, 0.5]


@pytest.mark.parametrize(
    "text",
    [
        "setting;counts\nHH;1,234\nVV;0,5\n",
        "setting,counts\nHH,1.234\nVV,12.000\n",
        "signal_0;signal_1;idler_0;counts\n1;0,5+0,5j;1;1,234\n",
        "setting;counts;seconds;window_s\nHH;1,234;1,5;2.5e-08\n",
    ],
)
def test_other_cells_can_settle_the_mark(read, text):
    assert read(text).counts[0] == 1.234


@pytest.mark.parametrize(
    ("text", "columns", "field", "expected"),
    [
        ("setting,counts,time\nHH,5,1\nHV,6,9\nVV,7,1\n", "time=seconds", "seconds", [1, 9, 1]),
        ("setting,counts,t\nHH,5,1\nHV,6,2\nVV,7,5\n", "t=seconds", "seconds", [1, 2, 5]),
        ("setting,counts,t\nHH,5,1 s\nHV,6,9 s\nVV,7,1 s\n", "t=ignore", "seconds", [1, 1, 1]),
        ("setting,C12\nHH,5\n", "c12=counts", "counts", [5]),
        ("setting,counts,coincidences\nHH,5,6\n", "coincidences=counts", "counts", [6]),
        ("setting,counts (per gate)\nHH,5\n", "counts (per gate)=counts", "counts", [5]),
        (
            "setting,counts,singles1,singles2,window\nHH,5,90,90,2\n",
            "window=window_ns",
            "window_s",
            [2e-9],
        ),
        ("A,B,counts\nH,V,5\n", "A=idler,B=signal", "signal", [[0, 1]]),
        ("A,B,counts\nHH,VH,5\n", "A=ignore", "signal", [[0, 1]]),
        ("basis,other,counts\nH,V,5\n", "basis=signal,other=idler", "idler", [[0, 1]]),
        (
            "signal_0,signal_0_phase,idler_0,counts\n1,2,1,5\n",
            "signal_0_phase=ignore",
            "counts",
            [5],
        ),
        (
            "signal,idler,counts,modes_signal\n0,0,5,[-1 1]\n1,0,6,\n",
            "modes_signal=ignore",
            "modes_signal",
            [0, 1],
        ),
    ],
)
def test_a_column_of_doubtful_meaning(read, refusal, text, columns, field, expected):
    assert "--columns" in refusal(text)
    np.testing.assert_allclose(getattr(read(text, columns=columns), field), expected)


def test_two_sheets_of_measurements(tmp_path, refusal):
    header = ["setting", "counts"]
    path = saved_workbook(tmp_path / "book.xlsx", Mon=[header, ["HH", 1]], Tue=[header, ["HH", 2]])
    assert "'Mon', 'Tue' each hold measurements; choose one" in refusal(path)
    assert "not among the sheets 'Mon', 'Tue'" in refusal(path, "--sheet", "Wed")
    assert loaded(path, sheet="tue").counts.tolist() == [2]


def test_headings_in_a_legacy_code_page(read, refusal):
    content = "setting,совпадения\nHH,5\n".encode("cp1251")
    assert "--encoding" in refusal(content, "--encoding", "utf-8")
    assert read(content, encoding="cp1251", columns="совпадения=counts").counts.tolist() == [5]


@pytest.mark.parametrize(
    ("name", "value"),
    [("right_circular", "H-iV"), ("sheet", "A"), ("columns", "a=ignore"), ("decimal", "comma")],
)
def test_an_option_that_changes_nothing_is_named(read, tmp_path, name, value):
    export_measurements(read("setting,counts\nRR,5\n"), path := tmp_path / "kets.npz")
    assert f"--{name.replace('_', '-')} was not applied" in said(loaded(path, **{name: value}))


@pytest.mark.parametrize(
    "option", [{"decimal": "dot"}, {"encoding": "runes"}, {"columns": "counts"}, {"sheet": 2}]
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(InputError, match=f"--{next(iter(option))}"):
        ReadOptions(**option)
