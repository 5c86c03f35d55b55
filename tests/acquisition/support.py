import subprocess
import sys
import time
from dataclasses import astuple

import numpy as np

import labcs
from drivers.bench_file import BenchConfig


def small_bench(slm=None, **simulation):
    """A small panel, which is several times quicker. Its default waist is 22.2 px."""
    slm = {"width_px": 400, "height_px": 200} | (slm or {})
    return BenchConfig.checked({"slm": slm, "simulation": simulation})


def contents(run):
    """Everything in the records but their times."""
    return [
        tuple(value.tobytes() if isinstance(value, np.ndarray) else value for value in row[:-1])
        for row in map(astuple, run.records)
    ]


def stop_after(records):
    """Keyword arguments for `acquire` or `resume` that stop it after so many records."""
    control, seen = labcs.RunControl(), []

    def on_record(record):
        seen.append(record)
        if len(seen) == records:
            control.stop()

    return {"control": control, "on_record": on_record}


def start_labcs(*arguments, **options):
    command = [sys.executable, "-m", "labcs", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for_records(path, least, process):
    """Reads the run over and over while it is being written."""
    while process.poll() is None:
        if path.exists() and len((run := labcs.open_run(path)).records) >= least:
            return run
        time.sleep(0.02)
    raise AssertionError(f"labcs ended early: {process.communicate()}")
