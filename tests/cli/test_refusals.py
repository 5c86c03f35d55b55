import subprocess
import sys
from pathlib import Path

import pytest

ACQUIRE = "acquire --bench small.toml --dim 2 --measurements 20 --no-reconstruct --out run.labcs"


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def assert_refused(labcs_command, line, cause):
    before, outcome = files(), labcs_command(line)
    assert (outcome.status, outcome.out) == (2, "")
    (message,) = outcome.err.splitlines()
    assert cause in message
    assert files() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--dim 0", "dimension"),
        ("--dim 100000", "dimension"),
        ("--dim 40 --method paper", "--no-reconstruct"),
        ("--dim two", "--dim"),
        ("--seconds -1", "seconds"),
        ("--seconds nan", "seconds"),
        ("--measurements 0", "measurements"),
        ("--seed -1", "seed"),
        ("--until 2", "until"),
        ("--modes 1,1", "listed twice"),
        ("--dim 3 --modes 1,2", "2 modes are listed"),
        ("--modes 1,2 --until 0.1", "no pair"),
        ("--mean-counts 0", "--mean-counts"),
        ("--state absent.npy", "absent.npy"),
        ("--target absent.npy", "absent.npy"),
        ("--calibration absent.toml", "absent.toml"),
        ("--bench small.toml", "not allowed with"),
        ("--out absent/run.labcs", "absent"),
        ("--out small.toml", "already exists"),
        ("--dimension 3", "--dimension"),
    ],
)
def test_a_bad_option_gets_one_line_and_leaves_no_file(labcs_command, options, cause):
    assert_refused(labcs_command, f"acquire --simulate --out run.labcs {options}", cause)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (ACQUIRE, "already exists"),
        ("demo --out run.labcs", "already exists"),
        ("reconstruct run.labcs --out old.npz", "--overwrite"),
        ("export run.labcs old.npz", "--overwrite"),
        ("export old.npz old.npz --overwrite", "is the input file"),
        ("export run.labcs run.doc", "run.doc"),
        ("report run.labcs --out report.doc", ".png or .pdf"),
        ("reconstruct absent.labcs", "absent.labcs"),
        ("reconstruct run.labcs --rank 1", "rank"),
        ("reconstruct run.labcs --method mle --tolerance 0.1", "paper"),
        ("calibrate --simulate --out run.labcs --overwrite", "never replaced"),
        ("resume old.npz", "not a labcs run file"),
        ("certify run.labcs", "two-basis"),
        ("certify --simulate", "--out"),
        ("count --bench absent.toml", "absent.toml"),
        ("doctor --bench absent.toml", "absent.toml"),
        ("gui absent.labcs", "absent.labcs"),
    ],
)
def test_nothing_is_overwritten_or_guessed(labcs_command, line, cause):
    assert labcs_command(ACQUIRE).status == labcs_command("export run.labcs old.npz").status == 0
    assert_refused(labcs_command, line, cause)


def test_a_missing_instrument_is_a_hardware_fault(labcs_command, tmp_path):
    Path("bench.toml").write_text(f"[counter]\ndriver = 'de2'\nport = '{tmp_path / 'absent'}'\n")
    outcome = labcs_command("count --bench bench.toml --json")
    assert (outcome.status, outcome.out) == (3, "")
    assert f"de2 on {tmp_path}" in outcome.err


def test_only_debug_shows_a_traceback(labcs_command, monkeypatch):
    monkeypatch.setattr("labcs.cli.instruments._read_once", lambda *_: 1 / 0)
    outcome = labcs_command("count --simulate")
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    with pytest.raises(ZeroDivisionError):
        labcs_command("count --simulate --debug")


def run_python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_a_users_file_that_hides_a_package_is_named(tmp_path):
    (tmp_path / "calibration.py").write_text("print('ran')")
    imported = run_python("import labcs", tmp_path)
    assert str(tmp_path / "calibration.py") in imported.stderr.splitlines()[-1]
    assert imported.stdout == ""


def test_scripts_and_commands_start_without_qt(tmp_path):
    code = "import sys, labcs.cli; print({'PySide6', 'cv2', 'matplotlib'} & set(sys.modules))"
    assert run_python(code, tmp_path).stdout == "set()\n"
