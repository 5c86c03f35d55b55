import json
import shlex
from dataclasses import dataclass

import pytest

from labcs.cli import main

SMALL_BENCH = '[slm]\nwidth_px = 400\nheight_px = 200\n[counter]\ndriver = "simulated"\n'


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def labcs_command(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds only `small.toml`, a quick simulated bench."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(SMALL_BENCH)

    def run(line):
        status = main(shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return run
