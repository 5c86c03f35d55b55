"""Layouts that labs use. The counts come from a known state, by the trace rule."""

import io
import re
import shlex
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

KETS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
PAIRS = list(product(KETS, repeat=2))
# It has no symmetry, so that exchanged arms or a conjugate show.
KET = np.array([0.2, 0.7, 0.6j, 0.33]) / np.linalg.norm([0.2, 0.7, 0.6, 0.33])
RHO = 0.96 * np.outer(KET, KET.conj()) + 0.01 * np.eye(4)
OPPOSITE = dict(zip("HVDARL", "VHADLR", strict=True))
PLATES = [(0, 0), (45, 0), (22.5, 45), (67.5, 45), (22.5, 0), (10, 70)]


def count(signal, idler):
    ket = np.kron(KETS.get(signal, signal), KETS.get(idler, idler))
    return round(40_000 * (ket.conj() @ RHO @ ket).real / np.linalg.norm(ket) ** 2)


def passed(half_deg, quarter_deg, order=1):
    def plate(angle_deg, delay_rad):
        cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
        turn = np.array([[cos, -sin], [sin, cos]])
        return turn @ np.diag([1, np.exp(1j * delay_rad)]) @ turn.T

    first, second = [plate(quarter_deg, np.pi / 2), plate(half_deg, np.pi)][::order]
    return tuple((second @ first)[0].conj())


def table(header, row_of):
    rows = [row_of(a, b, count(a, b), at) for at, (a, b) in enumerate(PAIRS)]
    return [header.split(","), *rows] if header else rows


def ports(header, order=1):
    rows = [
        [a + b, *(count(*pair) for pair in product((a, OPPOSITE[a]), (b, OPPOSITE[b])))]
        for a, b in product("HDR", repeat=2)
    ]
    return [header.split(","), *rows]


def plates(header, scale=1, order=1):
    return [header.split(",")] + [
        [*(scale * angle for angle in a + b), count(passed(*a, order), passed(*b, order))]
        for a, b in product(PLATES, repeat=2)
    ]


def seconds(at):
    return 10 + 20 * (at % 3 == 0)


POLARISATION = {
    "accidentals": table("setting,cc,accidentals", lambda a, b, n, i: [a + b, n + 99 * i, 99 * i]),
    "net": table("setting,net counts,acc", lambda a, b, n, i: [a + b, n, 500.5]),
    "unstated net": table("setting,counts,acc", lambda a, b, n, i: [a + b, n, 9000]),
    "singles": table("Basis,Counts,Coincidence counts", lambda a, b, n, i: [a + b, 99_000 + i, n]),
    "singles too": table("Basis,Counts,Coinc. A&B", lambda a, b, n, i: [a + b, 99_000 - i, n]),
    "rate": table(
        "setting,coincidence rate (1/s),seconds", lambda a, b, n, i: [a + b, n / 10, seconds(i)]
    ),
    "own rate": table(
        "setting,Z (kHz),t (ms)", lambda a, b, n, i: [a + b, n / 1e4, 1e3 * seconds(i)]
    ),
    "odd accidentals": table(
        "setting,counts,acc (delayed gate)", lambda a, b, n, i: [a + b, n + 900, 900]
    ),
    "odd background": table("setting,counts,my acc", lambda a, b, n, i: [a + b, n + 900, 900]),
    "corrected": table("setting,corrected counts,acc", lambda a, b, n, i: [a + b, n, 90]),
    "flat counts": table("Basis,Counts,AB", lambda a, b, n, i: [a + b, 99_000 - i, n]),
    "with a spread": table(
        "setting,run1,run2,std", lambda a, b, n, i: [a + b, n - 9, n + 9, i**3 % 17]
    ),
    "short plates": plates("H1,Q1,H2,Q2,counts"),
    "repeats": table("setting,counts 1,counts 2", lambda a, b, n, i: [a + b, n - 9, n + 9]),
    "numbered repeats": table("setting,1,2,3", lambda a, b, n, i: [a + b, n - 9, n, n + 9]),
    "twin headings": table("setting,counts,counts", lambda a, b, n, i: [a + b, n - 9, n + 9]),
    "third is pairs": table(
        "setting,counts 1,counts 2,counts 3", lambda a, b, n, i: [a + b, 9e4 + i % 5, 9e4, n]
    ),
    "once a block": table("signal,idler,counts", lambda a, b, n, i: [a * (b == "H"), b, n]),
    "plus and minus": table(
        "setting,counts", lambda a, b, n, i: [(a + b).replace("D", "P").replace("A", "M"), n]
    ),
    "unnamed": table(",,pairs,det1", lambda a, b, n, i: [a, b, n, 99_000 + i]),
    "all unknown": table("X,Y,det1,N", lambda a, b, n, i: [a, b, 99_000 - i, n]),
    "headerless": table("", lambda a, b, n, i: [a, b, 99_000 - i, n, 98_000]),
    "matrix": [["", *KETS], *([a, *(count(a, b) for b in KETS)] for a in KETS)],
    "turned": [["idler\\signal", *KETS], *([b, *(count(a, b) for a in KETS)] for b in KETS)],
    "ports": ports("basis,TT,TR,RT,RR"),
    "signed ports": ports("basis,N++,N+-,N-+,N--"),
    "plates": plates("HWP1,QWP1,HWP2,QWP2,coincidences"),
    "radians": plates("HWP A,QWP A,HWP B,QWP B,counts", np.pi / 180),
}


def spiral(size, seed=0):
    spectrum = 2000 * np.exp(-(np.linspace(-1.5, 1.5, size) ** 2))
    return np.random.default_rng(seed).poisson(20 + np.diag(spectrum)[::-1])


