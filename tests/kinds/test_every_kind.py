"""What holds for every kind of run, a plug-in's included."""

import ast
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import labcs
from labcs.analyses.base import Request
from labcs.cli import main
from labcs.gui.plots.figures import Figures
from labcs.gui.work import jobs
from labcs.plans.catalogue import kinds, make_plan
from tests.acquisition.support import contents, small_bench, stop_after
from tests.cli.conftest import SMALL_BENCH
from tests.tomography.synthetic import random_kets

ROOT = Path(__file__).parents[2]
KINDS = ["random", "adaptive", "bell", "certify", "fidelity", "fringe", "listed", "mubs", "spiral"]
KETS = [random_kets(np.random.default_rng(arm), 60, 3) for arm in range(2)]

each_kind = pytest.mark.parametrize("kind", KINDS)


def options_for(kind):
    own = {"settings": KETS} if kind == "listed" else {}
    return {"kind": kind, "dim": 3, "seed": 1, **own} | (
        {"measurements": 60} if "until" in kinds()[kind].model_fields else {}
    )


def test_no_code_outside_a_plans_file_branches_on_its_name():
    assert set(kinds()) >= set(KINDS)
    for path in (ROOT / "labcs").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Compare | ast.MatchValue):
                texts = {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
                if "kind" not in ast.unparse(node):
                    texts.discard("fidelity")  # which also names a figure
                assert not texts & {*KINDS, "scripted"}, f"{path}:{node.lineno}"


@each_kind
def test_every_view_gives_the_same_figures(kind, tmp_path, monkeypatch, capsys, qtbot):
    monkeypatch.chdir(tmp_path)
    Path("bench.toml").write_text(SMALL_BENCH + "[simulation]\nwhite_noise = 0.05")
    np.savez("kets.npz", signal=KETS[0], idler=KETS[1])
    flags = options_for(kind) | ({"settings": "kets.npz"} if kind == "listed" else {})
    line = "acquire --bench bench.toml --out run.labcs --json " + " ".join(
        f"--{name} {value}" for name, value in flags.items()
    )

    def output(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    acquired, analysed = json.loads(output(line)), json.loads(output("analyse run.labcs --json"))
    assert acquired.items() >= analysed.items() and analysed["simulated"]
    output("export run.labcs data.csv")
    exported = json.loads(output("analyse data.csv --json --out result.json"))
    assert exported["figures"] == analysed["figures"]
    assert json.loads(Path("result.json").read_text())["figures"] == analysed["figures"]

    texts, savefig = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda f, *a, **k: (savefig(f, *a, **k), texts.extend(f.findobj(Text)))
    )
    output("report run.labcs --out report.svg")
    figures = Figures(upright=True)
    qtbot.addWidget(figures)
    figures.show_analysed(list(jobs.analyse(Path("run.labcs"), Request()))[-1])
    window = [figures.headline.text, figures.interval.text, figures.details.toPlainText()]
    window.append(figures.warnings.toPlainText())
    views = (
        output("analyse run.labcs"),
        "\n".join(text.get_text() for text in texts),
        "\n".join(window),
    )
    assert not any("INSUFFICIENT" in view.upper() for view in views)
    for name, figure in analysed["figures"].items():
        if name == "schmidt_number":
            shown = f"at least {figure['value']}"
        elif figure["is_bound"]:
            shown = f"{int(figure['value'] * 1000) / 1000:.3f}"
        else:
            decimals = 4 if figure["value"] < 10 else 4 - len(f"{figure['value']:.0f}")
            shown = "{:.{n}f} to {:.{n}f}".format(*figure["interval"], n=decimals)
        assert [shown in view for view in views] == [True] * 3, (name, shown)
        assert analysed[name] == figure["value"]


@each_kind
def test_a_run_with_references_resumes_as_if_unbroken_and_is_analysed_on_the_way(kind, tmp_path):
    options, path = options_for(kind) | {"reference_every": 7}, tmp_path / "run.labcs"
    unbroken = labcs.acquire(tmp_path / "whole.labcs", small_bench(), **options)
    run = labcs.acquire(path, small_bench(), **options, **stop_after(3))
    for further in 5, len(unbroken.records) // 2:
        assert labcs.analyse(run).measurements == run.settings_done
        run = labcs.resume(path, **stop_after(further))
    assert contents(labcs.resume(path)) == contents(unbroken)

    finding, picture = labcs.analyse(unbroken), io.BytesIO()
    finding.plot().savefig(picture, format="svg")
    assert b"<svg" in picture.getvalue()
    for each in unbroken, unbroken.measurements, finding:
        assert 2 <= len(repr(each).splitlines()) <= 20 and "array(" not in repr(each)


@each_kind
def test_no_result_on_an_uncalibrated_bench_lacks_the_warning(kind, tmp_path):
    run = labcs.acquire(tmp_path / "run", small_bench(realistic=True), **options_for(kind))
    assert any(text.startswith("Not calibrated") for text in labcs.analyse(run).cautions)
    early = kinds()[kind].analysis(run.measurements.subset(slice(2)), Request())
    assert early.result or not any("would move" in text for text in early.cautions)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"random", "adaptive"}))
