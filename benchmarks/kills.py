"""Kill a simulated run at random moments, resume it each time, and compare it to an unbroken one.

Every record is echoed once it is stored, so a record that a kill lost would be noticed.
"""

import argparse
import random
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import labcs
from benchmarks.tables import print_header, print_row
from labcs.files.run_format import record_to_row

PLAN = {"dim": 5, "seed": 4, "reference_every": 10}
# The slow imports come before the first mark, so that kills fall while the file is being opened.
WRITER = f"""
import os, sys, labcs, slmsuite.hardware.slms.simulated
path, bench = sys.argv[1], labcs.simulated_bench()
echo = lambda record: os.write(1, b".")
os.write(1, b">")
if os.path.exists(path):
    labcs.resume(path, on_record=echo)
else:
    labcs.acquire(path, bench, measurements=10**6, on_record=echo, **{PLAN})
"""


def kill_once(path: Path, moments: random.Random, *, while_opening: bool) -> int:
    """Returns how many records the writer had reported as stored."""
    with subprocess.Popen([sys.executable, "-c", WRITER, path], stdout=subprocess.PIPE) as writer:
        assert writer.stdout
        echoed = writer.stdout.read(1 if while_opening else 2)
        time.sleep(moments.uniform(0, 0.1 if while_opening else 0.3))
        assert writer.poll() is None, "the writer ended by itself"
        writer.kill()
        return (echoed + writer.stdout.read()).count(b".")


def rows(run: labcs.Run) -> list[tuple[object, ...]]:
    return [record_to_row(record)[:-1] for record in run.records]  # All but the time.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=60)
    kills, moments = parser.parse_args().kills, random.Random(0)
    stored = lost = 0
    with TemporaryDirectory() as folder:
        path = Path(folder) / "killed.labcs"
        for kill in range(kills):
            reported = stored + kill_once(path, moments, while_opening=kill % 4 == 0)
            stored = len(labcs.open_run(path).records) if path.exists() else 0
            lost += max(0, reported - stored)
        total = labcs.open_run(path).settings_done + 10
        resumed = labcs.resume(path, measurements=total)
        unbroken = labcs.acquire(
            path.with_name("unbroken"), labcs.simulated_bench(), measurements=total, **PLAN
        )
    equal = rows(resumed) == rows(unbroken)
    print_header("Kills", "Kills", "Records", "Records lost", "Equal to the unbroken run")
    print_row(kills, len(resumed.records), lost, "yes" if equal else "NO")
    sys.exit(bool(lost) or not equal)


if __name__ == "__main__":
    main()
