"""Bad content gets exit status 2 and one line that says where it is."""

import struct

import numpy as np
import pytest

from labcs import InputError, export_measurements
from tests.files.samples import assert_same, loaded, random_measurements, saved, saved_workbook

LABELS = "Title\n\nsetting,counts,seconds\nHH,5,1\n{}\nVV,7,1\n"
AMPLITUDES = "signal_0,signal_1,idler_0,counts\n1,0,1,5\n{}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LABELS.format("HV,-6,1"), "row 5, column counts: the value is negative"),
        (LABELS.format("HV,,1"), "row 5, column counts: the value is missing"),
        (LABELS.format("HV,NaN,1"), "row 5, column counts: the value is missing or not finite"),
        (LABELS.format("HV,n/a,1"), "row 5, column counts: 'n/a' is not a number"),
        (LABELS.format("HV,(6),1"), "row 5, column counts: '(6)' is not a number"),
        (LABELS.format("HV,10\u00b3,1"), "row 5, column counts: '10\u00b3' is not a number"),
        (LABELS.format("HV,6+2j,1"), "row 5, column counts: the value is not a real number"),
        (LABELS.format("HV,6,0"), "row 5, column seconds: the value must be above zero"),
        (LABELS.format("HV,6"), "row 5, column seconds: the value is missing"),
        (LABELS.format("HV,6,1,9"), "row 5, column 4: the row has 4 cells"),
        (LABELS.format("HX,6,1"), "row 5, column setting: unknown label 'HX'"),
        (LABELS.format("H,6,1"), "row 5, column setting: unknown label 'H'"),
        (LABELS.format("#REF!,6,1"), "row 5, column setting: unknown label '#REF!'"),
        (LABELS.format("Total,6,1"), "row 5, column setting: unknown label 'Total'"),
        (LABELS.format(",6,1"), "row 5, column setting: the label is missing"),
        (LABELS.format('HV,6,"1'), "row 5, column 3: a quotation mark"),
        (AMPLITUDES.format("0,0,1,6"), "row 3, column signal_0 to signal_1: the ket is zero"),
        (AMPLITUDES.format("1,2**3,1,6"), "row 3, column signal_1: '2**3' is not a number"),
        ("signal_0,signal_2,idler_0,counts\n1,0,1,5\n", "column signal_1 is missing"),
        ("signal,idler,counts\n1,1,5\nH,1,6\n", "row 3, column signal: 'H' mixes"),
        ("signal,idler,counts\n1,1,5\n1,0.5,6\n", "row 3, column idler: unknown label"),
        ("setting,counts,note\nHH,1,234,\nVV,7,\n", "row 2, column 3: the row has 4 cells"),
        ("DD,4\nHH,5\nsetting,counts\nVV,7\n", "row 2, column 1: this looks like a measurement"),
        ("counts,setting\n5,HH\n#nv,VV\n", "row 3, column counts: '#nv' is not a number"),
        ('setting,counts,note\nHH,5,"\nVV,6,"\n', "row 2, column 3: a quotation mark opens"),
        ('setting,counts,"note\n"HH,5,a\nVV,6,b\n', "row 3, column 5: the value is missing"),
        ("HH,\nHV,6\nVV,7\n", "row 1, column 2: the value is missing"),
        ("1,0,0,5,1,0,1,0\n1,0,0,-6,1,0,0,1\n", "row 2, column 4 (counts): the value is negative"),
        ("1,0,0,5,1,0,1,0\n1,0,0,6,1,0", "row 2, column 7: the value is missing"),
        ("1,0,0,5,1,0,1,0,9\n", "a list of 9 numbers"),
        ("setting,counts\nHH,0\nVV,0\n", "column counts: all counts are zero"),
        ("setting,counts\n", "row 1: there are no measurements"),
        ("setting,counts\nHH,5\n".encode("utf-16")[:-1], "row 2: this is not valid utf-16"),
        ("", "the file is empty"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
)
def test_a_bad_table(refusal, text, message):
    assert message in refusal(text)


def test_a_workbook_names_the_sheets_own_row(tmp_path, refusal):
    rows = [["Title"], [], ["setting", "counts"], ["HH", 5], [], ["VV", "=B4"]]
    path = saved_workbook(tmp_path / "book.xlsx", Counts=rows)
    assert "row 6, column counts: the value is missing" in refusal(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"counts": [5, -6]}, "row 2, column counts: the value is negative"),
        ({"counts": [5, np.nan]}, "row 2, column counts: the value is missing"),
        ({"counts": [0, 0]}, "all counts are zero"),
        ({"counts": [5, 6, 7]}, "counts has shape (3,) but the kets have 2 rows"),
        ({"counts": ["5", "6"]}, "counts must hold numbers"),
        ({"idler": [[1, 0], [0, 0]]}, "row 2, column idler: the ket is zero"),
        ({"idler": None}, "no array named idler"),
        ({"target": [1, 0]}, "target must be a ket of 4 amplitudes"),
    ],
)
def test_bad_arrays(tmp_path, refusal, change, message):
    arrays = {"signal": np.eye(2), "idler": np.eye(2), "counts": [5, 6]} | change
    np.savez(path := tmp_path / "bad.npz", **{k: v for k, v in arrays.items() if v is not None})
    assert message in refusal(path)


def test_a_path_that_is_no_file(tmp_path, refusal):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "a folder" in refusal(tmp_path)


@pytest.mark.parametrize("suffix", [".npz", ".h5", ".mat", ".xlsx", ".csv"])
def test_a_truncated_file_is_refused(tmp_path, suffix):
    path = tmp_path / f"whole{suffix}"
    if suffix == ".xlsx":
        saved_workbook(path, Counts=[["setting", "counts"], ["HH", 5]])
    else:
        export_measurements(random_measurements(), path)
    content = path.read_bytes()
    for size in np.linspace(3, len(content) - 9, 17, dtype=int):
        with pytest.raises(InputError, match=r"^cut"):
            loaded(saved(tmp_path / f"cut{suffix}", content[:size]))


def test_a_matlab_export_cut_between_variables_is_refused(tmp_path):
    export_measurements(random_measurements(), path := tmp_path / "data.mat")
    content, end = path.read_bytes(), 128
    while end < len(content):
        with pytest.raises(InputError, match=r"no array named .*counts"):
            loaded(saved(path, content[:end]))
        end += 8 + struct.unpack_from("=I", content, end + 4)[0]


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_changed_byte_is_refused_or_changes_no_count(tmp_path, suffix):
    data = random_measurements()
    export_measurements(data, path := tmp_path / f"data{suffix}")
    content, refused = path.read_bytes(), 0
    for position in range(0, len(content), len(content) // 60):
        damaged = bytearray(content)
        damaged[position] ^= 0x10
        try:
            assert_same(loaded(saved(path, bytes(damaged))), data)
        except InputError:
            refused += 1
    assert refused > 20
