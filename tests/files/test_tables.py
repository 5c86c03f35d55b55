"""Tables as people save them give the clean table's measurements."""

import codecs
import datetime

import numpy as np
import pytest

from labcs import Measurements
from tests.files.samples import (
    assert_same,
    from_labels,
    loaded,
    said,
    saved,
    saved_workbook,
    text_of,
)

ROWS = [
    ["setting", "counts", "seconds"],
    ["HH", 3474, 1.5],
    ["HV", 32, 1.5],
    ["DR", 1793, 2.25],
    ["LA", 0, 0.5],
]
CLEAN = text_of(ROWS)
EXPECTED = from_labels(["HH", "HV", "DR", "LA"], [3474, 32, 1793, 0], seconds=[1.5, 1.5, 2.25, 0.5])
GERMAN = text_of(ROWS, ";").replace(".", ",")


def with_column(heading, cells, rows=ROWS):
    return [[*row, cell] for row, cell in zip(rows, [heading, *cells], strict=True)]


def commented(word):
    return text_of(with_column("comment", [word] * 4))


AS_SAVED = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": commented("réglé à 20 °C").encode("cp1252"),
    "cp1251": commented("проверка").encode("cp1251"),
    "cp932": commented("測定表").encode("cp932"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "tabs": text_of(ROWS, "\t"),
    "aligned by spaces": text_of(ROWS, "    "),
    "savetxt header": "# " + text_of(ROWS, " "),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("3474", "3.474"),
    "thousands spaces": GERMAN.replace("3474", "3\u00a0474"),
    "thousands commas": CLEAN.replace("3474", '"3,474"'),
    "separator line": "sep=;\n" + GERMAN,
    "title": 'Bell state, "run 3\nsetting counts for Monday\n\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "one trailing comma": CLEAN.replace("2.25", "2.25,"),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "stray spaces": CLEAN.replace(",", " ,  ").replace("\n", " \n"),
    "all quoted": text_of([[f'"{cell}"' for cell in row] for row in ROWS]),
    "columns reversed": text_of([row[::-1] for row in ROWS]),
    "kets in brackets": CLEAN.replace("DR", "|DR>"),
    "comment over two lines": commented('"first\nsecond"'),
    "code fence": f"```csv\n{CLEAN}```\n",
    "own target column": text_of(with_column("target", ["Bell"] * 4)),
    "wave plates": text_of(with_column("H2", [0, 45, 0, 9], with_column("H1", [0, 0, 22.5, 9]))),
    "milliseconds": "setting,counts,Integration time in ms\n"
    "HH,3474,1500\nHV,32,1500\nDR,1793,2250\nLA,0,500\n",
    "wrapped heading": 'setting,counts,"seconds\n(ms)"\n'
    "HH,3474,1500\nHV,32,1500\nDR,1793,2250\nLA,0,500\n",
    "one column an arm": "idler,signal,coincidences,seconds\n"
    "H,H,3474,1.5\nV,H,32,1.5\nR,D,1793,2.25\nA,L,0,0.5\n",
    "amplitudes": "signal_0,signal_1,idler_0,idler_1,counts,seconds\n"
    "2,0,1,0,3474,1.5\n1,0,0,7,32,1.5\n1,1,1,1j,1793,2.25\n3,-3i,1,-1,0,0.5\n",
    "H and V amplitudes": "H1,V1,H2,V2,counts,seconds\n"
    "1,0,1,0,3474,1.5\n1,0,0,1,32,1.5\n1,1,1,1j,1793,2.25\n1,-i,1,-1,0,0.5\n",
}


@pytest.mark.parametrize("name", AS_SAVED)
def test_a_table_as_saved_gives_the_clean_measurements(read, name):
    assert_same(read(AS_SAVED[name]), EXPECTED)


@pytest.mark.parametrize("name", ["mesures d'été 2.CSV", "no suffix", "counts.xlsx"])
def test_the_name_does_not_matter(tmp_path, name):
    (folder := tmp_path / "Zoë's données").mkdir()
    assert_same(loaded(saved(folder / name, CLEAN)), EXPECTED)


@pytest.mark.parametrize(
    "cell",
    ["0.5-2j", "0.5-2i", "(0.5-2J)", "0.5 - 2 i", "0.5-i2", "0.5-2*I", "5e-1\u22122im", "0.5+-2i"],
)
def test_complex_numbers_in_any_notation(read, cell):
    ket = read(f"signal_0,signal_1,idler_0,counts\n1,{cell},1,5\n").signal[0]
    assert ket[1] / ket[0] == pytest.approx(0.5 - 2j)


@pytest.mark.parametrize("parts", ["{}_re,{}_im", "{}_r,{}_i", "Re({}),Im({})", "real_{},imag_{}"])
def test_real_and_imaginary_parts_in_their_own_columns(read, parts):
    header = ",".join(parts.format(name, name) for name in ("signal_0", "signal_1"))
    data = read(f"{header},idler_0,counts\n3,0,0,-4,1,5\n")
    np.testing.assert_allclose(data.signal, [[0.6, -0.8j]])