def bases(size, seed=0):
    means = np.broadcast_to(10 + 900 * np.eye(size), (size + 1, size, size))
    return np.random.default_rng(seed).poisson(means)


def spiral_figures(counts):
    line = counts[::-1].diagonal()
    modes = line.sum() ** 2 / np.sum(line**2.0)
    return {"crosstalk": 1 - line.sum() / counts.sum(), "effective_modes": modes}


def bases_figures(counts):
    shares = counts.trace(axis1=1, axis2=2) / counts.sum(axis=(1, 2))
    return {"fidelity": (shares.sum() - 1) / counts.shape[1]}


def labelled(counts, corner="", first=None):
    labels = (np.arange(len(counts)) + (-(len(counts) // 2) if first is None else first)).tolist()
    return [[corner, *labels], *([a, *row] for a, row in zip(labels, counts.tolist(), strict=True))]


def titled(counts):
    return [r for n, each in enumerate(counts) for r in [[f"Basis {n}"], *labelled(each, "", 0)]]


MATRICES = {
    **{f"bare {d}": (spiral(d).tolist(), spiral_figures(spiral(d))) for d in (3, 8, 13)},
    "shares": ((spiral(8) / 4096).tolist(), spiral_figures(spiral(8))),
    **{f"labelled {d}": (labelled(spiral(d)), spiral_figures(spiral(d))) for d in (3, 7)},
    "corner": (labelled(spiral(7), "signal"), spiral_figures(spiral(7))),
    "zero corner": (labelled(spiral(7), 0), spiral_figures(spiral(7))),
    "with a note": ([["d", 8], *spiral(8).tolist()], spiral_figures(spiral(8))),
    "numbered": ([[*range(13)], *spiral(13).tolist()], spiral_figures(spiral(13))),
    "triples": (
        [[a - 1, b - 1, int(n)] for (a, b), n in np.ndenumerate(spiral(3))],
        spiral_figures(spiral(3)),
    ),
    "with accidentals": (
        [*labelled(spiral(5) + 70), ["Accidentals"], *labelled(np.full((5, 5), 70))],
        spiral_figures(spiral(5)),
    ),
    "stacked": (np.vstack(bases(8)).tolist(), bases_figures(bases(8))),
    "side by side": (np.hstack(bases(3)).tolist(), bases_figures(bases(3))),
    "titled": (titled(bases(5)), bases_figures(bases(5))),
    "first reversed": (
        np.vstack([bases(5)[0, :, ::-1], *bases(5)[1:]]).tolist(),
        bases_figures(bases(5)),
    ),
    "long": (
        [["basis", "signal", "idler", "counts"]]
        + [[*place, int(n)] for place, n in np.ndenumerate(bases(3))],
        bases_figures(bases(3)),
    ),
}
STYLES = "plain", "utf-16", "semicolons", "title", "blank rows", "workbook"


def save(path, rows, style):
    if "title" in style:
        rows = [["Coincidences, 12 May"], ["Crystal at 40 C"], *rows]
    if "blank" in style:
        rows = [each for row in rows for each in (row, [])]
    if "workbook" in style:
        book = Workbook()
        for row in rows:
            book.active.append([None, *(None if cell == "" else cell for cell in row)])
        book.save(path := path.with_suffix(".xlsx"))
        return path
    mark = ";" if "semicolons" in style else ","
    cells = [
        [str(c).replace(".", ",") if mark == ";" and isinstance(c, float) else str(c) for c in row]
        for row in rows
    ]
    text = "".join(mark.join(row) + "\n" for row in cells)
    path.write_text(text, "utf-16" if "utf-16" in style else "utf-8")
    return path


def read_as_advised(path, **options):
    """Types in the first option of each message, as a user would."""
    for _ in range(4):
        try:
            return labcs.load_measurements(path, labcs.ReadOptions(**options))
        except labcs.InputError as error:
            advice = re.search(r'--([a-z-]+) ("[^"]+"|[\w-]+)', str(error))
            assert advice, str(error)
            name, (value,) = advice[1].replace("-", "_"), shlex.split(advice[2])
            is_added = name == "columns" and name in options
            options[name] = f"{options[name]},{value}" if is_added else value
    raise AssertionError(f"still refused with {options}")


def assert_shows_the_state(data):
    """By linear inversion, which shares nothing with the estimators."""
    kets = np.einsum("mi,mj->mij", data.signal, data.idler).reshape(-1, 4)
    rows = np.einsum("mi,mj->mij", kets.conj(), kets).reshape(-1, 16)
    rho = np.linalg.lstsq(rows, (data.counts - data.accidentals) / data.exposure)[0].reshape(4, 4)
    assert np.abs(rho / rho.trace() - RHO).max() < 1e-3


def assert_gives(data, expected):
    figures = labcs.analyse(data).figures
    assert {name: figures[name].value for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", POLARISATION)
def test_each_table_gives_the_state_however_it_is_saved(tmp_path, name):
    for style in STYLES:
        data = read_as_advised(save(tmp_path / "a.csv", POLARISATION[name], style))
        assert_shows_the_state(data)
        assert data.basis.name == "polarisation"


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
@given(name=st.sampled_from(sorted(POLARISATION)), style=st.sets(st.sampled_from(STYLES)))
def test_ways_of_saving_a_table_combine(tmp_path_factory, name, style):
    path = save(tmp_path_factory.mktemp("t") / "a.csv", POLARISATION[name], " ".join(style))
    assert_shows_the_state(read_as_advised(path))


@pytest.mark.parametrize("name", ["singles", "ports", "plates", "unstated net", "third is pairs"])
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
        with pytest.raises(labcs.InputError, match="no measurements found"):
            labcs.load_measurements(save(path, [header, [corner, *["Hz"] * 4], *rows], "plain"))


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
