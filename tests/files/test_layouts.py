"""Each layout gives its known result, with no option or with those that its messages advise."""

import io
import re
from itertools import product
from zipfile import ZipFile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from scipy.io import savemat

import labcs
from labcs.cli import main
from tests.files.layouts import (
    MATRICES,
    PAIRS,
    POLARISATION,
    REPEATS,
    STYLES,
    assert_gives,
    assert_shows_the_state,
    bases,
    bases_figures,
    count,
    labelled,
    letters,
    plates,
    read_as_advised,
    save,
    seconds,
    spiral,
    spiral_figures,
    table,
    titled,
)


@pytest.mark.parametrize("name", POLARISATION)
def test_each_table_gives_the_state_however_it_is_saved(tmp_path, name):
    for style in STYLES:
        data = read_as_advised(save(tmp_path / "a.csv", POLARISATION[name], style))
        assert_shows_the_state(data)
        assert data.basis.name == "polarisation"


@pytest.mark.parametrize("name", REPEATS)
def test_no_repeat_is_dropped(tmp_path, name):
    for style in STYLES:
        data = read_as_advised(save(tmp_path / "a.csv", REPEATS[name], style))
        assert data.counts.tolist() == [n for row in REPEATS[name][-36:] for n in row[1:]]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("counts (std)", lambda n, at: round(n**0.5, 1)),
        ("random seed", lambda n, at: 10**6 + at**3 % 97),
        ("correction", lambda n, at: 1 + at % 3 / 100),
        ("theory", lambda n, at: n + 3),
        ("", lambda n, at: n - 900),
        ("pump HWP", lambda n, at: 22.5),
    ],
)
def test_a_harmless_column_raises_no_question(tmp_path, heading, cell):
    rows = table(f"setting,counts,{heading}", lambda a, b, n, i: [a + b, n, cell(n, i)])
    assert_shows_the_state(labcs.load_measurements(save(tmp_path / "a.csv", rows, "plain")))


@pytest.mark.parametrize("name", MATRICES)
def test_each_matrix_gives_its_figures_however_it_is_saved(tmp_path, name):
    rows, expected = MATRICES[name]
    for style in STYLES:
        assert_gives(read_as_advised(save(tmp_path / "a.csv", rows, style)), expected)


@settings(max_examples=40)
@given(
    size=st.sampled_from([2, 3, 4, 5, 7, 8, 13]),
    seed=st.integers(0, 99),
    style=st.sets(st.sampled_from(STYLES)),
    layout=st.sampled_from(["bare", "labelled", "bases"]),
)
def test_any_matrix_is_read_cell_for_cell(tmp_path_factory, size, seed, style, layout):
    counts = np.vstack(bases(size, seed)) if layout == "bases" else spiral(size, seed)
    rows = labelled(counts / 2) if layout == "labelled" else (counts / 2).tolist()
    data = read_as_advised(save(tmp_path_factory.mktemp("m") / "a.csv", rows, " ".join(style)))
    assert data.dimensions == (size, size) and np.array_equal(data.counts, counts.ravel() / 2)


@settings(max_examples=40)
@given(size=st.integers(2, 6), seed=st.integers(0, 999), is_labelled=st.booleans())
def test_counts_as_small_as_labels_stay_counts(tmp_path_factory, size, seed, is_labelled):
    counts = np.random.default_rng(seed).poisson(1 + 20 * np.eye(size))
    rows = labelled(counts, "", 0) if is_labelled else counts.tolist()
    data = read_as_advised(save(tmp_path_factory.mktemp("m") / "a.csv", rows, "plain"))
    assert np.array_equal(data.counts, counts.ravel())


@settings(max_examples=40)
@given(name=st.sampled_from(sorted(POLARISATION)), style=st.sets(st.sampled_from(STYLES)))
def test_ways_of_saving_a_table_combine(tmp_path_factory, name, style):
    path = save(tmp_path_factory.mktemp("t") / "a.csv", POLARISATION[name], " ".join(style))
    assert_shows_the_state(read_as_advised(path))


@pytest.mark.parametrize(
    "name",
    ["singles", "ports", "plates", "unstated net", "third is pairs", "noise", "numbered ports"],
)
def test_what_is_open_is_asked(tmp_path, name):
    with pytest.raises(labcs.InputError, match="give --"):
        labcs.load_measurements(save(tmp_path / "a.csv", POLARISATION[name], "plain"))


def test_tabs_exponents_and_a_row_of_units(tmp_path):
    path = save(tmp_path / "a.csv", POLARISATION["repeats"], "plain")
    path.write_text(path.read_text().replace(",", "\t"))
    assert_shows_the_state(labcs.load_measurements(path))
    np.savetxt(path, labelled(spiral(21), np.nan))
    assert_gives(labcs.load_measurements(path), spiral_figures(spiral(21)))
    header, *rows = POLARISATION["ports"]
    for corner in "-", "":
        data = read_as_advised(save(path, [header, [corner, *["kHz"] * 4], *rows], "plain"))
        assert data.counts.tolist() == [1000 * n for row in rows for n in row[1:]]


