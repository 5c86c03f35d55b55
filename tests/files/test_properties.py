"""Seeded property-based tests of the round trips and the text readers."""

import csv
import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from labcs import InputError, Measurements, export_measurements
from labcs.files.exporters import MEASUREMENT_SUFFIXES
from tests.files.samples import KETS, assert_same, from_labels, loaded, said, saved

AMPLITUDES = st.sampled_from([0, 1, -1, 1j]) | st.complex_numbers(
    min_magnitude=1e-9, max_magnitude=1e9
)
POSITIVE = st.floats(1e-12, 1e12) | st.integers(1, 10**6).map(lambda n: n / 1000)
COUNTS = POSITIVE | st.integers(0, 10**9)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def exactly(size, values, **options):
    return st.lists(values, min_size=size, max_size=size, **options)


@st.composite
def measurements(draw):
    rows, *dimensions = draw(exactly(3, st.integers(1, 4)))

    def ket(size):
        return exactly(size, AMPLITUDES).filter(any)

    optional = {
        **dict.fromkeys(("seconds", "efficiency"), exactly(rows, POSITIVE)),
        **dict.fromkeys(("singles_signal", "singles_idler"), exactly(rows, COUNTS)),
        "window_s": POSITIVE | exactly(rows, POSITIVE),
        "modes_signal": exactly(dimensions[0], st.integers(-50, 50), unique=True),
        "modes_idler": exactly(dimensions[1], st.integers(-50, 50), unique=True),
        "target": ket(dimensions[0] * dimensions[1]),
        "remarks": st.lists(st.text(st.characters(categories="LNPS"), min_size=1), max_size=2),
    }
    return Measurements.from_arrays(
        *(draw(exactly(rows, ket(size))) for size in dimensions),
        draw(exactly(rows, COUNTS).filter(any)),
        **draw(st.fixed_dictionaries({}, optional=optional)),
    )


@settings(max_examples=60)
@given(data=measurements(), notes=st.text())
@example(data=from_labels(["HH", "VV"], [1.234, 12]), notes="tomo_input=[[1]]\ncounts,signal\0")
def test_every_export_reads_back_bit_for_bit(folder, data, notes):
    for suffix in MEASUREMENT_SUFFIXES:
        export_measurements(data, path := folder / f"data{suffix}", notes=notes, overwrite=True)
        again = loaded(path)
        assert_same(again, data, rtol=0)
        assert set(data.remarks) <= set(again.remarks)


LABELS = st.text(st.sampled_from(sorted(KETS)), min_size=2, max_size=2)
ROWS = st.lists(
    st.tuples(LABELS, st.integers(1, 10**7), st.integers(1, 10**4).map(lambda n: n / 100)),
    min_size=1,
    max_size=6,
)
STYLES = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "case": st.sampled_from([str, str.upper, str.lower, str.title]),
        "padding": st.sampled_from(["", " ", "\u00a0"]),
        "order": st.permutations(range(4)),
        "title": st.sampled_from([[], ["Zoë's counts"], ["Pump", "405"], ["signal; idler, 2"]]),
        "comment": st.sampled_from(["", "réglé", "a, b; c", 'a "b"', "12"]),
        "blank_rows": st.integers(0, 2),
    }
)


def styled(rows, style):
    """The file's bytes, and the number of the line on which each row stands."""
    delimiter, decimal = style["marks"]
    stream, lines = io.StringIO(newline=""), []
    writer = csv.writer(stream, delimiter=delimiter, quoting=style["quoting"], lineterminator="\n")
    writer.writerow(style["title"])
    body = [(*row, style["comment"]) for row in rows]
    for row in [("setting", "counts", "seconds", "comment"), *body]:
        cells = [style["case"](str(row[index])).replace(".", decimal) for index in style["order"]]
        writer.writerow(f"{style['padding']}{cell}{style['padding']}" for cell in cells)
        lines.append(stream.getvalue().count("\n"))
        stream.write("\n" * style["blank_rows"])
    return stream.getvalue().replace("\n", style["line_end"]).encode(style["encoding"]), lines[1:]


@settings(max_examples=150)
@given(rows=ROWS, style=STYLES)
def test_any_style_gives_the_clean_measurements(folder, rows, style):
    labels, counts, seconds = zip(*rows, strict=True)
    data = loaded(saved(folder / "table.csv", styled(rows, style)[0]))
    assert_same(data, from_labels(labels, counts, seconds=seconds))


@given(rows=ROWS, style=STYLES, bad=st.sampled_from(["", "-1", "x", "nan", "#N/A"]), at=st.data())
def test_a_bad_count_is_found_in_any_style(folder, rows, style, bad, at):
    index = at.draw(st.integers(0, len(rows) - 1))
    rows[index] = (rows[index][0], bad, rows[index][2])
    content, lines = styled(rows, style)
    with pytest.raises(InputError, match=f"(?i)row {lines[index]}, column counts"):
        loaded(saved(folder / "table.csv", content))


EDITS = st.lists(
    st.tuples(st.integers(0, 200), st.integers(0, 3), st.text("\"',;.\t #%-+ej019HV[]{}()=:")),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize(
    "text",
    [
        "setting,counts,seconds,note\nHH,5,1,a\nHV,60,1.5,b\nDR,700,2,c\n",
        "signal_0;signal_1;idler_0;counts\n1;0;1;5\n0,5;1i;1;60\n1;-1;1;700\n",
        "1,0,0,5,1,0,1,0\n1,0,0,60,1,0,0,1\n1,0,0,700,1,1,1,1j\n",
        "tomo_input=[[1,9,9,5,1,0,1,0],\n[1,9,9,60,1,0,0,1],\n[1,9,9,700,1,1,1,1j]]\nconf.Window=[1]",
    ],
    ids=["labels", "amplitudes", "columns", "text"],
)
@given(edits=EDITS)
def test_a_mangled_file_is_refused_or_loses_no_row_silently(folder, text, edits):
    for position, removed, inserted in edits:
        start = position % len(text)
        kept_breaks = "\n" * text[start : start + removed].count("\n")
        text = text[:start] + inserted + kept_breaks + text[start + removed :]
    try:
        data = loaded(saved(folder / "mangled.csv", text))
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert len(data) == 3 or "Skipped" in said(data)
        assert np.isfinite(data.signal).all()
