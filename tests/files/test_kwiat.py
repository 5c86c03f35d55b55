"""Quantum-Tomography's formats are parsed, and each correction is applied or named."""

import json
from itertools import product

import numpy as np
import pytest
from scipy.io import savemat

import labcs
from tests.files.samples import KETS, assert_same, from_labels, loaded, said, saved, text_of

ROWS = [[2, 4000, 5000, 90, 1, 0, 1, 0], [2, 6000, 5000, 40, 1, 1, 1, 1j]]
TEXT = f"tomo_input={ROWS}\n"
EXPECTED = from_labels(
    ["HH", "DR"], [90, 40], seconds=2, singles_signal=[4000, 6000], singles_idler=5000
)
PAIRS = "tomo_input=[[2,100,200,300,400,1,2,3,4,1,0,1,1j]]\n"
ACCIDENTALS = "conf['DoAccidentalCorrection']='yes'\n"


def document(records=({}, {}), **keys):
    data = [
        {"basis": ["H", "H"], "counts": [4000, 5000, 90], "integration_time": 2},
        {"basis": ["D", "R"], "counts": [6000, 5000, 40], "integration_time": 2},
    ]
    states = {"H": [1, 0], "D": [1, 1], "R": [1, "1j"]}
    data = [record | change for record, change in zip(data, records, strict=True)]
    return json.dumps({"n_qubits": 2, "measurement_states": states, "data": data} | keys)


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        f"import numpy as np\n# Monday\ntomo_input = np.array([\n{ROWS[0]},\n{ROWS[1]},\n]);\n",
        TEXT.replace("1j]]", "i1]];") + "conf.NQubits=2;\nconf.Crosstalk=-1;\n",
        TEXT + "conf[ 'Window'] = [[]]\nconf['Efficiency'] = []\nintensity=[1,1]\n",
        text_of(ROWS),
        text_of([[f"{z.real}{z.imag:+}i" for z in map(complex, row)] for row in ROWS]),
        text_of([range(8), *ROWS], "\t"),
        document(),
        document(coincidence_window=["0"], crosstalk=[[]]),
    ],
    ids=["text", "script", "web", "empty", "csv", "matlab", "numbered", "json", "json texts"],
)
def test_every_format_gives_the_same_measurements(read, text):
    assert_same(read(text), EXPECTED)


def test_the_table_in_an_array_file(tmp_path):
    np.save(tmp_path / "table.npy", ROWS)
    conf = {"Window": 5, "DoAccidentalCorrection": "yes"}
    savemat(tmp_path / "table.mat", {"tomo_input": ROWS, "intensity": [1, 2], "conf": conf})
    assert_same(loaded(tmp_path / "table.npy"), EXPECTED)
    data = loaded(tmp_path / "table.mat")
    np.testing.assert_allclose([data.accidentals, data.efficiency], [[0.05, 0.075], [1, 2]])


def test_thirteen_columns_give_back_a_complex_state(read):
    ket = np.array([1, 0.5j, -0.3, 0.6 + 0.4j]) / np.sqrt(1.86)
    efficiencies = [1, 0.5, 0.8, 0.7]
    unit = {name: np.array(pair) / np.linalg.norm(pair) for name, pair in KETS.items()}
    rows = []
    for first, second in product(["HV", "DA", "RL"], repeat=2):
        overlaps = [np.vdot(np.kron(unit[a], unit[b]), ket) for a, b in product(first, second)]
        counts = 1e6 * np.abs(overlaps) ** 2 * efficiencies
        rows.append([1, 0, 0, 0, 0, *counts.tolist(), *KETS[first[0]], *KETS[second[0]]])
    data = read(f"tomo_input={rows}\nconf['NDetectors']=2\nconf['Efficiency']={efficiencies}\n")
    rho = labcs.reconstruct(data, method="mle").rho
    np.testing.assert_allclose(rho, np.outer(ket, ket.conj()), atol=1e-3)
    assert "Efficiency correction applied" in said(data)


def test_each_pair_of_detectors_has_its_own_singles_and_window(read):
    data = read(PAIRS + ACCIDENTALS + "conf['Window']=[1,2,3,4]\n")
    products = np.array([100 * 300 * 1, 100 * 400 * 2, 200 * 300 * 3, 200 * 400 * 4])
    np.testing.assert_allclose(data.accidentals, products * 1e-9 / 2)


def test_a_row_that_is_commented_out_is_named(read):
    data = read(f"tomo_input=[\n# {ROWS[0]},\n{ROWS[1]}]  # Monday\n")
    assert len(data) == 1
    assert "Skipped as text: line 2." in data.remarks


def test_one_qubit(read):
    data = read("tomo_input=[[1,0,7,1,0],[1,0,3,1,1j]]\n")
    assert (data.dimensions, data.counts.tolist()) == ((2, 1), [7, 3])