def test_arrays_as_python_prints_them(tmp_path):
    for text in str(spiral(21)), repr(spiral(21)), str(spiral(21).tolist()):
        (path := tmp_path / "a.txt").write_text(text)
        assert_gives(read_as_advised(path), spiral_figures(spiral(21)))
    path.write_text(str(bases(3))[:-4])
    with pytest.raises(labcs.InputError, match="truncated"):
        labcs.load_measurements(path)


def test_other_matrices_in_the_file_are_not_taken_for_counts(tmp_path):
    counts, flat = spiral(7), np.full((7, 7), 90_000)
    savemat(tmp_path / "a.mat", {"coinc": counts, "singlesA": flat, "singlesB": flat})
    np.savez(tmp_path / "b.npz", M=counts, errors=counts**0.5)
    np.savez(tmp_path / "c.npz", counts=counts + 70, accidentals=70, signal=range(-3, 4))
    np.savez(tmp_path / "d.npz", scan=counts, trial=spiral(5))
    for path in sorted(tmp_path.iterdir()):
        assert_gives(read_as_advised(path), spiral_figures(counts))
    save(path := tmp_path / "a.csv", [["Monday"], *letters(), ["Dark"], *letters()], "plain")
    with pytest.raises(labcs.InputError, match="give --layout spiral if they are repeats"):
        labcs.load_measurements(path)


def test_the_other_answers_work_too(tmp_path):
    path = save(tmp_path / "a.csv", plates("hwp_1,qwp_1,hwp_2,qwp_2,cc", order=-1), "plain")
    assert_shows_the_state(read_as_advised(path, plates="half-first"))
    save(path, np.vstack([spiral(5)] * 3).tolist(), "plain")
    assert_gives(read_as_advised(path, layout="spiral"), spiral_figures(spiral(5)))
    for header in "", "a,b,c,d":
        save(path, table(header, lambda a, b, n, i: [i, n, b, a]), "title")
        assert_shows_the_state(read_as_advised(path, columns="4=signal,3=idler,2=counts"))


def test_arrays_and_sheets_of_counts(tmp_path):
    counts, expected = bases(7), bases_figures(bases(7))
    np.save(tmp_path / "last.npy", counts.transpose(1, 2, 0).astype(np.int16))
    np.savez(tmp_path / "first.npz", counts=counts + 30, accidentals=np.full(counts.shape, 30))
    savemat(tmp_path / "each.mat", {f"B{n}": each for n, each in enumerate(counts)} | {"t": 1})
    cells = np.empty(len(counts), object)
    cells[:] = list(counts)
    savemat(tmp_path / "cells.mat", {"C": cells})
    book = Workbook()
    for each in counts:
        sheet = book.create_sheet()
        for row in each.tolist():
            sheet.append(row)
    book.save(tmp_path / "sheets.xlsx")
    for path in sorted(tmp_path.iterdir()):
        assert_gives(read_as_advised(path), expected)
    np.save(tmp_path / "a.npy", spiral(13) + 50)
    np.savetxt(tmp_path / "chance.txt", np.full((13, 13), 50))
    data = read_as_advised(tmp_path / "a.npy", accidentals=tmp_path / "chance.txt")
    assert_gives(data, spiral_figures(spiral(13)))


def test_settings_give_the_kets_for_bare_counts(tmp_path):
    kets = save(tmp_path / "kets.csv", table("setting", lambda a, b, n, i: [a + b]), "plain")
    counts = [count(*pair) for pair in PAIRS]
    np.save(tmp_path / "a.npy", counts)
    np.savez(tmp_path / "a.npz", counts=counts, seconds=2)
    layouts = [[n] for n in counts], [counts], np.reshape(counts, (6, 6)).tolist()
    layouts += (table("n,counts,seconds", lambda a, b, n, i: [i, n * seconds(i), seconds(i)]),)
    layouts += table("", lambda a, b, n, i: [i, n]), table("counts", lambda a, b, n, i: [n])
    for rows, style in product(layouts, STYLES):
        assert_shows_the_state(
            read_as_advised(save(tmp_path / "a.csv", rows, style), settings=kets)
        )
    for name in "a.npy", "a.npz":
        assert_shows_the_state(read_as_advised(tmp_path / name, settings=kets))
        with pytest.raises(labcs.InputError, match="--settings FILE"):
            labcs.load_measurements(tmp_path / name)


