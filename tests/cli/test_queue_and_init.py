import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import labcs
from drivers.bench_file import load_bench
from tests.drivers.emulators.rigs import Rig

KINDS = "random", "spiral", "fidelity", "certify", "bell"


def fill(labcs_command, folder):
    Path(folder).mkdir()
    shared = f"--bench small.toml --dim 3 --seed 5 --queue {folder}/q.json"
    for kind in KINDS:
        size = "--measurements 80" * (kind in ("random", "fidelity"))
        added = labcs_command(f"acquire {shared} --kind {kind} {size} --out {folder}/run.labcs")
        assert added.status == 0, added.err
        if kind == "spiral":
            line = f"calibrate {shared} --only settling --out {folder}/cal.toml"
            assert labcs_command(line).status == 0
    return labcs.Queue(f"{folder}/q.json")


def test_a_killed_queue_gives_the_same_files_as_an_unbroken_one(labcs_command):
    whole, broken = fill(labcs_command, "whole"), fill(labcs_command, "broken")
    whole.run()
    victim = broken.steps[3].out
    killing = (
        "import os, labcs.files.run_writer as w, labcs\n"
        "append = w.RunWriter.append\n"
        "def dying(self, record, *rest, **more):\n"
        f"    if record.setting == 30 and os.path.exists({str(victim)!r}): os._exit(9)\n"
        "    append(self, record, *rest, **more)\n"
        "w.RunWriter.append = dying\n"
        "labcs.Queue('broken/q.json').run()"
    )
    assert subprocess.run([sys.executable, "-c", killing]).returncode == 9
    assert [step.state for step in broken.steps][2:5] == ["done", "started", "waiting"]
    assert labcs_command("queue broken/q.json --run").status == 0

    assert [step.out.name for step in broken.steps] == [step.out.name for step in whole.steps]
    pairs = [
        (a.out, b.out) for a, b in zip(whole.steps, broken.steps, strict=True) if not a.routines
    ]
    for kind, paths in zip(KINDS, pairs, strict=True):
        ours, theirs = map(labcs.open_run, paths)
        assert (theirs.plan["kind"], theirs.status) == (kind, "complete")
        assert (ours.calibration is None) == (kind in KINDS[:2])
        assert ours.alignment == theirs.alignment
        for name in "signal", "idler", "counts", "singles_signal":
            assert np.array_equal(*(getattr(run.measurements, name) for run in (ours, theirs)))


def test_a_queue_is_rearranged_and_a_damaged_one_is_left_alone(labcs_command):
    queue = fill(labcs_command, "night")
    before = [step.out.name for step in queue.steps]
    assert before[:4] == ["run.labcs", "run-2.labcs", "cal.toml", "run-3.labcs"]
    labcs_command("queue night/q.json --move 3 1")
    labcs_command("queue night/q.json --remove 2")
    assert [step.out.name for step in queue.steps] == ["cal.toml", "run-2.labcs", *before[3:]]
    queue.path.write_text(torn := queue.path.read_text()[:200])
    outcome = labcs_command("acquire --simulate --dim 2 --out a.labcs --queue night/q.json")
    assert outcome.status == 2 and "damaged" in outcome.err and queue.path.read_text() == torn


def test_init_asks_tries_each_device_and_writes_the_file(labcs_command, tmp_path, monkeypatch):
    with Rig("tdc1-pairs", tmp_path, monkeypatch) as rig:
        answers = io.StringIO(f"simulated\ntdc1\n\n{rig.table['port']}\n12,5\n")
        answers.isatty = lambda: True
        monkeypatch.setattr(sys, "stdin", answers)
        assert labcs_command("init --out lab.toml --json").json["ok"]
    counter = load_bench("lab.toml").counter
    assert (counter.driver, counter.window_ns) == ("tdc1", 12.5)

    line = "init --slm simulated --counter tdc1 --port no-port --out other.toml --json"
    findings = labcs_command(line).json["findings"]
    assert {each["ok"] for each in findings} == {True, False}


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("", 0, "acquire"),
        ("aquire", 2, "did you mean acquire"),
        ("reconstruct x --metod mle", 2, "did you mean --method"),
        ("init --slm simulated --counter tdc1 --out a.toml", 2, "--port is needed"),
    ],
)
def test_the_terminal_helps(labcs_command, line, status, said):
    outcome = labcs_command(line)
    assert outcome.status == status and said in outcome.out + outcome.err


def test_the_help_loads_no_heavy_library():
    code = "import sys, labcs.cli as c; c.main([]); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
