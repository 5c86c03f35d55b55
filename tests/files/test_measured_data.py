"""Other labs' measurements, against the figures of an independent maximum-likelihood fit."""

import json

import numpy as np
import pytest

from labcs.cli import main
from tests.files.samples import loaded
from tests.known_figures import SMALL_DATA_SETS


def figures(capsys, path, *flags):
    arguments = ["reconstruct", path, "--method", "mle", "--no-intervals", "--json", *flags]
    assert main(list(map(str, arguments))) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("name", "fidelity", "purity"), SMALL_DATA_SETS)
def test_an_exported_table_gives_the_known_figures(
    shared_data, tmp_path, capsys, name, fidelity, purity
):
    table = tmp_path / "exported.csv"
    assert main(["export", str(shared_data / f"{name}.npz"), str(table)]) == 0
    capsys.readouterr()
    found = figures(capsys, table)
    assert (found["fidelity"], found["purity"]) == pytest.approx((fidelity, purity), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "twin", "options"),
    [
        ("pythoneval_video.txt", "altepeter2005", {}),
        ("bell_psi_data.txt", "kwiat-four-detectors", {}),
        ("bell_psi_data.txt", "kwiat-four-detectors", {"kwiat_conf": "bell_psi_conf.txt"}),
        ("oliveira-counts.csv", "oliveira", {}),
        ("james2001.csv", "james2001", {"right_circular": "H-iV"}),
    ],
)
def test_a_file_as_saved_holds_its_twins_projections(shared_data, monkeypatch, name, twin, options):
    monkeypatch.chdir(shared_data / "as-saved")
    data = loaded(name, **options)
    with np.load(shared_data / f"{twin}.npz") as clean:
        np.testing.assert_allclose(data.counts, clean["counts"])
        for arm in ("signal", "idler"):
            kets = clean[arm] / np.linalg.norm(clean[arm], axis=1, keepdims=True)
            np.testing.assert_allclose(np.abs(np.sum(kets.conj() * getattr(data, arm), axis=1)), 1)


def test_the_workbook_gives_its_listed_figures(shared_data, capsys):
    path = shared_data / "as-saved" / "thesis-counts.xlsx"
    found = figures(capsys, path, "--right-circular", "H-iV")
    assert (found["purity"], found["concurrence"]) == pytest.approx((0.966, 0.971), abs=1e-3)
    assert "R = (H - iV)/sqrt(2)" in json.dumps(found)