def test_json_with_two_detectors_and_a_toml_configuration(read, tmp_path):
    table = np.arange(1, 17).reshape(4, 4)
    text = document(
        [
            {"detectors_used": [0, 1], "relative_intensity": 1},
            {"detectors_used": [2, 3], "relative_intensity": 0.5},
        ],
        n_detectors_per_qubit=2,
        relative_efficiency=(table + table.T).tolist(),
        coincidence_window=table.tolist(),
    )
    conf = saved(tmp_path / "conf.toml", 'do_accidental_correction = true\nmethod = "HMLE"\n')
    data = read(text, kwiat_conf=str(conf))
    np.testing.assert_allclose([data.efficiency, data.window_s * 1e9], [[7, 13.5], [2, 12]])
    assert "settings not applied: 'method'" in said(data)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (TEXT + "conf['Window']=5\n", "Accidental correction not applied: no configuration"),
        (TEXT + ACCIDENTALS, "Accidental correction not applied: it is asked for, but the window"),
        (
            "tomo_input=[[1,0,0,5,1,0,1,0]]\nconf['Window']=5\n" + ACCIDENTALS,
            "the singles are missing",
        ),
        (TEXT + "conf['Crosstalk']=[[0.9,0.1],[0.1,0.9]]\n", "Crosstalk correction not applied"),
        (TEXT + "conf['Crosstalk']=0.9\n", "Crosstalk correction not applied"),
        (TEXT + "conf['Efficiency']=[1,0.5,1,1]\n", "Efficiency correction not applied"),
        (TEXT + "conf['DoDriftCorrection']=yes\n", "Drift correction not applied"),
        (TEXT.replace("[2, 6", "[4, 6") + "intensity=[1,2]\n", "only repeat the times"),
        (document(coincidence_window=[5]), "Accidental correction not applied"),
        (document(crosstalk=[[[0.9, 0.1], [0.1, 0.9]]] * 2), "Crosstalk correction not applied"),
        (document(relative_efficiency=[[1, 2], [2, 1]]), "Efficiency correction not applied"),
        (document([{"dark": 3}, {}]), "Keys ignored: 'dark'"),
    ],
)
def test_a_correction_that_is_not_applied_is_named(read, text, remark):
    data = read(text)
    assert remark in said(data)
    assert not data.accidentals.any()
    assert (data.efficiency == 1).all()


@pytest.mark.parametrize(
    ("text", "conf", "remark"),
    [
        (document(), "conf['Window']=5\n", "Window was not applied"),
        (TEXT, "conf['NQubits']=2\nintensity=[1,2]\n", "not applied: 'intensity'"),
    ],
)
def test_what_a_configuration_file_cannot_supply_is_named(read, tmp_path, text, conf, remark):
    assert remark in said(read(text, kwiat_conf=str(saved(tmp_path / "conf.txt", conf))))


@pytest.mark.parametrize(
    "text",
    [
        "CODE\n" + TEXT,
        "tomo_input=CODE\n",
        "tomo_input=np.array(CODE)\n",
        TEXT.replace("90", "CODE"),
        TEXT.rstrip() + "; CODE\n",
        TEXT + "conf['Window']=CODE\n",
        document(measurement_states={"H": ["CODE", 0], "D": [1, 1], "R": [1, 1]}),
    ],
)
def test_code_is_refused_and_never_run(tmp_path, monkeypatch, refusal, text):
    monkeypatch.chdir(tmp_path)
    message = refusal(text.replace("CODE", "open('mark', 'w').close()"))
    assert "never run" in message or "not a number" in message
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("40,", "-40,"), "row 2, column 4 (counts): the value is negative"),
        (TEXT.replace("40,", ","), "row 2, column 4: the value is missing"),
        (TEXT.replace(", 1j", ""), "row 2, column 8: the row has 7 values"),
        (TEXT[:-12], "truncated"),
        (TEXT + TEXT, "line 2: tomo_input is given a second time"),
        (TEXT + text_of(ROWS), "line 2: '2,4000,5000,90,1,0,1,0' lies outside"),
        (TEXT + "intensity=[1,2,3]\n", "intensity has 3 values, but there are 2 rows"),
        (TEXT + "conf['NDetectors']=2\n", "8 columns need NDetectors = 1"),
        (TEXT + "conf['DoDriftCorrection']='maybe'\n", "must be yes or no"),
        (ACCIDENTALS, "give this one as --kwiat-conf"),
        (document([{}, {"basis": ["H", "X"]}]), "row 2, column basis: unknown label 'X'"),
        (document([{}, {"counts": [1, 2, -3]}]), "row 2, column counts: the value is negative"),
        (document([{}, {"counts": [40]}]), "row 2, column counts: expected a list of 3"),
        (document([{"relative_intensity": 2}, {}]), "row 2, column relative_intensity"),
        (document(n_qubits=3), "labcs reads one or two"),
        (document()[:-20], "faulty or truncated"),
        ("// Monday\n" + document(), "line 1, column 1: the JSON is faulty"),
    ],
)
def test_a_bad_file(refusal, text, message):
    assert message in refusal(text)
