"""Layouts that labs use. The counts come from a known state, by the trace rule."""

import re
import shlex
from itertools import product

import numpy as np
import pytest
from openpyxl import Workbook

import labcs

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


def ports(header):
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


def plates_and_ports():
    def outcomes(angles):
        h, v = passed(*angles)
        return (h, v), (-np.conj(v), np.conj(h))

    return [["HWP1", "QWP1", "HWP2", "QWP2", "TT", "TR", "RT", "RR"]] + [
        [*a, *b, *(count(*pair) for pair in product(outcomes(a), outcomes(b)))]
        for a, b in product(PLATES, repeat=2)
    ]


def thrice(a, b, n, at):
    return [a + b, n + (-1) ** at * 9, n - (-1) ** at * 9, n]


def with_background(a, b, n, at):
    return [a + b, n + 900 + at, 900 + at]


def with_net(a, b, n, at):
    return [a + b, n + 900 + at, n]


def letters(corner="", value=count):
    return [[corner, *KETS], *([a, *(value(a, b) for b in KETS)] for a in KETS)]


def beside(*blocks):
    return [[c for row in rows for c in [*row, ""]] for rows in zip(*blocks, strict=True)]


def with_axes(rows, down, across):
    return [["", "", across], *([down * (n == 2), *row] for n, row in enumerate(rows))]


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
    **{
        f"labels below {names}": table(f"{names},counts", lambda a, b, n, i: [a, b, n])
        for names in ("first,second", "t,r")
    },
    "labels below pairs": table("pairs,counts", lambda a, b, n, i: [a + b, n]),
    "labels last": table("det1,pairs,,", lambda a, b, n, i: [99_000 + i, n, a, b]),
    "some comments": table("X,Y,counts,comment", lambda a, b, n, i: [a, b, n, "redo" * (i % 3)]),
    "numbered and corrected": table(
        "No.,setting,corrected counts,acc", lambda a, b, n, i: [i + 1, a + b, n, 90]
    ),
    "all unknown": table("X,Y,det1,N", lambda a, b, n, i: [a, b, 99_000 - i, n]),
    "headerless": table("", lambda a, b, n, i: [a, b, 99_000 - i, n, 98_000]),
    "matrix": [["", *KETS], *([a, *(count(a, b) for b in KETS)] for a in KETS)],
    "turned": [["idler\\signal", *KETS], *([b, *(count(a, b) for a in KETS)] for b in KETS)],
    "ports": ports("basis,TT,TR,RT,RR"),
    "signed ports": ports("basis,N++,N+-,N-+,N--"),
    "plates": plates("HWP1,QWP1,HWP2,QWP2,coincidences"),
    "radians": plates("HWP A,QWP A,HWP B,QWP B,counts", np.pi / 180),
    "unmarked plates": plates("HWP,QWP,HWP,QWP,counts"),
    "one odd plate": plates("HWP1,QWP1,HWP2,lambda4 Bob,counts"),
    "plates by arm": [["Alice", "", "Bob", "", ""], *plates("HWP,QWP,HWP,QWP,counts")],
    "degree signs": [plates("h1,q1,h2,q2,cc")[0]]
    + [[*(f"{x}\u00b0" for x in row[:4]), row[4]] for row in plates("")[1:]],
    "primed ports": ports("basis,AB,AB',A'B,A'B'"),
    "numbered ports": ports("basis,coinc 1,coinc 2,coinc 3,coinc 4"),
    "ports in another order": [[a, b, d, c, e] for a, b, c, d, e in ports("basis,c00,c01,c10,c11")],
    "headerless ports": ports("")[1:],
    "ports after singles": [
        [row[0], *(singles if n else ["A", "A'", "B", "B'"]), *row[1:]]
        for n, row in enumerate(ports("basis,C13,C14,C23,C24"))
        for singles in [[90_000 + 999 * n * sign for sign in (1, -1, -1, 1)]]
    ],
    "ports behind plates": plates_and_ports(),
    "raw and net": table("setting,raw counts,net counts", with_net),
    "raw and corrected": table("setting,counts,corrected counts", with_net),
    "corrected in brackets": table("setting,cc (corrected),acc", lambda a, b, n, i: [a + b, n, 90]),
    "difference": table("setting,coinc - acc,acc", lambda a, b, n, i: [a + b, n, 90]),
    **{
        name: table(f"setting,coincidences,{name}", with_background)
        for name in ("BG counts", "dark coincidences", "coincidences (accidental)", "noise")
    },
    "accidentals of each repeat": table(
        "setting,counts 1,acc 1,counts 2,acc 2", lambda a, b, n, i: [a + b, n + 900, 900, n + i, i]
    ),
    "seconds of each repeat": table(
        "setting,counts 1,seconds 1,counts 2,seconds 2",
        lambda a, b, n, i: [a + b, n * seconds(i), seconds(i), n, 1],
    ),
    "mean and spread": table(
        "setting,run 1,run 2,counts (mean),counts (std)", lambda *row: [*thrice(*row), 9 + row[3]]
    ),
    "units": [
        ["Setting", "Coincidences", "Time"],
        *table(",Hz,s", lambda a, b, n, i: [a + b, n / 10, 10]),
    ],
    "singles under one heading": [
        ["Setting", "Singles", "", "Counts"],
        *table(",A,B,", lambda a, b, n, i: [a + b, 90_000, 80_000, n]),
    ],
    "across": [[a + b for a, b in PAIRS], [count(*pair) for pair in PAIRS]],
    "across with names": [
        *map(
            list,
            zip(
                *table("basis,cc,seconds", lambda a, b, n, i: [a + b, n * (1 + i), 1 + i]),
                strict=True,
            ),
        )
    ],
    "axis titles": with_axes(letters(value=lambda b, a: count(a, b)), "Bob", "Alice"),
    "singles round a matrix": [
        *([*row, 90_000 if n else "singles"] for n, row in enumerate(letters())),
        ["singles", *[90_000] * 6],
    ],
    "notes beside a matrix": [row + ["", "pump", 5] * (n == 2) for n, row in enumerate(letters())],
    "errors below": [["Coincidences"], *letters(), ["Errors"], *letters("", lambda *_: 30)],
    "accidentals beside": beside(
        letters("counts", lambda a, b: count(a, b) + 900), letters("accidentals", lambda *_: 900)
    ),
}
REPEATS = {
    **{
        header: table(f"setting,{header}", thrice)
        for header in (
            "counts,counts.1,counts.2",
            "counts,,",
            "counts (run 1),counts (run 2),counts (run 3)",
            "Run 1 counts,Run 2 counts,Run 3 counts",
            "1st,2nd,3rd",
            "#1,#2,#3",
        )
    },
    "trials below": [["Setting", "Counts", "", ""], *table(",Trial 1,Trial 2,Trial 3", thrice)],
    "numbers below": [["Setting", "Counts", "", ""], ["", 1, 2, 3], *table("", thrice)],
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
    "prefixed": (
        [["", *(f"LG{n}" for n in range(-2, 3))]]
        + [[f"LG{ell}", *row] for ell, *row in labelled(spiral(5))[1:]],
        spiral_figures(spiral(5)),
    ),
    "axis titles": (
        with_axes(labelled(spiral(7)), "signal l", "idler l"),
        spiral_figures(spiral(7)),
    ),
    "labelled side by side": (
        beside(*(labelled(each, f"Basis {n}", 0) for n, each in enumerate(bases(3)))),
        bases_figures(bases(3)),
    ),
    "numbered bases": (
        [[n, *row] for n, each in enumerate(bases(4)) for row in each.tolist()],
        bases_figures(bases(4)),
    ),
    "under one header": (
        [["basis", "signal", 0, 1, 2]]
        + [[n, *row] for n, each in enumerate(bases(3)) for row in labelled(each, "", 0)[1:]],
        bases_figures(bases(3)),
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
STYLES += "thousands", "ruled", "notes", "padded", "savetxt"


def save(path, rows, style):
    if "savetxt" in style and rows[0][0] and all(isinstance(cell, str) for cell in rows[0]):
        rows = [[f"# {rows[0][0]}", *rows[0][1:]], *rows[1:]]
    if "ruled" in style:
        rows = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    # Above two columns of bare numbers, such notes would pass for a header and a row.
    if "notes" in style and (len(rows[0]) != 2 or isinstance(rows[0][0], str)):
        rows = [["Coincidence counts of signal and idler"], ["Sample", "BBO"], ["Pump", 405], *rows]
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
    if "thousands" in style and mark == "," and len(rows[-1]) > 1:
        mark, cells = "\t", [[c if isinstance(c, str) else f"{c:,}" for c in row] for row in rows]
    if "padded" in style:
        cells = [[f"{cell:>12} " for cell in row] for row in cells]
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