@pytest.mark.parametrize(
    ("header", "modes"),
    [
        ("signal_2,signal_0,signal_1,idler_0", (-1, 0, 1)),
        ("signal_3,signal_1,signal_2,idler_1", (-1, 0, 1)),
        ("signal_5,signal_-2,signal_0,idler_0", (-2, 0, 5)),
        ("signal_l2,signal_l0,signal_l1,idler_l0", (0, 1, 2)),
    ],
)
def test_amplitude_columns_are_ordered_by_their_numbers(read, header, modes):
    data = read(f"{header},counts\n4,3,0,1,5\n")
    np.testing.assert_allclose(data.signal, [[0.6, 0, 0.8]])
    assert data.modes_signal == modes


def test_integer_labels_are_values_of_l(read):
    data = read("signal,idler,counts\n+2,-2,9\n-1,1,7\n0,1.0,1\n")
    signal, idler = np.eye(3)[[2, 0, 1]], np.eye(2)[[0, 1, 1]]
    modes = {"modes_signal": [-1, 0, 2], "modes_idler": [-2, 1]}
    assert_same(data, Measurements.from_arrays(signal, idler, [9, 7, 1], **modes))
    assert "values of l: -1, 0, 2" in said(data)


@pytest.mark.parametrize(("option", "sign"), [(None, "+"), ("H+iV", "+"), ("h - iv", "-")])
def test_the_meaning_of_r_is_chosen_and_stated(read, option, sign):
    data = read("setting,counts\nRL,5\n", right_circular=option)
    phase = complex(f"{sign}1j")
    np.testing.assert_allclose(np.sqrt(2) * data.signal, [[1, phase]])
    np.testing.assert_allclose(np.sqrt(2) * data.idler, [[1, -phase]])
    assert f"R = (H {sign} iV)" in said(data)


@pytest.mark.parametrize(
    ("unit", "hertz"), [("Hz", 1), ("c/s", 1), ("s\u207b\u00b9", 1), ("kHz", 1e3)]
)
def test_rates_become_counts(read, unit, hertz):
    data = read(f"setting,counts ({unit}),seconds\nHH,10,2\nVV,10,5\n")
    assert data.counts.tolist() == [20 * hertz, 50 * hertz]
    assert "Rates were turned into counts" in said(data)


def test_singles_and_window_give_the_accidentals(read):
    header = "setting,counts,seconds,singles_signal,singles_idler,window (ns),efficiency (%)"
    data = read(f"{header}\nHH,90,2,40000,50000,5,80\n")
    assert (data.accidentals[0], data.exposure[0]) == pytest.approx((5, 1.6))


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("Monday\n" + CLEAN, "above the table: row 1."),
        (CLEAN.replace("HV", "#HV"), "as comments: row 3."),
        (CLEAN + CLEAN, "as repeated headers: row 6."),
        (CLEAN.rstrip(), "Row 5 ends without a line break"),
        ("HH,5\nVV,6\n", "no header"),
        ("setting,counts,dark\nHH,5,1\n", "not applied as corrections: 'dark'"),
        ("setting,counts,window_ns\nHH,5,1\n", "Accidental correction not applied"),
        ("setting,counts,singles1,singles2,window_ns\nHH,5,90,90,5\n", "assume 1 s"),
        ("setting,counts,singles1,singles2,window_s\nHH,5,90,90,5\n", "check the units"),
        ("setting,counts,singles1,singles2\nHH,900,5,900\n", "more coincidences than singles"),
    ],
)
def test_whatever_is_skipped_assumed_or_suspect_is_named(read, text, remark):
    assert remark in said(read(text))


@pytest.mark.parametrize("clock", [range(0, 80, 10), [f"14:0{minute}" for minute in range(8)]])
def test_a_clock_is_not_a_counting_time(read, clock):
    data = read("setting,counts,time\n" + "".join(f"HH,5,{time}\n" for time in clock))
    assert data.seconds.tolist() == [1] * 8
    assert "'time'" in said(data)


def test_a_constant_time_is_the_counting_time(read):
    assert read("setting,counts,time\nHH,5,10\nVV,6,10\n").seconds.tolist() == [10, 10]


def test_a_workbook_with_a_title_text_numbers_and_other_sheets(tmp_path):
    rows = with_column("when", [datetime.datetime(2024, 3, 1)] * 4)
    rows[1][1] = " 3474"
    sheet = [["Bell state"], [], *([None, *row] for row in rows)]
    data = loaded(saved_workbook(tmp_path / "book.xlsx", Log=[["Pump", 405]], Counts=sheet))
    assert_same(data, EXPECTED)
    assert "Read the sheet 'Counts'" in said(data)