def test_a_run_in_the_dark_claims_nothing(kind, tmp_path):
    bench = small_bench(mean_counts=1e-9, dark_hz=0)
    finding = labcs.analyse(labcs.acquire(tmp_path / "run", bench, **options_for(kind)))
    assert not finding.main.value and finding.summary().get("schmidt_number") in (None, 1)
    assert finding.plot().axes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "mub"}, "did you mean 'mubs'"),
        ({"bases": 2}, "option of mubs, and not of random"),
        ({"kind": "bell", "until": 0.1}, "not of bell"),
        ({"kind": "mubs", "dim": 6, "bases": 4}, "3 unbiased bases"),
        ({"kind": "fidelity", "target": "best"}, "fixed target"),
        ({"kind": "fidelity", "dim": 2, "target": [0, 1, 2, 0]}, "maximally entangled"),
        ({"kind": "certify", "dim": 2, "target": [0, 1, 0, 0]}, "entangles all 2"),
        ({"kind": "bell", "modes": [0, 1], "modes_idler": [0]}, "same number of modes"),
        ({"kind": "fringe", "dim": 3, "order": 2}, "order 2"),
        ({"kind": "listed"}, "settings: this key is required"),
        ({"kind": "adaptive", "modes": [0, 1], "modes_idler": [0]}, "at least 2 modes"),
    ],
)
def test_options_that_cannot_be_measured_are_refused(options, cause):
    with pytest.raises(labcs.InputError, match=cause):
        make_plan(**options)


def test_resuming_remembers_the_target_of_until(tmp_path, capsys):
    ket = random_kets(np.random.default_rng(5), 1, 9)[0]
    options = {"dim": 3, "seed": 1, "until": 0.03, "state": ket, "target": ket}
    unbroken = labcs.acquire(tmp_path / "whole", small_bench(), **options)
    labcs.acquire(tmp_path / "run", small_bench(), **options, **stop_after(5))
    run = labcs.resume(tmp_path / "run")
    assert (run.reason, run.settings_done) == (unbroken.reason, unbroken.settings_done)
    assert labcs.analyse(run).main.value > 0.98 > labcs.reconstruct(run).fidelity
    assert main(["reconstruct", str(run.path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["target"].startswith("default")  # as released


def test_a_fidelity_run_stops_once_its_interval_is_narrow(tmp_path):
    run = labcs.acquire(tmp_path / "run", small_bench(), kind="fidelity", dim=5, until=0.02, seed=1)
    low, high = labcs.analyse(run).main.interval
    assert run.settings_done < 100 and high - low <= 0.02


def test_a_certificate_is_exported_and_reported(tmp_path, capsys):
    run = labcs.acquire(tmp_path / "run", small_bench(), **options_for("certify"))
    certificate = labcs.certify(run)
    labcs.export_result(certificate, tmp_path / "result.npz")
    labcs.write_report(certificate, tmp_path / "report.png")
    with np.load(tmp_path / "result.npz") as exported:
        assert exported["schmidt_number"] == 3 and exported["simulated"]
    assert main(["reconstruct", str(run.path)]) == 0
    assert "labcs analyse" in capsys.readouterr().err


def test_a_plug_in_is_one_file_that_reaches_the_commands_the_report_and_the_window(tmp_path):
    def run(*arguments, plugins=str(ROOT / "examples" / "herald.py")):
        environment = os.environ | {"LABCS_PLUGINS": plugins, "QT_QPA_PLATFORM": "offscreen"}
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, *arguments], **options)

    (tmp_path / "bench.toml").write_text(SMALL_BENCH)
    line = (
        "-m labcs acquire --bench bench.toml --kind herald --ell 1 --dim 3 --out run.labcs --json"
    )
    assert json.loads(run(*line.split()).stdout)["largest_share"] > 0.95
    assert run(*["-m", "labcs", "report", "run.labcs", "--out", "report.svg"]).returncode == 0
    assert "Heralded spectrum" in (tmp_path / "report.svg").read_text("utf-8")
    assert (
        "plug-in is not loaded"
        in run("-m", "labcs", "resume", "run.labcs", "--until", "0.1", plugins="").stderr
    )
    assert (
        "absent.py is not a Python file" in run("-m", "labcs", "doctor", plugins="absent.py").stderr
    )