def test_what_the_file_of_kets_asks_for_reaches_it(tmp_path):
    lettered = table("X,Y,counts", lambda a, b, n, i: [a, b, n])
    for rows in lettered, plates("HWP1,QWP1,HWP2,QWP2,counts"), plates("H1,Q1,H2,Q2,counts"):
        kets = save(tmp_path / "kets.csv", [row[:-1] for row in rows], "plain")
        counts = save(tmp_path / "a.csv", [row[-1:] for row in rows], "plain")
        assert_shows_the_state(read_as_advised(counts, settings=kets))


def test_certify_takes_the_option_that_it_suggests(tmp_path, capsys):
    np.save(path := tmp_path / "a.npy", bases(3)[:2])
    assert main(["certify", str(path)]) == 2
    assert "give --layout mubs" in capsys.readouterr().err
    assert main(["certify", str(path), "--layout", "mubs"]) == 0
    assert "at least 3" in capsys.readouterr().out


def test_net_counts_are_not_clipped_nor_trusted_as_raw(tmp_path):
    rows = [["setting", "counts"], ["HH", -3], ["HV", 2000], ["VH", 2000], ["VV", 3]]
    rows += [
        [a + b, 2000 if a == b else 1000] for a, b in product("HVDR", repeat=2) if {a, b} - {*"HV"}
    ]
    data = read_as_advised(save(tmp_path / "a.csv", rows, "plain"))
    assert (data.counts - data.accidentals)[:2].tolist() == [-3, 2000]
    assert main(["export", str(tmp_path / "a.csv"), str(tmp_path / "b.npz"), "--counts=net"]) == 0
    for each in data, labcs.load_measurements(tmp_path / "b.npz"):
        figure = labcs.analyse(each).figures["fidelity"]
        assert figure.value > 0.99 and figure.interval is None


def test_a_workbook_with_bare_styles(tmp_path):
    path = save(tmp_path / "a.csv", POLARISATION["matrix"], "workbook")
    with ZipFile(io.BytesIO(path.read_bytes())) as whole, ZipFile(path, "w") as bare:
        for name in whole.namelist():
            bare.writestr(name, re.sub(rb"<fill>.*?</fill>", b"<fill/>", whole.read(name)))
    assert_shows_the_state(labcs.load_measurements(path))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*spiral(5).tolist()[:4], [3, 4]], "row 5, column 3: the value is missing"),
        ([*spiral(5).tolist()[:4], [3]], "row 5, column 2: the value is missing"),
        (spiral(5).tolist()[:4], "no square matrix"),
        ([["2O", 3, 4, 5], *spiral(4).tolist()[1:]], "row 1, column 1: '2O' is not a number"),
        ([*labelled(spiral(3))[:3], [1, 5, "x", 7]], "row 4, column 3: 'x' is not a number"),
        ([["Basis 0"], ["", "?", 1, 2], *titled(bases(3))[2:]], "row 3: these numbers have no"),
        ([["x", 7, 1, 5], *spiral(4).tolist()[1:]], "row 1, column 1: 'x' is not a number"),
        ([*labelled(spiral(3))[:3], [1, 1, 234, 6, 7]], "row 4, column 5: '7' lies outside"),
        ([["", -2, -1, 0, "?", 2], *labelled(spiral(5))[1:]], "row 2, column 5: .* lies outside"),
        (np.ones((129, 129)).tolist(), "limit is 128"),
        (np.vstack([*bases(5)[:2], np.roll(bases(5)[2], 2, 1)]).tolist(), "neither diagonal"),
        (np.vstack(bases(6)).tolist(), "2 to 3 unbiased bases"),
    ],
)
def test_a_faulty_matrix_is_refused(tmp_path, rows, message):
    layout = "mubs" if len(rows) > 2 * len(rows[0]) else "spiral"
    with pytest.raises(labcs.InputError, match=message):
        labcs.load_measurements(
            save(tmp_path / "a.csv", rows, ""), labcs.ReadOptions(layout=layout)
        )


def test_polarisation_keeps_its_letters(tmp_path, capsys):
    path = save(tmp_path / "a.csv", POLARISATION["matrix"], "plain")
    assert main(["export", str(path), str(tmp_path / "b.h5")]) == 0
    assert main(["analyse", str(tmp_path / "b.h5")]) == 0
    assert "|H, V>" in (said := capsys.readouterr().out) and "l_signal" not in said
    finding = labcs.analyse(path)
    assert not any("spiral" in panel.title.lower() for panel in finding.panels)
    save(path, [row[:3] for row in POLARISATION["matrix"][:3]], "plain")
    assert "spiral_spectrum" not in labcs.analyse(path).values


def test_measured_bases_as_their_authors_saved_them(shared_data):
    data = read_as_advised(shared_data / "as-saved" / "pixel-mubs-7.npy")
    assert labcs.analyse(data).main.value == pytest.approx(0.9644, abs=5e-5)
